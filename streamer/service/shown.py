"""What a bed shows at present, gathered from the events that it has published."""

from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

from processors import Advisory, AlarmChange, Event, Identity, Rates
from processors.alarms.rules import KINDS
from processors.events import Priority
from streamer.bed import Admission
from streamer.monitors import blank_rates
from streamer.payloads import alarm_id

KEPT_IDS = 1000  # of one standing alarm, which gets a new one each time that its silence ends
INHERITED = "It stood before a restart, and its end cannot be seen: check, then acknowledge to clear"

AlarmKey = tuple[str, str]  # heart and kind


class Shown:
    """For one run. It also speaks for the monitor where that is stuck, has ended, or lacks an alarm."""

    def __init__(self, run_id: str, hearts: tuple[str, ...], admission: Admission) -> None:
        self.admission = admission
        self.rates = blank_rates(admission.time_s, hearts)
        self.names: Mapping[str, str] = {}
        self.alarms: dict[AlarmKey, AlarmChange] = {}  # those that stand
        self._run_id, self._hearts = run_id, hearts
        self._advisories: dict[str, Advisory] = {}
        self._ids: dict[AlarmKey, deque[str]] = defaultdict(lambda: deque(maxlen=KEPT_IDS))
        self._own_serial = 0  # counts downwards, as the monitor's counts upwards

    def update(self, events: Iterable[Event]) -> None:
        for event in events:
            match event:
                case Rates():
                    self.rates = event
                case Identity():
                    self.names = event.names
                case Admission():
                    self.admission = event
                case Advisory():
                    self._advisories[event.kind] = event
                case AlarmChange(state="cleared"):
                    self.alarms.pop((event.heart, event.kind), None)
                    self._ids.pop((event.heart, event.kind), None)
                case AlarmChange():
                    self.alarms[event.heart, event.kind] = event
                    self._ids[event.heart, event.kind].append(alarm_id(event, self._run_id))

    def alarm_of(self, change_id: str) -> AlarmKey | None:
        return next((alarm for alarm, ids in self._ids.items() if change_id in ids), None)

    @property
    def inherited(self) -> dict[AlarmKey, AlarmChange]:
        """The alarms that stand without the monitor. One that it raises itself is its own from then on."""
        return {key: alarm for key, alarm in self.alarms.items() if alarm.message == INHERITED}

    def inherit(self, heart: str, kind: str, priority: object) -> AlarmChange:
        """Raised even if it had been silenced, as it takes another acknowledgement to end it."""
        now_s, (first_priority, category) = self.rates.time_s, KINDS[kind]
        return AlarmChange(
            time_s=now_s,
            heart=heart,
            kind=kind,
            state="raised",
            priority=next((known for known in get_args(Priority) if known == priority), first_priority),
            category=category,
            serial=self._next_serial(),
            since_s=now_s,
            latched=False,
            message=INHERITED,
            bpm=self.rates.mean_bpm,
        )

    def release(self, alarm: AlarmChange) -> list[Event]:
        """What the acknowledgement of an inherited alarm does."""
        alarm = replace(alarm, time_s=self.rates.time_s, bpm=self.rates.mean_bpm)
        return [
            replace(alarm, state="acknowledged", serial=self._next_serial()),
            replace(alarm, state="cleared", serial=self._next_serial(), message="Checked after a restart"),
        ]

    def hang(self, message: str) -> list[Event]:
        """Blank rates, and the `processing_fault` that a stuck monitor cannot raise itself."""
        now_s = self.rates.time_s
        alarm = AlarmChange(
            time_s=now_s,
            heart="system",
            kind="processing_fault",
            state="raised",
            priority="medium",
            category="technical",
            serial=self._next_serial(),
            since_s=now_s,
            latched=False,
            message=message,
            bpm=dict.fromkeys(self._hearts),
        )
        return [blank_rates(now_s, self._hearts), alarm]

    def ending(self, reason: str, carried_on: Sequence[Event]) -> list[Event]:
        """The end of each standing alarm and advisory, but for those that the next run opens with."""
        now_s = self.rates.time_s
        kept = {(event.heart, event.kind) for event in carried_on if isinstance(event, AlarmChange)}
        advised = {event.kind for event in carried_on if isinstance(event, Advisory)}
        events: list[Event] = [
            replace(
                alarm,
                time_s=now_s,
                state="cleared",
                serial=self._next_serial(),
                message=reason,
                bpm=self.rates.mean_bpm,
            )
            for key, alarm in self.alarms.items()
            if key not in kept
        ]
        return events + [
            replace(advisory, time_s=now_s, active=False, message=reason)
            for kind, advisory in self._advisories.items()
            if advisory.active and kind not in advised
        ]

    def _next_serial(self) -> int:
        self._own_serial -= 1
        return self._own_serial

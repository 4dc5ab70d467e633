"""What the notifier knows of one bed, and which of its messages are news.

Only the fields that release 0.1.0 published are needed, so a ward may mix releases.
"""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from processors.events import FETUSES, MOTHER, Priority
from streamer.mqtt.client import STALE_S
from streamer.notify.notices import RANK, Notice, Rates, State, compose, list_rates, name_alarm
from streamer.payloads import MAX_TEXT, Payload, bounded_text

RATES_STALE_S = 3.0
MAX_ALARM_TOPICS = 64
MAX_UNIX_TIME = 2**32
REMEMBERED_IDS = 32  # on each topic: a broker that was killed comes back with an older retained message


@dataclass(slots=True)
class Repeats:
    """When a standing alarm is to be sent again."""

    interval_s: float  # infinite for never
    last_s: float
    growth: float = 1.0  # of the interval, at each repeat

    def take(self, now_s: float) -> bool:
        if due := now_s - self.last_s >= self.interval_s:
            self.last_s, self.interval_s = now_s, self.interval_s * self.growth
        return due

    @classmethod
    def slowing(cls, interval_s: float, now_s: float) -> "Repeats":
        """For a silent bed or a lost broker, which nobody can acknowledge."""
        return cls(interval_s, now_s, growth=2.0)


@dataclass(frozen=True, slots=True)
class _Change:
    id: str
    state: State
    priority: Priority
    since_s: float | None
    message: str

    @classmethod
    def read(cls, payload: Payload) -> "_Change":
        if payload.get("state") not in ("raised", "acknowledged", "cleared") or not bounded_text(
            payload.get("id")
        ):
            raise ValueError("an alarm has an id, and is raised, acknowledged or cleared")
        # An alarm that cannot be ranked is still an alarm.
        priority: Priority = next((known for known in RANK if known == payload.get("priority")), "high")
        since_s, message = _number(payload.get("since_s")), bounded_text(payload.get("message"))
        return cls(bounded_text(payload["id"]), payload["state"], priority, since_s, message)

    def resumes(self, earlier: "_Change") -> bool:
        """Whether a restarted bed is only announcing `earlier` again, under the id of its new run."""
        same = (self.state, self.priority, self.since_s) == (earlier.state, earlier.priority, earlier.since_s)
        other_run = self.id.rpartition("-")[0] != earlier.id.rpartition("-")[0]
        return same and other_run and self.since_s is not None and self.state != "cleared"


@dataclass(slots=True)
class _Alarm:
    latest: _Change
    repeats: Repeats
    ids: deque[str] = field(default_factory=lambda: deque(maxlen=REMEMBERED_IDS))


class BedState:
    """Each `now_s` is on a clock that runs only while the broker answers.

    A `receive` method raises ValueError for a malformed message, which then changes nothing.
    """

    def __init__(self, name: str, now_s: float, repeat_s: float, started_unix: float) -> None:
        self._name = name
        self._repeat_s = repeat_s
        self._started_unix = started_unix
        self._alarms: dict[tuple[str, str], _Alarm] = {}
        self._status: Payload = {}  # the latest that said `online`
        self._standby: bool | None = None
        self._stopped = False  # it said goodbye, as a killed bed cannot
        self._heard_s = now_s
        self._silence: tuple[Priority, Repeats] | None = None
        self._bpm: Rates = {}
        self._bpm_s = -math.inf

    def receive_status(self, payload: Payload, now_s: float, *, retained: bool) -> Iterator[Notice]:
        """`offline` is timed like any silence: the will of a bed that reconnects at once is no news."""
        if payload.get("state") not in ("online", "offline"):
            raise ValueError("a status is online or offline")
        if payload["state"] == "offline":
            self._stopped = payload.get("time") is not None  # a last will has no time
            return
        self._status, self._stopped = payload, False
        if not retained:  # a retained status may be the last word of a bed long dead
            self._heard_s = now_s
            self._standby = payload.get("admission") == "standby"
            if self._silence:
                yield self._silence_notice("cleared", self._silence[0], "The bed is online again")
                self._silence = None

    def receive_admission(self, payload: Payload, *, retained: bool) -> None:
        """A restarted broker may have retained a standby that has ended, so that overrules no patient."""
        if not retained or self._standby is not False:
            self._standby = payload.get("state") == "standby"

    def receive_rates(self, payload: Payload, now_s: float) -> None:
        self._bpm, self._bpm_s = _rates(payload), now_s

    def receive_alarm(
        self, heart: str, kind: str, payload: Payload, now_s: float, *, retained: bool
    ) -> Iterator[Notice]:
        change, alarm = _Change.read(payload), self._alarms.get((heart, kind))
        if alarm and change.id in alarm.ids:
            return
        unix_time = _number(payload.get("time"))
        if alarm:
            is_news = not change.resumes(alarm.latest)
        elif len(self._alarms) >= MAX_ALARM_TOPICS or max(len(heart), len(kind)) > MAX_TEXT:
            raise ValueError("the bed has too many alarm topics, or too long a one")
        else:  # of what happened before the notifier started, only an unanswered alarm matters
            is_recent = not retained if unix_time is None else unix_time > self._started_unix
            is_news = change.state == "raised" or is_recent
            alarm = self._alarms[heart, kind] = _Alarm(change, Repeats(self._repeat_s, now_s))
        alarm.latest = change
        alarm.ids.append(change.id)
        if is_news:
            alarm.repeats.last_s = now_s
            bpm = _rates(payload) or ({} if retained else self._current_bpm(now_s))
            yield self._alarm_notice(heart, kind, change.state, bpm, unix_time)

    def due(self, now_s: float) -> Iterator[Notice]:
        """The bed's silence, and repeats. While it is silent, that is repeated in place of its alarms."""
        if self._silence:
            priority, repeats = self._silence
            if priority == "high" and not self._stopped and repeats.take(now_s):
                yield self._silence_notice("unanswered", priority, self._cause_of_silence())
        elif now_s - self._heard_s > STALE_S:
            priority = "low" if self._standby else "high"
            self._silence = priority, Repeats.slowing(self._repeat_s, now_s)
            yield self._silence_notice("raised", priority, self._cause_of_silence())
        else:
            for (heart, kind), alarm in self._alarms.items():
                if self._is_unanswered(alarm.latest) and alarm.repeats.take(now_s):
                    yield self._alarm_notice(heart, kind, "unanswered", self._current_bpm(now_s), None)

    def _is_unanswered(self, change: _Change) -> bool:
        """An alarm that the bed's status no longer lists has ended unseen, and could never be answered."""
        listed = self._status.get("alarms")
        stands = change.id in listed if isinstance(listed, list) else True
        return stands and change.state == "raised" and change.priority == "high"

    def _current_bpm(self, now_s: float) -> Rates:
        return self._bpm if now_s - self._bpm_s < RATES_STALE_S else {}

    def _cause_of_silence(self) -> str:
        cause = "The bed was stopped" if self._stopped else "The bed is dead, or cut off from the broker"
        return f"{cause}. It was in standby" if self._standby else f"{cause}. Its alarms cannot reach you"

    def _silence_notice(self, state: State, priority: Priority, text: str) -> Notice:
        listed = self._status.get("alarms")
        standing = f"Alarms standing: {len(listed)}" if listed and isinstance(listed, list) else ""
        return compose(
            (self._name,),
            state,
            priority,
            place=self._place,
            what="bed offline",
            details=[text, standing],
            unix_time=time.time(),
        )

    def _alarm_notice(
        self, heart: str, kind: str, state: State, bpm: Rates, unix_time: float | None
    ) -> Notice:
        change = self._alarms[heart, kind].latest
        return compose(
            (self._name, heart, kind),
            state,
            change.priority,
            place=self._place,
            what=name_alarm(heart, kind),
            details=[list_rates(bpm), change.message],
            unix_time=unix_time if unix_time and 0 < unix_time < MAX_UNIX_TIME else time.time(),
        )

    @property
    def _place(self) -> str:
        """Marked if it is no patient."""
        kind = self._status.get("source_kind")
        return f"{self._name} ({kind})" if kind in ("replay", "simulation") else self._name


def _rates(payload: Payload) -> Rates:
    bpm = payload.get("bpm")
    known = (MOTHER, *FETUSES)
    return {heart: _number(bpm[heart]) for heart in known if heart in bpm} if isinstance(bpm, dict) else {}


def _number(value: object) -> float | None:
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None

"""All the alarms of one bed."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import get_args

from processors.alarms.machine import Alarm, Cause, State
from processors.alarms.rules import KINDS, SYSTEM, TWINS, Observations, build_rules
from processors.alarms.timer import DelayTimer, LimitReading
from processors.events import Acknowledge, AlarmChange, Event, Fault, FaultKind, Swap
from processors.labels import after_swap
from processors.settings import Settings

# A lead that stays off, or a full disk, should not call the staff back every two minutes.
LOW_PRIORITY_SILENCES = 5

_Key = tuple[str, str]  # heart, kind
_TWIN_TACHYCARDIA = (TWINS, "twin_tachycardia")


@dataclass(slots=True)
class _Slot:
    """What one alarm remembers. In a swap this goes with the heart, and the limits stay with the label."""

    alarm: Alarm
    timer: DelayTimer = field(default_factory=DelayTimer)
    cause: Cause = Cause.GONE
    message: str = ""


class AlarmPanel:
    """Turns each hop's events, and the user's commands, into alarm changes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings.alarms
        self._fetuses = settings.hearts[1:]
        self._rules = {(rule.heart, rule.kind): rule for rule in build_rules(settings)}
        self._faults = [(SYSTEM, kind) for kind in get_args(FaultKind)]
        self._slots = {
            key: self._new_slot(key[1]) for key in (*self._rules, _TWIN_TACHYCARDIA, *self._faults)
        }
        self._observed = Observations()
        self._serial = 0

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        """Take the events of the hop that ends at `now_s`."""
        observed, changes = self._observed, []
        observed.take(events)
        for key, rule in self._rules.items():
            slot, reading = self._slots[key], rule.read(observed)
            if slot.timer.idle and reading is not LimitReading.PAST:
                continue
            slot.cause = slot.timer.update(reading, rule.delay_s, rule.recovery_s)
            if slot.cause is Cause.PRESENT:
                slot.message = rule.describe(observed)
            changes += self._follow(now_s, key)
        if len(self._fetuses) > 1:
            changes += self._follow_twins(now_s)
        for key in self._faults:
            if self._slots[key].cause is Cause.PRESENT:
                changes += self._follow(now_s, key)
        return changes

    def apply(self, now_s: float, command: Acknowledge | Fault) -> list[Event]:
        """Acknowledge an alarm, or start or end a fault. Either does nothing when repeated."""
        if isinstance(command, Acknowledge):
            key = (command.heart, command.kind)
            if key not in self._slots:
                return []
            return [self._change(now_s, key, state) for state in self._slots[key].alarm.acknowledge(now_s)]
        key = (SYSTEM, command.kind)
        if key not in self._faults:
            raise ValueError(f"there is no fault called {command.kind!r}")
        slot = self._slots[key]
        slot.cause = Cause.PRESENT if command.active else Cause.GONE
        if command.active:
            slot.message = command.message or command.kind.replace("_", " ").capitalize()
        if command.kind == "device_stalled":
            self._observed.device_stalled = command.active
        return self._follow(now_s, key)

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        """Announce each standing alarm under its heart's new label, then clear the labels left behind."""
        before = self._slots
        self._slots = {(heart, kind): before[after_swap(heart, swap), kind] for heart, kind in before}
        self._observed.ctg = {after_swap(heart, swap): ctg for heart, ctg in self._observed.ctg.items()}
        arrived, left = [], []
        for key, slot in self._slots.items():
            if slot is not before[key] and slot.alarm.state != "cleared":
                arrived.append(key)
            elif slot is not before[key] and before[key].alarm.state != "cleared":
                left.append(key)
        changes = [self._change(now_s, key, self._slots[key].alarm.state) for key in arrived]
        for key in left:
            moved = _Slot(before[key].alarm, message=f"Now under {after_swap(key[0], swap)}")
            changes.append(self._change(now_s, key, "cleared", moved))
        return changes

    def _new_slot(self, kind: str) -> _Slot:
        priority, _ = KINDS[kind]
        silence_s = self._settings.silence_s * (LOW_PRIORITY_SILENCES if priority == "low" else 1)
        return _Slot(Alarm(priority, silence_s, self._settings.escalation_s))

    def _follow_twins(self, now_s: float) -> list[Event]:
        present = standing = 0
        for fetus in self._fetuses:
            causes = self._slots[fetus, "tachycardia"].cause, self._slots[fetus, "extreme_tachycardia"].cause
            present += Cause.PRESENT in causes
            standing += causes != (Cause.GONE, Cause.GONE)
        slot = self._slots[_TWIN_TACHYCARDIA]
        slot.cause = Cause.PRESENT if present > 1 else Cause.DOUBTFUL if standing > 1 else Cause.GONE
        if present > 1:
            slot.message = f"{'Two' if present == 2 else 'Three'} fetuses are tachycardic at once"
        return self._follow(now_s, _TWIN_TACHYCARDIA)

    def _follow(self, now_s: float, key: _Key) -> list[Event]:
        slot = self._slots[key]
        return [self._change(now_s, key, state) for state in slot.alarm.update(now_s, slot.cause)]

    def _change(self, now_s: float, key: _Key, state: State, slot: _Slot | None = None) -> Event:
        heart, kind = key
        slot = slot or self._slots[key]
        self._serial += 1
        return AlarmChange(
            time_s=now_s,
            heart=heart,
            kind=kind,
            state=state,
            priority=slot.alarm.priority,
            category=KINDS[kind][1],
            serial=self._serial,
            since_s=slot.alarm.since_s,
            latched=slot.alarm.latched,
            message=slot.message,
        )

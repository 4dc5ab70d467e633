"""All the alarms of one bed."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal, get_args

from processors.alarms.limits import changed
from processors.alarms.machine import Alarm, Cause, State
from processors.alarms.rules import KINDS, SYSTEM, TWINS, Observations, Rule, build_rules
from processors.alarms.timer import DelayTimer, LimitReading
from processors.ctg.guidelines import PROLONGED_DECELERATION_S, SINUSOIDAL_S
from processors.events import (
    MOTHER,
    Acknowledge,
    AlarmChange,
    Event,
    Fault,
    FaultKind,
    Limits,
    SetLimits,
    StageFailure,
    Swap,
)
from processors.labels import after_swap
from processors.settings import Settings
from processors.snapshot import Snapshot, choice, text

# A lead that stays off, or a full disk, should not call the staff back every two minutes.
LOW_PRIORITY_SILENCES = 5
STAGE_RECOVERY_S = 15.0  # without a failure, so that a stage that keeps failing is one alarm

# On abdominal leads the mother is always present. An array may not reach her, so while it shows a fetus she
# is missed only once she has been seen. A CTG trace without her gives her no limits and no alarms.
MotherPresence = Literal["present", "possible", "absent"]

_Key = tuple[str, str]  # heart, kind
_TWIN_TACHYCARDIA = (TWINS, "twin_tachycardia")
_PROCESSING_FAULT = (SYSTEM, "processing_fault")


@dataclass(slots=True)
class _Slot:
    """What one alarm remembers. In a swap this goes with the heart, and the limits stay with the label."""

    alarm: Alarm
    timer: DelayTimer = field(default_factory=DelayTimer)
    cause: Cause = Cause.GONE
    message: str = ""


class AlarmPanel:
    """Turns each hop's events, and the user's commands, into alarm changes.

    The first change is `serial` + 1.
    """

    def __init__(self, settings: Settings, *, mother: MotherPresence = "present", serial: int = 0) -> None:
        self.serial = serial  # of the last change
        self._settings = settings
        self._fetuses = settings.hearts[1:]
        self._limits = _configured_limits(settings, mother=mother != "absent")
        self._changed_limits: dict[str, dict[str, float]] = {}  # by commands
        self._rules = self._build_rules()
        self._fault_keys = [(SYSTEM, kind) for kind in get_args(FaultKind)]
        self._faults: set[str] = set()  # that were reported from outside
        self._stage_failed_s = -math.inf
        twins = [_TWIN_TACHYCARDIA] if len(self._fetuses) > 1 else []
        self._slots = {key: self._new_slot(key[1]) for key in (*self._rules, *twins, *self._fault_keys)}
        self._observed = Observations(mother_expected=mother == "present")

    def limits(self, now_s: float) -> Limits:
        return Limits(time_s=now_s, hearts={h: dict(values) for h, values in self._limits.hearts.items()})

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        """Take the events of the hop that ends at `now_s`."""
        self._observed.take(events)
        changes = self.note_failures(now_s, events)
        for key, rule in self._rules.items():
            slot, reading = self._slots[key], rule.read(self._observed)
            if slot.timer.idle and reading not in (LimitReading.PAST, LimitReading.FLANK):
                continue
            slot.cause = slot.timer.update(reading, rule.delay_s, rule.recovery_s)
            if slot.cause is Cause.PRESENT:
                slot.message = rule.describe(self._observed)
            changes += self._follow(now_s, key)
        if len(self._fetuses) > 1:
            changes += self._follow_twins(now_s)
        for key in self._fault_keys:
            if self._slots[key].cause is Cause.PRESENT:
                changes += self._follow_fault(now_s, key)
        return changes

    def note_failures(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        """Raise `processing_fault` if a stage has failed."""
        failed = [event.stage for event in events if isinstance(event, StageFailure)]
        if not failed:
            return []
        self._stage_failed_s = now_s
        self._slots[_PROCESSING_FAULT].message = f"The {failed[0]} stage failed and was restarted"
        return self._follow_fault(now_s, _PROCESSING_FAULT)

    def apply(self, now_s: float, command: Acknowledge | Fault | SetLimits) -> list[Event]:
        """Acknowledge an alarm, start or end a fault, or change limits. Running delays go on."""
        if isinstance(command, SetLimits):
            self._set_limits(command)
            return [self.limits(now_s)]
        if isinstance(command, Acknowledge):
            key = (command.heart, command.kind)
            if key not in self._slots:
                return []
            return [self._change(now_s, key, state) for state in self._slots[key].alarm.acknowledge(now_s)]
        key = (SYSTEM, command.kind)
        if key not in self._fault_keys:
            raise ValueError(f"there is no fault called {command.kind!r}")
        self._set_fault(command)
        return self._follow_fault(now_s, key)

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        """Announce each standing alarm under its heart's new label, then clear the labels left behind."""
        before = self._slots
        self._slots = {(heart, kind): before[after_swap(heart, swap), kind] for heart, kind in before}
        self._observed.swap(swap)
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

    def snapshot(self) -> Snapshot:
        """The changed limits, and the alarms that stand or whose delay is running."""
        return {
            "limits": {heart: dict(values) for heart, values in self._changed_limits.items()},
            "mother_expected": self._observed.mother_expected,
            "alarms": [
                {
                    "heart": heart,
                    "kind": kind,
                    "message": slot.message,
                    "alarm": slot.alarm.snapshot(),
                    "timer": slot.timer.snapshot(),
                }
                for (heart, kind), slot in self._slots.items()
                if slot.alarm.state != "cleared" or not slot.timer.idle
            ],
        }

    def restore(self, now_s: float, snapshot: Snapshot, gap_s: float | None) -> list[Event]:
        """Fill a new panel, and announce what stands. `gap_s` is None if the time axis is a new one."""
        for heart, values in snapshot["limits"].items():
            if heart in self._limits.hearts:
                self._restore_limits(SetLimits(heart, dict(values)))
        self._observed.mother_expected |= choice(snapshot["mother_expected"], (False, True))
        standing = []
        for stored in snapshot["alarms"]:
            key = stored["heart"], stored["kind"]
            if (slot := self._slots.get(key)) is None:
                continue
            slot.message = text(stored["message"])
            slot.alarm.restore(now_s, stored["alarm"], same_time_axis=gap_s is not None)
            slot.timer.restore(stored["timer"], math.inf if gap_s is None else gap_s)
            if slot.alarm.state == "cleared":
                continue
            standing.append(key)
            if slot.alarm.latched:
                continue
            slot.cause = Cause.DOUBTFUL
            if key == _PROCESSING_FAULT:  # it ends once the new process has run well
                self._stage_failed_s = now_s
                slot.cause = Cause.PRESENT
            elif key in self._fault_keys:
                self._set_fault(Fault(stored["kind"], True, slot.message))
                slot.cause = Cause.PRESENT
        return [self._change(now_s, key, self._slots[key].alarm.state) for key in standing]

    def _build_rules(self) -> dict[_Key, Rule]:
        return {(rule.heart, rule.kind): rule for rule in build_rules(self._settings, self._limits)}

    def _set_limits(self, command: SetLimits) -> None:
        self._limits = changed(self._limits, command)
        self._changed_limits.setdefault(command.heart, {}).update(command.values)
        self._rules = self._build_rules()

    def _restore_limits(self, command: SetLimits) -> None:
        """Limits that no longer fit the configured ones give way to those, and the alarms are still kept."""
        try:
            self._set_limits(command)
        except ValueError:
            return

    def _set_fault(self, command: Fault) -> None:
        if command.active:
            self._faults.add(command.kind)
            message = command.message or command.kind.replace("_", " ").capitalize()
            self._slots[SYSTEM, command.kind].message = message
        else:
            self._faults.discard(command.kind)
        self._observed.set_stalled("device_stalled" in self._faults)

    def _new_slot(self, kind: str) -> _Slot:
        priority, _ = KINDS[kind]
        alarms = self._settings.alarms
        silence_s = alarms.silence_s * (LOW_PRIORITY_SILENCES if priority == "low" else 1)
        return _Slot(Alarm(priority, silence_s, alarms.escalation_s))

    def _follow_fault(self, now_s: float, key: _Key) -> list[Event]:
        stage_failed = key == _PROCESSING_FAULT and now_s - self._stage_failed_s < STAGE_RECOVERY_S
        self._slots[key].cause = Cause.PRESENT if stage_failed or key[1] in self._faults else Cause.GONE
        return self._follow(now_s, key)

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
        self.serial += 1
        return AlarmChange(
            time_s=now_s,
            heart=heart,
            kind=kind,
            state=state,
            priority=slot.alarm.priority,
            category=KINDS[kind][1],
            serial=self.serial,
            since_s=slot.alarm.since_s,
            latched=slot.alarm.latched,
            message=slot.message,
            bpm={each: self._observed.bpm.get(each) for each in self._settings.hearts},
        )


def _configured_limits(settings: Settings, *, mother: bool) -> Limits:
    hearts = {MOTHER: asdict(settings.alarms.mother)} if mother else {}
    for fetus in settings.hearts[1:]:
        hearts[fetus] = values = asdict(settings.alarms.limits_of(fetus))
        if values["prolonged_deceleration_delay_s"] is None:
            values["prolonged_deceleration_delay_s"] = PROLONGED_DECELERATION_S[settings.guideline]
        if values["sinusoidal_delay_s"] is None:
            values["sinusoidal_delay_s"] = SINUSOIDAL_S[settings.guideline]
    return Limits(time_s=0.0, hearts=hearts)

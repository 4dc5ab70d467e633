"""The one state machine behind every alarm."""

from enum import Enum, auto
from typing import Literal, get_args

from processors.events import Priority
from processors.snapshot import Snapshot, choice, number

State = Literal["raised", "acknowledged", "cleared"]

_NEXT_PRIORITY: dict[Priority, Priority] = {"low": "medium", "medium": "high"}


class Cause(Enum):
    """What is known of the reason for an alarm."""

    PRESENT = auto()
    DOUBTFUL = auto()  # not seen just now, and not seen to have ended
    GONE = auto()


class Alarm:
    """Raises, escalates, is silenced and clears. Each method returns the states to announce.

    `raised` is announced only while the cause is present, so it never calls anyone to a heart that
    has recovered. That is why an alarm latches without a word.
    """

    def __init__(self, priority: Priority, silence_s: float, escalation_s: float) -> None:
        self.state: State = "cleared"
        self.priority = priority
        self.since_s = 0.0
        self.latched = False
        self._first_priority = priority
        self._silence_s = silence_s
        self._escalation_s = escalation_s
        self._silent_until_s = 0.0
        self._unanswered_s = 0.0
        self._updated_s = 0.0

    def update(self, now_s: float, cause: Cause) -> tuple[State, ...]:
        """Follow the cause. A cleared alarm need not be told that its cause is still gone."""
        step_s, self._updated_s = now_s - self._updated_s, now_s
        if cause is Cause.PRESENT:
            return self._while_present(now_s, step_s)
        if cause is Cause.DOUBTFUL or self.state == "cleared":
            return ()
        if self.state == "raised" and self.priority == "high":
            self.latched = True
            return ()
        self.state = "cleared"
        return ("cleared",)

    def acknowledge(self, now_s: float) -> tuple[State, ...]:
        """Silence the alarm for a time. It clears only if it was latched, its cause already gone."""
        if self.state != "raised":
            return ()
        if self.latched:
            self.state = "cleared"
            return ("acknowledged", "cleared")
        self.state, self._silent_until_s = "acknowledged", now_s + self._silence_s
        return ("acknowledged",)

    def snapshot(self) -> Snapshot:
        return {
            "state": self.state,
            "priority": self.priority,
            "since_s": self.since_s,
            "latched": self.latched,
            "silent_until_s": self._silent_until_s,
            "unanswered_s": self._unanswered_s,
        }

    def restore(self, now_s: float, snapshot: Snapshot, *, same_time_axis: bool) -> None:
        """On a new time axis the alarm dates from now, and a silence is over."""
        self.state = choice(snapshot["state"], get_args(State))
        self.priority = choice(snapshot["priority"], get_args(Priority))
        self.latched = choice(snapshot["latched"], (False, True))
        self.since_s = number(snapshot["since_s"]) if same_time_axis else now_s
        silent_until_s = number(snapshot["silent_until_s"]) if same_time_axis else now_s
        self._silent_until_s = min(silent_until_s, now_s + self._silence_s)
        self._unanswered_s = number(snapshot["unanswered_s"])
        self._updated_s = now_s

    def _while_present(self, now_s: float, step_s: float) -> tuple[State, ...]:
        if self.state == "cleared":
            self.priority, self.since_s = self._first_priority, now_s
        elif self.state == "acknowledged":
            if now_s < self._silent_until_s:
                return ()
        elif not self.latched:  # a latched alarm whose cause is back is a new episode, and must show
            self._unanswered_s += step_s
            if self._unanswered_s < self._escalation_s or self.priority != self._first_priority:
                return ()
            if self.priority not in _NEXT_PRIORITY:
                return ()
            self.priority = _NEXT_PRIORITY[self.priority]
        self.state, self.latched, self._unanswered_s = "raised", False, 0.0
        return ("raised",)

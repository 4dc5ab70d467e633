"""What a person is told, and in which words.

A notice is made only of a bed's name, its alarm and its rates. The patient is in no MQTT message, and
the names that staff give to fetuses, like their notes, are never read.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from processors.events import FETUSES, Priority
from streamer.text import NOTICE, printable

State = Literal["raised", "unanswered", "acknowledged", "cleared"]  # "unanswered" is a repeat
Rates = Mapping[str, float | None]

RANK: dict[Priority, int] = {"low": 0, "medium": 1, "high": 2}
MAX_BEDS_NAMED = 5


@dataclass(frozen=True, slots=True)
class Notice:
    subject: tuple[str, ...]  # one alarm, one bed's silence, or the broker: its notices keep their order
    state: State
    priority: Priority
    title: str
    body: str

    @property
    def urgency(self) -> tuple[bool, int]:
        """Every call for help ranks above news that it was answered."""
        return self.state in ("raised", "unanswered"), RANK[self.priority]


def compose(
    subject: tuple[str, ...],
    state: State,
    priority: Priority,
    *,
    place: str,
    what: str,
    details: Sequence[str],
    unix_time: float,
) -> Notice:
    """The body ends with the time, as delivery can be late. An SMS may be cut, so put the rates first."""
    lead = {"raised": f"ALARM ({priority})", "unanswered": f"STILL ALARM ({priority})"}.get(state, state)
    lines = [printable(line) for line in details if line]
    body = "\n".join([*lines, time.strftime("%d %b %H:%M:%S %Z", time.localtime(unix_time))])
    return Notice(subject, state, priority, printable(f"{place}: {lead}: {what}"), body)


def trial_notice() -> Notice:
    """Sent as a high-priority alarm is, so that it shows how one will look and sound."""
    body = f"Alarms will arrive like this one.\n{NOTICE}"
    return Notice(("test",), "raised", "high", "fetalstream: test message", body)


def name_alarm(heart: str, kind: str) -> str:
    words = kind.replace("_", " ")
    if heart in ("system", "twins") or kind.startswith("maternal"):
        return words
    return f"{words}, fetus {heart}" if heart in FETUSES else f"{words}, {heart}"


def list_rates(bpm: Rates) -> str:
    rates = (f"{heart} {'no rate' if rate is None else f'{rate:.0f} bpm'}" for heart, rate in bpm.items())
    return ", ".join(rates) or "No current rates"


def list_beds(names: Sequence[str]) -> str:
    more = len(names) - MAX_BEDS_NAMED
    return ", ".join(names[:MAX_BEDS_NAMED]) + (f" and {more} more" if more > 0 else "") or "any bed"

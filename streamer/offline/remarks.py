"""Notes, names, advisories, and changes of sensors and limits in words, for tables, export and report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

from processors import Advisory, Event, Identity, Limits, Sensors
from streamer.bed import Note

LISTED_CHANNELS = 6  # more than this are counted, not named


class Remark(NamedTuple):
    time_s: float
    kind: Literal["note", "swap", "name", "advisory", "sensors", "limits", "restart"]
    text: str


class Remarks:
    """Says what has changed with each event."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._channels = channels
        self._states: Sequence[str] = ["ok"] * len(channels)
        self._names: dict[str, str] = {}
        self._limits: Mapping[str, Mapping[str, float]] = {}

    def about(self, event: Event) -> Iterator[Remark]:
        match event:
            case Note():
                yield Remark(event.time_s, "note", event.text)
            case Advisory(active=True):
                yield Remark(event.time_s, "advisory", event.message)
            case Advisory():
                yield Remark(event.time_s, "advisory", f"Ended: {event.kind.replace('_', ' ')}")
            case Identity():
                yield from self._identity(event)
            case Sensors():
                yield from self._sensors(event)
            case Limits():
                yield from self._changed_limits(event)

    def _changed_limits(self, event: Limits) -> Iterator[Remark]:
        for heart, limits in event.hearts.items():
            before = self._limits.get(heart, limits)
            changes = [
                f"{key} from {before[key]:g} to {value:g}"
                for key, value in limits.items()
                if before.get(key, value) != value
            ]
            if changes:
                yield Remark(event.time_s, "limits", f"{heart}: {', '.join(changes)}")
        self._limits = event.hearts

    def _identity(self, event: Identity) -> Iterator[Remark]:
        if event.swapped:
            yield Remark(event.time_s, "swap", f"Labels {' and '.join(event.swapped)} exchanged")
        for heart, name in event.names.items():
            if name != self._names.get(heart, ""):
                yield Remark(event.time_s, "name", f"{heart} named {name}" if name else f"{heart} unnamed")
        self._names = dict(event.names)

    def _sensors(self, event: Sensors) -> Iterator[Remark]:
        changed: dict[str, list[str]] = {}
        for channel, before, now in zip(self._channels, self._states, event.states, strict=False):
            if now != before:
                changed.setdefault(now, []).append(channel)
        self._states = event.states
        for state, channels in changed.items():
            which = ", ".join(channels) if len(channels) <= LISTED_CHANNELS else f"{len(channels)} channels"
            yield Remark(event.time_s, "sensors", f"{which}: {state}")


def antenatal_verdict(criteria_met: bool | None, minutes: int, reactivity: str | None) -> str:
    criteria = {True: "criteria met", False: "criteria not met", None: "criteria not tested"}[criteria_met]
    return f"{criteria} after {minutes} min; {(reactivity or 'reactivity undecided').replace('_', '-')}"

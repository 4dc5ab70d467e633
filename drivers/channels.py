"""Chooses the channels that the monitor gets, and scales them to µV or pT."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from drivers import limits
from drivers.protocol import Block, Driver, SourceError, StreamInfo
from drivers.units import MAGNETIC, OTHER, is_lead_unit, standard

_SCALP = "scalp lead"
_ABDOMINAL = re.compile(r"abd|\ba ?ecg\b")
_NON_LEAD_WORDS = {  # whole words of a name, by the reason that the user is given
    _SCALP: r"direct|direct ?f?ecg|d ?fecg|scalp\w*|fse",
    "chest lead": r"tho|thor|thorax|thoracic|chest",
    "trigger": r"trig|trg|triggers?|sti|stim|status|mark|markers?|events?|sync|ttl|annotations?|u[pd]pt",
    "respiration": r"resp|respiration|respiratory|rsp|matrsp|breath|breathing",
    "counter": r"counter|count|index|samples?|packet|package|saw|time|timestamps?",
    "not a lead": r"toco|uc|iup|[fm]?hr|sp ?o|pleth|ppg|temp|temperature|[hv]?eog|battery|dc"
    r"|acc[xyz]?|accel\w*|gyro\w*",
}
_MOST_NAMED = 8  # in one line of a message


class Selection:
    """The channels `wanted` of a source, by name or number; or, without them, its leads.

    `unfit` gives the channels that the source itself knows not to be leads, each with the reason.
    """

    def __init__(
        self, info: StreamInfo, wanted: Sequence[str] | None, unfit: Mapping[int, str] | None = None
    ) -> None:
        limits.check_channels(len(info.channels))
        names = distinct(info.channels)
        units, factors = zip(*map(standard, info.units), strict=True)
        notes: list[str] = []
        if wanted:
            self.columns = _named(names, wanted)
        else:
            self.columns, notes = _leads(names, units, unfit or {})
        self.scale = np.array(factors)[self.columns]
        self.info = replace(
            info,
            channels=tuple(names[c] for c in self.columns),
            units=tuple(units[c] for c in self.columns),
            positions=tuple(info.positions[c] for c in self.columns) if info.positions else None,
            notes=(*info.notes, *notes),
        )


class SelectingDriver:
    """A driver that gives the chosen channels of another."""

    _selection: Selection

    def __init__(self, driver: Driver, wanted: Sequence[str] | None, fs: float | None) -> None:
        self._driver, self._wanted, self._fs = driver, wanted, fs

    def open(self) -> StreamInfo:
        info = self._driver.open()
        try:
            limits.settle_rate(info.fs, self._fs)
            self._selection = Selection(info, self._wanted)
        except SourceError:
            self._driver.close()
            raise
        return self._selection.info

    def read(self, timeout_s: float) -> Block | None:
        if (block := self._driver.read(timeout_s)) is None:
            return None
        chosen = block.samples.take(self._selection.columns, axis=1)
        return replace(block, samples=chosen * self._selection.scale)

    def close(self) -> None:
        self._driver.close()


def distinct(names: Sequence[str]) -> tuple[str, ...]:
    """Printable names, none empty and no two alike."""
    taken: dict[str, None] = {}
    for number, stated in enumerate(names, 1):
        name = printable(stated)[: limits.NAME_CHARACTERS] or f"ch{number}"
        while name in taken:
            name += f"_{number}"
        taken[name] = None
    return tuple(taken)


def printable(text: str) -> str:
    """`text` on one line, with nothing that a terminal would act on."""
    return "".join(c if c.isprintable() else " " for c in text).strip()


def listed(names: Sequence[str]) -> str:
    """Names for a message, cut short where there are many."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {rest} more" if rest > 0 else "")


def nearest(name: str, names: Sequence[str]) -> str:
    """The one of `names` that is most like `name`."""
    typed = name.casefold()[: limits.NAME_CHARACTERS]
    return max(names, key=lambda other: difflib.SequenceMatcher(None, typed, other.casefold()).ratio())


def why_not_a_lead(name: str, unit: str) -> str | None:
    """What a channel is, where its name or unit says plainly that it is no abdominal or magnetic lead."""
    if unit in MAGNETIC:  # the names of such sensors are codes, which can spell anything
        return None
    if unit.casefold() in OTHER:
        return f"in {unit}"
    words = re.sub(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", " ", name).casefold()
    for reason, pattern in _NON_LEAD_WORDS.items():
        # A belt for breathing may be called abdominal too, and so may a lead's position.
        if re.search(rf"\b({pattern})\b", words) and (
            reason == "respiration" or not _ABDOMINAL.search(words)
        ):
            return reason
    return None


def _named(names: Sequence[str], wanted: Sequence[str]) -> list[int]:
    columns: list[int] = []
    for name in wanted:
        column = _column(names, name.strip())
        if column in columns:
            raise SourceError(f"channel {names[column]} is asked for twice")
        columns.append(column)
    return columns


def _column(names: Sequence[str], name: str) -> int:
    if name in names:
        return names.index(name)
    alike = [column for column, other in enumerate(names) if _spells(name.casefold(), other.casefold())]
    if len(alike) == 1:
        return alike[0]
    numbers = [str(number) for number in range(1, len(names) + 1)]
    if name in numbers and not any(map(str.isdecimal, names)):  # or it could mean two channels
        return numbers.index(name)
    raise SourceError(
        f"there is no channel {name!r}; the nearest is {nearest(name, names)!r} (channels: {listed(names)})"
    )


def _spells(typed: str, name: str) -> bool:
    """A name that was copied from a table's header may have its unit after it."""
    unit = re.fullmatch(r"[\W_]+(?:in )?(\w+)\W*", typed.removeprefix(name))
    return typed == name or bool(typed.startswith(name) and unit and is_lead_unit(unit[1]))


def _leads(
    names: Sequence[str], units: Sequence[str], unfit: Mapping[int, str]
) -> tuple[list[int], list[str]]:
    reasons = [why_not_a_lead(name, units[c]) or unfit.get(c) for c, name in enumerate(names)]
    kept = [c for c, reason in enumerate(reasons) if not reason]
    kept = [c for c in kept if units[c] in MAGNETIC] or kept
    notes = []
    if not kept:
        # A scalp lead stays out even so: the fetus on it would be shown as the mother.
        kept = [c for c, reason in enumerate(reasons) if reason != _SCALP]
        if not kept:
            raise SourceError(f"there is no abdominal or magnetic lead, only a scalp lead ({listed(names)})")
        notes.append(f"no channel looks like an abdominal or magnetic lead: {listed(names)}")
    if left := [
        f"{names[c]} ({reasons[c] or 'not magnetic'})" for c in sorted(set(range(len(names))) - set(kept))
    ]:
        notes.append(f"left out {listed(left)}; --channels chooses otherwise")
    return kept, notes

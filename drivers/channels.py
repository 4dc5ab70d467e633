"""Chooses the channels that the monitor gets, and scales them to µV or pT."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from drivers import channel_kinds, limits
from drivers.protocol import Block, Driver, SourceError, StreamInfo
from drivers.units import MAGNETIC, is_lead_unit, standard

_MOST_NAMED = 8  # in one line of a message


class Selection:
    """The channels `wanted` of a source, by name or number; or, without them, its leads or its CTG trace.

    `unfit` gives the channels that the source itself knows not to be leads, each with the reason.
    `too_slow` gives those whose rate cannot hold a QRS complex, each with its rate in Hz.
    """

    def __init__(
        self,
        info: StreamInfo,
        wanted: Sequence[str] | None,
        unfit: Mapping[int, str] | None = None,
        too_slow: Mapping[int, float] | None = None,
    ) -> None:
        limits.check_channels(len(info.channels))
        names = distinct(info.channels)
        units, factors = zip(*map(standard, info.units), strict=True)
        reasons = _reasons(names, units, info.types, unfit or {})
        slow = {c: f"only {fs:g} Hz" for c, fs in (too_slow or {}).items() if not reasons[c]}
        offered = _named(names, wanted) if wanted else list(range(len(names)))
        leads = [c for c in offered if not reasons[c] and c not in slow]
        usable = [c for c in range(len(names)) if c not in (unfit or {})]
        fetal = [] if leads else [c for c in offered if channel_kinds.is_fetal_rate(names[c], units[c])]
        fetal = [c for c in fetal if c in usable] or fetal[:1]
        maternal = [c for c in offered if fetal and channel_kinds.is_maternal_rate(names[c], units[c])]
        # The toco's column in the source. It is none of `columns`, unless this is a trace or it is `wanted`.
        self.toco = next((c for c in usable if reasons[c] == channel_kinds.TOCO), None)
        notes: list[str] = []
        if wanted:
            self.columns = offered
        elif fetal:
            self.columns = [
                c for c in offered if reasons[c] != channel_kinds.SCALP and (c in usable or c in fetal)
            ]
        else:
            self.columns, notes = _leads(names, units, reasons, slow)
        self.scale = np.array(factors)[self.columns]
        self.info = replace(
            info,
            channels=tuple(names[c] for c in self.columns),
            units=tuple("bpm" if c in fetal + maternal else units[c] for c in self.columns),
            types=tuple(info.types[c] for c in self.columns) if info.types else None,
            positions=_positions(info, self.columns),
            notes=(*info.notes, *notes),
            fhr=tuple(map(self.columns.index, fetal)),
            mhr=next((self.columns.index(c) for c in maternal if c in self.columns), None),
            toco=info.toco if self.toco is None else names[self.toco],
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
            slow = range(len(info.channels)) if info.fs < limits.SLOWEST_LEAD_HZ else ()
            self._selection = Selection(info, self._wanted, too_slow=dict.fromkeys(slow, info.fs))
        except SourceError:
            self._driver.close()
            raise
        return self._selection.info

    def read(self, timeout_s: float) -> Block | None:
        if (block := self._driver.read(timeout_s)) is None:
            return None
        chosen = block.samples.take(self._selection.columns, axis=1)
        toco = block.toco if self._selection.toco is None else block.samples[:, self._selection.toco].copy()
        return replace(block, samples=chosen * self._selection.scale, toco=toco)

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


def _reasons(
    names: Sequence[str], units: Sequence[str], types: Sequence[str] | None, unfit: Mapping[int, str]
) -> list[str | None]:
    """Why each channel is no lead, or None where it may be one."""
    types = types or [""] * len(names)
    reasons = [
        channel_kinds.why_not_a_lead(name, units[c])
        or unfit.get(c)
        or channel_kinds.why_not_a_lead_type(types[c])
        for c, name in enumerate(names)
    ]
    possible = [c for c, reason in enumerate(reasons) if not reason]
    auxiliary = [
        c
        for c in possible
        if types[c].casefold() in channel_kinds.AUXILIARY_TYPES and not channel_kinds.is_abdominal(names[c])
    ]
    if len(possible) - len(auxiliary) > 1:  # one typed channel alone is more likely the mother's chest lead
        for column in auxiliary:
            reasons[column] = "auxiliary"
    return reasons


def _leads(
    names: Sequence[str], units: Sequence[str], reasons: Sequence[str | None], slow: Mapping[int, str]
) -> tuple[list[int], list[str]]:
    """The columns that are kept by default, and notes on the rest."""
    kept = [c for c, reason in enumerate(reasons) if not reason and c not in slow] or list(slow)
    kept = [c for c in kept if units[c] in MAGNETIC] or kept
    notes = []
    if not kept:
        # A scalp lead stays out even so: the fetus on it would be shown as the mother.
        kept = [c for c, reason in enumerate(reasons) if reason != channel_kinds.SCALP]
        if not kept:
            raise SourceError(f"there is no abdominal or magnetic lead, only a scalp lead ({listed(names)})")
        kept = [c for c in kept if reasons[c] != channel_kinds.TOCO] or kept
        notes.append(f"no channel looks like an abdominal or magnetic lead: {listed(names)}")
    if left := sorted(set(range(len(names))) - set(kept)):
        explained = [f"{names[c]} ({reasons[c] or slow.get(c, 'not magnetic')})" for c in left]
        notes.append(f"left out {listed(explained)}; --channels chooses otherwise")
    return kept, notes


def _positions(info: StreamInfo, columns: Sequence[int]) -> tuple[tuple[float, float], ...] | None:
    """Those of the chosen channels, unless one is unknown (NaN) or they are all the same."""
    if not info.positions:
        return None
    chosen = tuple(info.positions[c] for c in columns)
    known = np.isfinite(chosen).all() and (len(chosen) == 1 or len(set(chosen)) > 1)
    return chosen if known else None

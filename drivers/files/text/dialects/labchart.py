"""ADInstruments' LabChart, and Chart before it: lines of `Key=` and values, again above each block."""

import math
import re
from collections.abc import Sequence
from functools import partial
from itertools import pairwise

from drivers.files.labels import is_time, named
from drivers.files.record import Signal
from drivers.files.text.cells import is_clock
from drivers.files.text.dialects.dialect import (
    TIME_AXIS,
    Columns,
    Dialect,
    Heading,
    clock_or_nan,
    count_leading,
    keyed_rows,
    number_or_nan,
    rate_of_interval,
)
from drivers.files.text.lines import split

_KEY = re.compile(r'"?[A-Za-z]+=')
_NOT_A_ROW = re.compile(r'(?!NaN)"?[A-Za-z#]')
_RANGE_UNIT = re.compile(r"[^\d\s.,+±-]\S*$")  # as in '2.000 mV'
_TIME = Signal("time")
_DAY_S = 86400


def _read_heading(lines: Sequence[str]) -> Heading:
    length = count_leading(lines, _NOT_A_ROW)
    keyed = [line for line in lines[:length] if _KEY.match(line)]
    separators = [found[1] for line in keyed if (found := re.match(r'"?\w+="?([\t,;])', line))]
    separator = separators[0] if separators else "\t"
    rows = keyed_rows([re.sub(r"^(\w+=) *(?![\t,;])", rf"\1{separator}", line) for line in keyed], separator)
    titles, ranges, unit_names = (_filled(rows.get(key, [])) for key in ("ChannelTitle", "Range", "UnitName"))
    if not titles and length and not _KEY.match(lines[length - 1]):  # a row of names, added by hand
        titles = _filled(split(lines[length - 1], separator))
        titles = titles[1:] if titles and is_time(named(titles[0])) else titles
    signals = []
    for c in range(max(len(titles), len(ranges))):
        title, stated_range, unit = ([*row, *[""] * (c + 1)][c] for row in (titles, ranges, unit_names))
        in_range = _RANGE_UNIT.search(stated_range.replace("*", ""))
        # A star means that no conversion of units is set, so the values are in the unit of the range.
        signals.append(named(title, unit.strip("*") or (in_range[0] if in_range else "")))
    interval = "".join(rows.get("Interval", [])[:1])
    return Heading(
        length=length,
        signals=partial(_signals, signals),
        separator=separator,
        fs=rate_of_interval(interval) if interval else None,
        starts_s=_starts_s(rows.get("ExcelDateTime", [])),
    )


def _filled(cells: list[str]) -> list[str]:
    """Without the empty cells that a spreadsheet adds."""
    return cells[: max((c + 1 for c, cell in enumerate(cells) if cell), default=0)]


def _starts_s(cells: Sequence[str]) -> tuple[float, float]:
    """From days since 1900, and from the same moment in words, whose date is in the user's own order."""
    days, written = [*cells, "", ""][:2]
    serial_s = number_or_nan(days) * _DAY_S
    midnight_s = serial_s // _DAY_S * _DAY_S if math.isfinite(serial_s) else 0.0
    return serial_s, midnight_s + clock_or_nan(written.partition(" ")[2])


def _signals(channels: list[Signal], columns: Columns) -> list[Signal]:
    """Before the channels may stand a time and a date, and after them the event marker and comments."""
    remarks = (c for c, cells in enumerate(columns) if cells and all(cell[0] == "#" for cell in cells))
    width = next(remarks, len(columns))
    if not channels:
        return [Signal("")] * width
    if width <= len(channels):  # most rows lack the last channels if those are slower
        return [_TIME, *channels] if _steps_evenly(columns[0]) else channels
    before: list[Signal] = []
    for cells in columns[: width - len(channels)]:
        if len(set(cells)) <= 2:  # the sample of rows may span a midnight
            before.append(Signal("date", unfit=TIME_AXIS))
        elif _TIME not in before and _mostly_rises(cells):
            before.append(_TIME)
        else:
            break
    return [*before, *channels, *[Signal("Event marker")] * (width - len(channels) - len(before))]


def _values(cells: Sequence[str]) -> list[float]:
    return [clock_or_nan(cell) if is_clock(cell) else number_or_nan(cell) for cell in cells]


def _steps_evenly(cells: Sequence[str]) -> bool:
    """A lead can rise through the few rows of a sample, but not by the same step each time."""
    steps = [later - earlier for earlier, later in pairwise(_values(cells))]
    return bool(steps) and all(0 < step < math.inf and abs(step - steps[0]) < 0.01 * step for step in steps)


def _mostly_rises(cells: Sequence[str]) -> bool:
    """Times go back only where a block begins."""
    values = _values(cells)
    return sum(not later >= earlier for earlier, later in pairwise(values)) <= 1 + len(values) // 20


DIALECT = Dialect(
    signature=re.compile(r'^"?(Interval="?[\t,; ]|ChannelTitle=|ExcelDateTime=)', re.MULTILINE),
    read_heading=_read_heading,
    later_heading=_KEY,
    pauses=True,
)

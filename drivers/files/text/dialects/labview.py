"""LabVIEW's measurement files (.lvm), which QuSpin's OPM software writes too.

A heading for the file is followed by one for the first segment, or for each. Those hold a value above
each channel's column. There may be no time column (but an empty cell), one, or one for each channel.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

from drivers.channel_kinds import TRIGGER
from drivers.files.labels import named
from drivers.files.record import Signal
from drivers.files.text.dialects.dialect import (
    TIME_AXIS,
    Dialect,
    Heading,
    clock_or_nan,
    count_leading,
    keyed_rows,
    number_or_nan,
    rate_of_interval,
)
from drivers.protocol import SourceError

_HEADING_LINE = re.compile(r"(?!NaN|Inf)[A-Za-z*]")
_END = "***End_of_Header***"
_OPM_SENSOR = re.compile(r"[XYZ]\d+")
_OPM_INPUTS = {TRIGGER: re.compile(r"[TD]\d+"), "analogue input": re.compile(r"AI ?\d+")}


def _read_heading(lines: Sequence[str]) -> Heading:
    names_at = next((i for i, line in enumerate(lines) if line.startswith("X_Value")), None)
    if names_at is None:
        ends = [i for i, line in enumerate(lines) if line.startswith(_END)][:2]
        length = max(ends[-1] + 1 if ends else 0, count_leading(lines, _HEADING_LINE))
    else:
        length = names_at + 1
    found = re.search(r"^(?:X_Value|Channels)([\t,;])", "\n".join(lines[:length]), re.MULTILINE)
    if not found:
        raise SourceError(f"{lines[0][:60]!r} is neither a row nor the start of a whole LabVIEW heading")
    rows = keyed_rows(lines[:length], found[1])
    first = {key: cells[0] for key, cells in rows.items() if cells}
    # An array with no timing is written with a step of 1, and its X values number the samples.
    timed = first.get("Delta_X") and number_or_nan(first["Delta_X"]) != 1
    if len({cell for cell in rows.get("Delta_X", []) if cell and number_or_nan(cell) != 1}) > 1:
        raise SourceError("its channels differ in their Delta_X: save those of one rate")
    signals = _signals(rows.get("X_Value", []), rows.get("Y_Unit_Label", []), bool(timed))
    return Heading(
        length=length,
        signals=lambda columns: _for_rows(signals, [bool(cells) for cells in columns]),
        separator=found[1],
        fs=rate_of_interval(first["Delta_X"]) if timed else None,
        starts_s=(number_or_nan(first.get("X0", "")), _start_s(first.get("Date", ""), first.get("Time", ""))),
    )


def _signals(names: list[str], units: list[str], timed: bool) -> list[Signal]:
    names = names[: names.index("Comment")] if "Comment" in names else names
    count = max((c + 1 for row in (names, units) for c, cell in enumerate(row) if cell), default=0)
    names, units = ([*row, *[""] * count][:count] for row in (names, units))
    is_opm = any(map(_OPM_SENSOR.fullmatch, names))
    signals = [Signal("time" if timed else "X_Value")]
    for name, unit in zip(names, units, strict=True):
        inputs = (reason for reason, pattern in _OPM_INPUTS.items() if is_opm and pattern.fullmatch(name))
        signals.append(
            replace(named(name, unit), unfit=TIME_AXIS if name == "X_Value" else next(inputs, None))
        )
    return signals


def _for_rows(signals: list[Signal], filled: list[bool]) -> list[Signal]:
    """The X column is there even if it is empty, unless the file has been through another program."""
    unnamed = [Signal("")] * (len(filled) - 1) if len(signals) == 1 else []
    return [signals[0] if filled[0] else Signal("X_Value", unfit=TIME_AXIS), *signals[1:], *unnamed]


def _start_s(date: str, time: str) -> float:
    try:
        midnight_s = datetime.strptime(date, "%Y/%m/%d").replace(tzinfo=UTC).timestamp()
    except ValueError:
        midnight_s = 0.0
    return midnight_s + clock_or_nan(time)


DIALECT = Dialect(
    signature=re.compile(r"^LabVIEW Measurement", re.MULTILINE),
    read_heading=_read_heading,
    later_heading=_HEADING_LINE,
)

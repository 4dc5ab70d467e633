"""The OpenBCI GUI: `%` lines, and from version 5 a row of names.

Each row has the sample index, the EXG channels in µV, the accelerometer and other inputs, and time stamps.
"""

import re
from collections.abc import Sequence
from functools import partial

from drivers.channel_kinds import NOT_A_LEAD
from drivers.files.record import Signal
from drivers.files.text.cells import is_clock, tidy
from drivers.files.text.dialects.dialect import Columns, Dialect, Heading, count_leading, number_or_nan
from drivers.units import ELECTRIC

_NOT_A_ROW = re.compile(r'[ ,;\t"]*([%A-Za-z]|$)')
_RATE = re.compile(r"Sample Rate *= *(\d+(?:[.,]\d+)?)")
_COUNT = re.compile(r"Number of channels *= *(\d{1,4})")
_ZEROS = re.compile(r"(?:0(?:\.0+)?(?:[,;\t] ?|$))+")
_DECIMAL_COMMA = re.compile(r"(?<=\d),(?=\d)")
_BOARD_CHANNELS = (16, 8, 4)
_AXES = 3
_UNIX_TIME = 9e8  # any time stamp is larger


def _read_heading(lines: Sequence[str]) -> Heading:
    length = count_leading(lines, _NOT_A_ROW)
    comments = "\n".join(lines[:length])
    rows = [line for line in lines[:length] if tidy(line.strip(",;\t"))[:1].isalpha()]
    names = [tidy(name) for name in re.split("[,;\t]", rows[-1].rstrip(",;\t "))] if rows else []
    if length < len(lines) and _ZEROS.fullmatch(lines[length].strip()):  # written before the first sample
        length += 1
    rate, count = _RATE.search(comments), _COUNT.search(comments)
    return Heading(
        length=length,
        signals=partial(_named, names) if names else partial(_unnamed, int(count[1]) if count else None),
        fs=number_or_nan(rate[1]) if rate else None,
    )


def _named(names: list[str], columns: Columns) -> list[Signal]:
    """Inputs such as 'Analog Channel 0' are no leads. A channel that the user renamed is one."""
    return [
        Signal(name, unfit=NOT_A_LEAD)
        if re.match("Accel|Other|Analog|Digital|Aux|Marker|Not Used", name, re.IGNORECASE)
        else Signal(name, "" if re.match("Sample ?Index|Time", name, re.IGNORECASE) else ELECTRIC)
        for name in names
    ]


def _unnamed(count: int | None, columns: Columns) -> list[Signal]:
    stamps = [
        c
        for c, cells in enumerate(columns)
        if cells and (is_clock(cells[-1]) or number_or_nan(cells[-1]) > _UNIX_TIME)
    ]
    values = min([*stamps, len(columns)]) - 1
    if count is None:  # before version 3
        count = next((n for n in _BOARD_CHANNELS if values == n or values >= n + _AXES), values - _AXES)
    signals = [Signal("Sample Index"), *(Signal(f"EXG Channel {c}", ELECTRIC) for c in range(count))]
    others = range(len(signals), len(columns))
    return signals + [Signal("Timestamp") if c in stamps else Signal("Aux", unfit=NOT_A_LEAD) for c in others]


def _with_decimal_points(lines: list[str]) -> list[str]:
    """In some countries it writes decimal commas, which only the space after a separator tells apart."""
    return [_DECIMAL_COMMA.sub(".", line) if ", " in line and '"' not in line else line for line in lines]


DIALECT = Dialect(
    signature=re.compile(r'^"?% ?(OpenBCI|OBCI)', re.MULTILINE),
    read_heading=_read_heading,
    rewrite=_with_decimal_points,
)

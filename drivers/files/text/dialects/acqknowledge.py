"""BIOPAC's AcqKnowledge and Student Lab.

The heading has the interval, the number of channels, and two lines for each: its name and its unit. Then
come a row of `CH1`, `CH2` and so on, after the unit of time if there is a time column, and a row of counts.
"""

import re
from collections.abc import Sequence
from functools import partial

from drivers.files.labels import named
from drivers.files.record import Signal
from drivers.files.text.cells import tidy
from drivers.files.text.dialects.dialect import Columns, Dialect, Heading, number_or_nan, rate_of_interval
from drivers.protocol import SourceError
from drivers.units import SECONDS

_INTERVAL = re.compile(r'^"?([\d.,eE+-]+ ?[^\W\d]+)/sample\b', re.MULTILINE)
_RATE = re.compile(r'^"?([\d.,]+) ?samples/sec', re.MULTILINE)
_CHANNEL_COUNT = re.compile(r"(\d{1,4}) channels?")
_CODES = re.compile(r'"?(?:([^\W\d]*)"?[\t,; ]+)?"?CH\d+"?(?:[\t,; ]+"?CH\d+"?)*[\t,; ]*')
_COUNTS = re.compile(r"[\t,; ]*(?:\d+(?: samples?)?(?:[\t,; ]+|$))+")


def _read_heading(lines: Sequence[str]) -> Heading:
    at = next((i for i, line in enumerate(lines) if _CHANNEL_COUNT.fullmatch(_value(line))), None)
    if at is None:
        raise SourceError("its AcqKnowledge heading does not give the number of channels")
    length = at + 1 + 2 * int(_value(lines[at]).split()[0])
    described = [_value(line) for line in lines[at + 1 : length]]
    channels = [named(name, unit) for name, unit in zip(described[::2], described[1::2], strict=False)]
    time_unit, separator = "", None
    for i, line in enumerate(lines[length:], length):  # a list of markers may stand between
        if codes := _CODES.fullmatch(line):
            time_unit, separator = codes[1] or "", next((s for s in "\t;," if s in line), None)
            length = i + 1
            break
    if length < len(lines) and _is_counts(lines[length], bool(time_unit)):
        length += 1
    top = "\n".join(lines[:at])
    interval, rate = _INTERVAL.search(top), _RATE.search(top)
    return Heading(
        length=length,
        signals=partial(_signals, channels, time_unit),
        separator=separator,
        fs=rate_of_interval(interval[1]) if interval else number_or_nan(rate[1]) if rate else None,
    )


def _value(line: str) -> str:
    return tidy(line.rstrip("\t,; "))


def _is_counts(line: str, timed: bool) -> bool:
    """Whether this row has each channel's number of samples. Slower channels have a half, a quarter..."""
    if len(line) > 20_000 or not _COUNTS.fullmatch(line):
        return False
    counts = [int(digits[:18]) for digits in re.findall(r"\d+", line)]
    return "sample" in line or (not line[0].isdecimal() if timed else min(counts) > 0)


def _signals(channels: list[Signal], time_unit: str, columns: Columns) -> list[Signal]:
    filled = max(c + 1 for c, cells in enumerate(columns) if cells)
    if time_unit or filled > len(channels):
        return [Signal("time", time_unit if time_unit.casefold() in SECONDS else ""), *channels]
    return channels


DIALECT = Dialect(
    signature=re.compile(r'(/sample|samples/sec)\b.*\n(.*\n)?"?\d+ channels?\b'),
    read_heading=_read_heading,
)

"""What describes a program's text export, and what its heading says."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from drivers.files.record import Signal
from drivers.files.text.cells import clock_s
from drivers.files.text.lines import split
from drivers.protocol import SourceError
from drivers.units import SECONDS

Columns = Sequence[Sequence[str]]  # the cells of some rows, by column, without the missing ones

TIME_AXIS = "time"  # why a column of dates, or a second or empty one for time, is no channel

_INTERVAL = re.compile(r"(\d*[.,]?\d+(?:[eE][+-]?\d{1,3})?)\s*([^\W\d]*)")


@dataclass(frozen=True, slots=True, kw_only=True)
class Heading:
    length: int  # in lines, from the first that was given
    signals: Callable[[Columns], list[Signal]]  # one for each column of the rows, or fewer
    separator: str | None = None  # None where the rows must show it
    fs: float | None = None
    starts_s: tuple[float, ...] = ()  # when the rows begin, on each clock that is stated; NaN if unknown


@dataclass(frozen=True, slots=True, kw_only=True)
class Dialect:
    signature: re.Pattern[str]  # found in the first lines
    read_heading: Callable[[Sequence[str]], Heading] | None = None  # None where it is an ordinary table's
    rewrite: Callable[[list[str]], list[str]] = lambda lines: lines  # makes ordinary rows of the lines
    later_heading: re.Pattern[str] | None = None  # matches each line of a heading between blocks of rows
    pauses: bool = False  # a new block means that recording had stopped


def keyed_rows(lines: Sequence[str], separator: str) -> dict[str, list[str]]:
    """The cells of each line after its first, which is the key. Of a repeated key, the last counts."""
    rows = (split(line, separator) for line in lines)
    return {row[0].removesuffix("="): row[1:] for row in rows if row}


def count_leading(lines: Sequence[str], pattern: re.Pattern[str]) -> int:
    """How many of the first lines are empty or match."""
    return next((i for i, line in enumerate(lines) if line.strip() and not pattern.match(line)), len(lines))


def rate_of_interval(text: str) -> float:
    """The rate for a sampling interval such as '4 ms', or '0,002667' in s, which is 375 Hz, rounded."""
    match = _INTERVAL.fullmatch(text.strip())
    unit_s = match and SECONDS.get(match[2].casefold() or "s")
    if not match or not unit_s or not 0 < float(interval := Decimal(match[1].replace(",", "."))) < math.inf:
        raise SourceError(f"its heading gives the sampling interval as {text[:40]!r}")
    fs = round(min(1 / float(interval) / unit_s, 1e12), 6)
    _, digits, _ = interval.as_tuple()
    if fs.is_integer() or len(digits) < 3:
        return fs
    error_hz = fs * 0.5 / int("".join(map(str, digits[:12])))  # from half a unit in the last digit
    whole = range(max(math.ceil(fs - error_hz), 1), math.floor(fs + error_hz) + 1)[:1000]
    # Devices sample at rates with small factors, as 375, 1200 and 2048 Hz.
    return float(max(whole, key=lambda rate: math.gcd(rate, 2**16 * 3**2 * 5**5), default=fs))


def number_or_nan(cell: str) -> float:
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def clock_or_nan(cell: str) -> float:
    try:
        return clock_s(cell)
    except ValueError:
        return math.nan

"""Works out from its first lines how a text file is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from drivers import limits
from drivers.files.labels import is_time
from drivers.files.record import Signal
from drivers.files.text.cells import is_clock, is_missing, is_value
from drivers.files.text.heading import column_signals, is_numbering
from drivers.files.text.lines import SPACES, is_comment, separator_of, split
from drivers.protocol import SourceError
from drivers.units import CLOCK

TEXT = "text"  # why a column of words is left out

_TITLE_LINES = 1000  # the most that may stand above the first row
_DETAIL_LINES = 40  # more lines that look like rows are rows, whatever follows
_SAMPLE_ROWS = 40
_SAMPLE_CHARACTERS = 2**16


@dataclass(frozen=True, slots=True)
class Layout:
    separator: str
    first_line: int  # of the rows, from 0
    width: int  # cells in a usual row
    least_cells: int  # a row with fewer is cut short
    signals: dict[int, Signal]  # by column
    blank: frozenset[int]  # columns with nothing in the first rows, which may be kept for remarks


def layout_of(lines: Sequence[str]) -> Layout:
    lines = lines[: _TITLE_LINES + _SAMPLE_ROWS]
    if not (sample := _sample(lines)):
        raise SourceError("it holds no rows of numbers")
    separator = separator_of(sample)
    if separator == "," and _is_one_column(lines, sample):
        separator = SPACES
    rows = [split(line, separator) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > limits.CHANNELS:
        raise SourceError(
            f"it has {width} columns, past the limit of {limits.CHANNELS}: each row must be one sample"
        )
    columns = [[row[c] for row in rows if c < len(row) and not is_missing(row[c])] for c in range(width)]
    if not (numeric := [c for c, cells in enumerate(columns) if 4 * sum(map(is_value, cells)) > len(cells)]):
        raise SourceError(f"it holds no rows of numbers, only lines like {sample[-1][:60]!r}")
    first_line = _first_row(lines, separator, numeric)
    signals = column_signals(lines[:first_line], separator, width, numeric[-1] + 1)
    columns += [[]] * (len(signals) - width)
    return Layout(
        separator=separator,
        first_line=first_line,
        width=width,
        least_cells=numeric[-1] + 1,
        signals={
            c: _typed(signal, columns[c], c in numeric)
            for c, signal in enumerate(signals)
            if signal.name
            or columns[c]
            or c < width - 1  # a separator at the end of each row makes no column
        },
        blank=frozenset(c for c, cells in enumerate(columns) if not cells),
    )


def _sample(lines: Sequence[str]) -> list[str]:
    """The last lines that look like rows, which are the furthest from any title."""
    sample: list[str] = []
    for line in reversed(lines):
        if not is_comment(line) and re.search(r"(?:^|[\s,;|\"'])[-+−]?[.,]?\d", line):
            sample.append(line)
            if len(sample) == _SAMPLE_ROWS or sum(map(len, sample)) > _SAMPLE_CHARACTERS:
                break
    return sample[::-1]


def _is_one_column(lines: Sequence[str], sample: Sequence[str]) -> bool:
    """Whether rows like '12,5' are one number each, and not two."""
    pair = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")
    if not all(pair.fullmatch(line) for line in sample[len(sample) // 2 :]):
        return False
    first = next(i for i, line in enumerate(lines) if re.match(r"\s*[-+]?\d", line))
    if above := [line for line in lines[:first] if line.strip()]:
        return "," not in above[-1]
    if any(re.search(r",0\d|^\s*-0,", line) for line in lines):
        return True
    if any(",-" in line for line in lines):
        return False
    raise SourceError(f"{sample[-1].strip()!r} could be one number or two: add a row that names the columns")


def _first_row(lines: Sequence[str], separator: str, numeric: Sequence[int]) -> int:
    """A row with a bad or missing cell counts too, unless a header follows: then it was an export detail."""
    named, first = False, None
    for index, line in enumerate(lines):
        row = split(line, separator)
        if is_comment(line) or len(row) <= numeric[-1] or not any(row):
            continue
        cells = [row[c] for c in numeric]
        words = sum(not (is_value(cell) or is_missing(cell)) for cell in cells)
        if words == len(cells) or (is_numbering(row) and not named):
            named, first = True, None
        elif 2 * words < len(cells) and any(is_value(cell) or cell.lower() == "nan" for cell in cells):
            first = index if first is None else first
            if index - first > _DETAIL_LINES or (not words and 2 * sum(map(is_value, cells)) > len(cells)):
                break
    if first is None:
        raise SourceError(f"it holds no rows of numbers in its first {_TITLE_LINES} lines")
    return first


def _typed(signal: Signal, cells: Sequence[str], numeric: bool) -> Signal:
    if 2 * sum(map(is_clock, cells)) > len(cells):
        return replace(signal, unit=CLOCK)
    if cells and not numeric:
        if is_time(signal):
            raise SourceError(
                f"the time column {signal.name!r} holds {cells[-1][:40]!r}, which is not a time"
            )
        return replace(signal, unfit=TEXT)
    return signal

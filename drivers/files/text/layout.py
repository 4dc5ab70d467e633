"""Works out from its first lines how a text file is laid out."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from drivers import limits
from drivers.files.labels import is_time
from drivers.files.record import Signal
from drivers.files.text.cells import is_clock, is_missing, is_number, is_value
from drivers.files.text.dialects.dialect import Columns, Heading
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
    sample: Columns  # the cells that the layout was worked out from
    has_remarks: bool  # a program's export, where anything after the named columns is a comment


def layout_of(lines: Sequence[str], heading: Heading | None = None) -> Layout:
    """`heading` is what a program's dialect has read from these lines. Without it, any usual one is found."""
    skipped = heading.length if heading else 0
    lines = lines[skipped:][: _TITLE_LINES + _SAMPLE_ROWS]
    if not (sample := _sample(lines)):
        raise SourceError("it holds no rows of numbers")
    separator = _separator(lines, sample, heading)
    rows = [split(line, separator) for line in sample]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > limits.CHANNELS:
        raise SourceError(f"it has {width} columns, past the limit of {limits.CHANNELS}")
    columns = [[row[c] for row in rows if c < len(row) and not is_missing(row[c])] for c in range(width)]
    if not (numeric := [c for c, cells in enumerate(columns) if 4 * sum(map(is_value, cells)) > len(cells)]):
        raise SourceError(f"it holds no rows of numbers, only lines like {sample[-1][:60]!r}")
    if heading:
        first_line, signals = skipped, heading.signals(_without_last_separator(columns, sample, separator))
        if numeric[-1] >= len(signals):
            raise SourceError(f"its heading has {len(signals)} columns, but the rows have {numeric[-1] + 1}")
    else:
        first_line = _first_row(lines, separator, numeric)
        labelled = _labels_rows(columns[0])
        signals = column_signals(lines[:first_line], separator, width, numeric[-1] + 1, labelled)
    padded = columns + [[]] * (len(signals) - width)
    return Layout(
        separator=separator,
        first_line=first_line,
        width=width,
        least_cells=numeric[-1] + 1,
        signals={
            c: _typed(signal, padded[c], c in numeric)
            for c, signal in enumerate(signals)
            if signal.name or padded[c] or c < width - 1  # a separator that ends each row makes no column
        },
        blank=frozenset(c for c, cells in enumerate(padded) if not cells),
        sample=_without_last_separator(columns, sample, separator),
        has_remarks=heading is not None,
    )


def _separator(lines: Sequence[str], sample: Sequence[str], heading: Heading | None) -> str:
    if heading and heading.separator:
        return (
            heading.separator if 2 * sum(heading.separator in row for row in sample) > len(sample) else SPACES
        )
    separator = separator_of(sample)
    return SPACES if separator == "," and not heading and _is_one_column(lines, sample) else separator


def _without_last_separator(columns: Columns, sample: Sequence[str], separator: str) -> Columns:
    """Without the empty columns that separators at the end of the rows make. A column of NaN stays."""
    width = max(len(split(line.rstrip(separator + " "), separator)) for line in sample)
    return columns[:width]


def _labels_rows(first_column: Sequence[str]) -> bool:
    """Whether the first column only names or numbers the rows, so that a header may have no cell for it."""
    if not all(map(is_number, first_column)):
        return True
    values = [float(cell.replace(",", ".")) for cell in first_column if re.fullmatch(r"\d+[.,]?\d*", cell)]
    return len(values) == len(first_column) > 2 and all(a < b for a, b in pairwise(values))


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
    if 2 * sum(map(is_clock, cells)) > len(cells) and not signal.unfit:
        return replace(signal, unit=CLOCK)
    if cells and not numeric and not signal.unfit:
        if is_time(signal):
            raise SourceError(
                f"the time column {signal.name!r} holds {cells[-1][:40]!r}, which is not a time"
            )
        return replace(signal, unfit=TEXT)
    return signal

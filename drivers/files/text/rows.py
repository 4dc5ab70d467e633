"""Turns lines into numbers: many at a time where they are regular, or else cell by cell."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from drivers.channel_kinds import why_not_a_lead
from drivers.files.labels import is_time
from drivers.files.record import Floats, Signal
from drivers.files.text.cells import clock_s, decimal_mark, is_value, number, tidy
from drivers.files.text.layout import Layout
from drivers.files.text.lines import SPACES, is_comment, split
from drivers.protocol import SourceError
from drivers.units import CLOCK

_BROKEN_NUMBER = re.compile(r"[+-]?[\d.,:/ -]*([eE][+-]?)?")  # the start of a number or a time


class RowParser:
    """For one pass through a file."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._parsers = {c: self._parser(c, signal) for c, signal in layout.signals.items()}
        self._decimal: str | None = None  # unknown for as long as all numbers are whole
        self._bare = self._pending_bare = 0  # rows of separators between others, and since the last row
        self._error_if_rows_follow: SourceError | None = None  # after a footer, or a line that is cut
        self._cut_line: int | None = None

    def parse(self, lines: Sequence[str], first_number: int) -> Floats:
        """The next lines as (rows, signals)."""
        self._decimal = self._decimal or self._decimal_mark(lines)
        if (values := self._regular(lines)) is not None:
            return values
        parsed = (self._row(line, n) for n, line in enumerate(lines, first_number))
        return np.array([row for row in parsed if row is not None])

    def notes(self) -> list[str]:
        bare = f"rows with only separators ({self._bare}) are passed over as empty, and take no time"
        cut = f"the file is cut short in line {self._cut_line}; it is read up to there"
        return [bare] * bool(self._bare) + [cut] * bool(self._cut_line)

    def _decimal_mark(self, lines: Sequence[str]) -> str | None:
        separator, text = self._layout.separator, "".join(lines)
        if separator == "," and '"' not in text:
            return "."
        if "." not in text and "," not in text:
            return None
        rows = (split(line, separator) for line in lines if not is_comment(line))
        return decimal_mark(row[c] for row in rows for c in self._parsers if c < len(row))

    def _regular(self, lines: Sequence[str]) -> Floats | None:
        layout, text = self._layout, "\n".join(filter(str.strip, lines))
        if self._error_if_rows_follow or self._pending_bare or not text:
            return None
        if self._decimal == ",":
            if "." in text or layout.separator == ",":
                return None
            text = text.replace(",", ".")
        rows = text.split("\n")
        if layout.separator != SPACES and len(layout.signals) < layout.width:
            rows = [row.rstrip().removesuffix(layout.separator) for row in rows]
        values = self._load(rows)
        if values is None and layout.separator != SPACES:  # perhaps some cells are empty
            inside = rf"[^{layout.separator}\n]"
            values = self._load(re.sub(rf"(?<!{inside})-?(?!{inside})", "nan", "\n".join(rows)).split("\n"))
        return values

    def _load(self, rows: list[str]) -> Floats | None:
        delimiter = None if self._layout.separator == SPACES else self._layout.separator
        converters: dict[int | str, Callable[[str], float]] = {
            c: partial(self._convert, p) for c, p in self._parsers.items() if p != self._number
        }
        try:
            values = np.loadtxt(
                rows, delimiter=delimiter, comments=None, quotechar='"', ndmin=2, converters=converters
            )
        except ValueError:
            return None
        whole = values.shape == (len(rows), len(self._parsers)) and not np.isnan(values).all(axis=1).any()
        return values if whole else None

    def _convert(self, parse: Callable[[str], float], cell: str) -> float:
        return parse(tidy(cell.replace(".", self._decimal or ".")))

    def _row(self, line: str, line_number: int) -> list[float] | None:
        """The values of a line, or None if it is empty, a comment, words below the table, or cut off."""
        cells = split(line, self._layout.separator)
        if is_comment(line) or not (any(cells) or line.strip() == '""'):
            self._pending_bare += len(cells) > 1 and not any(cells)
            return None
        try:
            values = self._values(cells, line_number)
        except SourceError as error:
            self._pass_over(line, cells, line_number, error)
            return None
        if self._error_if_rows_follow:
            raise self._error_if_rows_follow
        self._bare, self._pending_bare = self._bare + self._pending_bare, 0
        return values

    def _pass_over(self, line: str, cells: list[str], line_number: int, error: SourceError) -> None:
        """A footer, or the line that a crash cut off, is no error as long as no row follows it."""
        short = len(cells) < self._layout.least_cells
        if not any(map(is_value, cells[:1] if short and cells[0] else cells)):
            error = SourceError(f"line {line_number} is not a row of numbers: {line.strip()[:60]!r}")
        elif self._cut_line or not (short or self._ends_in_a_broken_number(cells)):
            raise self._error_if_rows_follow if self._cut_line and self._error_if_rows_follow else error
        else:
            self._cut_line = line_number
        self._error_if_rows_follow = self._error_if_rows_follow or error

    def _ends_in_a_broken_number(self, cells: list[str]) -> bool:
        whole_before = all(is_value(cell) or not cell for cell in cells[:-1])
        return len(cells) <= self._layout.width and whole_before and bool(_BROKEN_NUMBER.fullmatch(cells[-1]))

    def _values(self, cells: list[str], line_number: int) -> list[float]:
        layout, known = self._layout, max(self._parsers) + 1
        if len(cells) < layout.least_cells:
            raise SourceError(
                f"line {line_number} is cut short: it has {len(cells)} of {layout.least_cells} cells"
            )
        if not layout.has_remarks and any(map(is_value, cells[known:])):
            raise SourceError(
                f"line {line_number} has {len(cells)} cells, but the other rows have {layout.width}"
            )
        values = []
        for column, parse in self._parsers.items():
            try:
                values.append(parse(cells[column]) if column < len(cells) else math.nan)
            except ValueError:
                place = f"line {line_number}, column {layout.signals[column].name or column + 1}"
                wanted = "a time" if parse is clock_s else "a number"
                raise SourceError(f"{place}: {cells[column][:40]!r} is not {wanted}") from None
        return values

    def _parser(self, column: int, signal: Signal) -> Callable[[str], float]:
        if signal.unit == CLOCK:
            return clock_s
        not_a_lead = why_not_a_lead(signal.name, signal.unit) and not is_time(signal)
        if signal.unfit or column in self._layout.blank or not_a_lead:
            return self._number_or_remark
        return self._number

    def _number(self, cell: str) -> float:
        if self._layout.has_remarks:  # LabChart may put a comment in the last cell
            cell = cell.partition(" #")[0]
        return number(cell, self._decimal or ".")

    def _number_or_remark(self, cell: str) -> float:
        try:
            return self._number(cell)
        except ValueError:
            return math.nan

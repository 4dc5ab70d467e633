"""CSV, TSV and other text with one row for each sample."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from drivers.channel_kinds import why_not_a_lead
from drivers.files import table
from drivers.files.labels import is_time
from drivers.files.record import Floats, Record, Request, Signal
from drivers.files.text.cells import clock_s, decimal_mark, is_value, number, tidy
from drivers.files.text.layout import TEXT, layout_of
from drivers.files.text.lines import SPACES, batches, encoding_of, is_comment, split
from drivers.protocol import SourceError
from drivers.units import CLOCK

_SNIFF_BYTES = 2**16


def read(request: Request) -> Record:
    rows = _Rows(request.path)
    signals = list(rows.layout.signals.values())
    whole = table.Table(signals, rows.batches, is_empty=lambda column: not rows.filled[column])
    record = table.as_record(whole, request.fs)
    note = f"rows with only separators ({rows.bare}) are passed over as empty, and take no time"
    return replace(record, notes=(note,) if rows.bare else ())


class _Rows:
    """Turns lines into numbers: a batch at a time where they are regular, or else cell by cell."""

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            encoding = encoding_of(file.read(_SNIFF_BYTES))
        if encoding is None:
            raise SourceError("it is not text")
        self._lines = partial(batches, path, encoding)
        self.layout = layout_of(next(self._lines(), []))
        self.filled = np.zeros(len(self.layout.signals), bool)
        self.bare = 0  # rows of separators between others
        self._decimal: str | None = None  # unknown for as long as all numbers are whole
        self._footer: tuple[int, str] | None = None
        self._pending_bare = 0
        self._parsers = {c: self._parser(c, signal) for c, signal in self.layout.signals.items()}

    def batches(self) -> Iterator[Floats]:
        done, self._footer, self.bare, self._pending_bare = 0, None, 0, 0
        for lines in self._lines():
            skipped = 0 if done else self.layout.first_line
            rows = lines[skipped:]
            self._decimal = self._decimal or self._decimal_mark(rows)
            values = self._regular(rows)
            if values is None:
                parsed = (self._row(line, n) for n, line in enumerate(rows, done + skipped + 1))
                values = np.array([row for row in parsed if row is not None])
            done += len(lines)
            if len(values):
                self.filled |= ~np.isnan(values).all(axis=0)
                yield values

    def _decimal_mark(self, lines: Sequence[str]) -> str | None:
        separator, text = self.layout.separator, "".join(lines)
        if separator == "," and '"' not in text:
            return "."
        if "." not in text and "," not in text:
            return None
        rows = (split(line, separator) for line in lines if not is_comment(line))
        return decimal_mark(cell for row in rows for cell in row)

    def _regular(self, lines: Sequence[str]) -> Floats | None:
        layout, text = self.layout, "\n".join(filter(str.strip, lines))
        if self._footer or self._pending_bare or not text:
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
        delimiter = None if self.layout.separator == SPACES else self.layout.separator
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
        """The values of a line, or None if it is empty, a comment, or words below the table."""
        cells = split(line, self.layout.separator)
        if is_comment(line) or not (any(cells) or line.strip() == '""'):
            self._pending_bare += len(cells) > 1 and not any(cells)
            return None
        try:
            values = self._values(cells, line_number)
        except SourceError:
            if any(map(is_value, cells[:1] if len(cells) < self.layout.least_cells else cells)):
                raise
            self._footer = self._footer or (line_number, line.strip())
            return None
        if self._footer:
            raise SourceError(f"line {self._footer[0]} is not a row of numbers: {self._footer[1][:60]!r}")
        self.bare, self._pending_bare = self.bare + self._pending_bare, 0
        return values

    def _values(self, cells: list[str], line_number: int) -> list[float]:
        layout, known = self.layout, max(self._parsers) + 1
        if len(cells) < layout.least_cells:
            raise SourceError(
                f"line {line_number} is cut short: it has {len(cells)} of {layout.least_cells} cells"
            )
        if any(map(is_value, cells[known:])):
            raise SourceError(
                f"line {line_number} has {len(cells)} cells, but the other rows have {layout.width}"
            )
        values = []
        for column, parse in self._parsers.items():
            try:
                values.append(parse(cells[column]) if column < len(cells) else math.nan)
            except ValueError:
                place = f"line {line_number}, column {layout.signals[column].name or column + 1}"
                raise SourceError(f"{place}: {cells[column][:40]!r} is not a number") from None
        return values

    def _parser(self, column: int, signal: Signal) -> Callable[[str], float]:
        if signal.unit == CLOCK:
            return clock_s
        not_a_lead = why_not_a_lead(signal.name, signal.unit) and not is_time(signal)
        if signal.unfit == TEXT or column in self.layout.blank or not_a_lead:
            return self._number_or_remark
        return self._number

    def _number(self, cell: str) -> float:
        return number(cell, self._decimal or ".")

    def _number_or_remark(self, cell: str) -> float:
        try:
            return self._number(cell)
        except ValueError:
            return math.nan

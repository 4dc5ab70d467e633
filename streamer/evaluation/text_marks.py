"""Lists of beats as text: one column of times, a column for each heart, or times beside a heart's label."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from drivers.channels import listed
from drivers.files.text import cells as text_cells
from drivers.files.text import lines as text_lines
from drivers.files.text.layout import layout_of
from drivers.units import CLOCK
from streamer.evaluation.marks import Marks, in_order, in_seconds

MIN_RISING_FRACTION = 0.9  # of the steps down a column of times; a few rows may be out of order
_UNITS = {"ms": "ms|msec|milliseconds?", "samples": "samples?", "s": f"s|secs?|seconds?|{CLOCK}"}
_TIME = "|".join(["t|times?|onsets?", *_UNITS.values()])
_NOT_TIME = "rr|intervals?|emitted|durations?|bpm|amplitudes?"
_LABEL = "heart|fetus|twin|baby|label|annotation|description|text"


@dataclass(frozen=True, slots=True)
class _Column:
    name: str  # empty without a header
    unit: str
    cells: dict[int, str]  # by line, where not empty

    def is_headed(self, words: str) -> bool:
        return _has_word(f"{self.name} {self.unit}", words)

    @property
    def stated_unit(self) -> str | None:
        return next((name for name, words in _UNITS.items() if self.is_headed(words)), None)

    @property
    def numeric(self) -> bool:
        return 2 * sum(map(text_cells.is_value, self.cells.values())) > len(self.cells)

    def values(self) -> dict[int, float]:
        """By line. Words in the last row are a footer; any other cell that is no time raises ValueError."""
        decimal, values = text_cells.decimal_mark(self.cells.values()) or ".", {}
        for line, cell in self.cells.items():
            try:
                value = text_cells.clock_s(cell) if _has_own_unit(cell) else text_cells.number(cell, decimal)
            except ValueError:
                value = math.nan
            if math.isfinite(value):
                values[line] = value
            elif line != next(reversed(self.cells)) or not cell[0].isalpha():
                raise ValueError(f"line {line} has {cell[:40]!r} in place of a time")
        return values


def _has_own_unit(cell: str) -> bool:
    """As `1:02.5` and `432 ms` have."""
    return ":" in cell or text_cells.is_clock(cell)


def encoding_of(data: bytes) -> str | None:
    """None for a WFDB annotation file, which has control codes throughout and ends in two zero bytes."""
    encoding = text_lines.encoding_of(data[: 2**16])
    return encoding if encoding and not data.decode(encoding, "ignore").endswith("\0") else None


def read(text: str, unit: str | None, fs: float, seconds: float, notes: list[str]) -> Marks:
    """Adds to `notes` the lines that gave no mark. Raises ValueError or SourceError.

    Without a `unit`, one is taken only if the header or the record leaves no doubt.
    """
    lines = _one_time_per_line(text.splitlines())
    columns = _columns(lines)
    timed = _time_columns(columns)
    labels = _labels([column for column in columns if column not in timed])
    values: defaultdict[str, list[float]] = defaultdict(list)
    used_lines = set()
    for column in timed:
        for line, value in column.values().items():
            values[column.name if len(timed) > 1 else labels.get(line, "")].append(value)
            used_lines.add(line)
    if skipped := _skipped_lines(lines, used_lines, timed):
        notes.append(f"no time was read from {listed(skipped)}")
    marks = {name: in_order(times) for name, times in values.items()}
    if unit or len(timed) == 1 or not all(column.stated_unit for column in timed):
        return in_seconds(marks, unit or timed[0].stated_unit, fs, seconds)
    return {c.name: in_seconds(marks, c.stated_unit, fs, seconds)[c.name] for c in timed}


def _one_time_per_line(lines: list[str]) -> list[str]:
    """A row vector, as MATLAB saves one, becomes a column. Any other table stays as it is."""
    rows = [line for line in lines if line.strip() and not text_lines.is_comment(line)]
    if len(rows) == 1:
        cells = text_lines.split(rows[0], text_lines.separator_of(rows))
        if sum(map(text_cells.is_value, cells)) > 1:
            return cells
    return lines


def _columns(lines: list[str]) -> list[_Column]:
    layout = layout_of(_without_empty_first_rows(lines))
    columns = {index: _Column(signal.name, signal.unit, {}) for index, signal in layout.signals.items()}
    for number, line in enumerate(lines[layout.first_line :], layout.first_line + 1):
        cells = [] if text_lines.is_comment(line) else text_lines.split(line, layout.separator)
        for index, cell in enumerate(cells):
            if index in columns and not text_cells.is_missing(cell):
                columns[index].cells[number] = cell
            elif text_cells.is_value(cell) and text_cells.is_value(cells[0]):
                raise ValueError(f"line {number} has more numbers than the other rows: {line[:40]!r}")
    return list(columns.values())


def _without_empty_first_rows(lines: list[str]) -> list[str]:
    """Blanks the rows just under the header whose time is missing or garbled: they look like headers."""
    lines, header_seen = list(lines), False
    for index, line in enumerate(lines):
        cells = [text_cells.tidy(cell) for cell in re.split(r"[,;|\t]", line)]
        garbled = len(cells) > 1 and re.search(r"\d\.\d", line)
        if _has_word(line, _TIME) and not any(map(text_cells.is_clock, cells)):
            header_seen = True
        elif header_seen and any(map(text_cells.is_value, cells)):
            break
        elif header_seen and (garbled or any(map(text_cells.is_missing, cells))):
            lines[index] = ""
    return lines


def _skipped_lines(lines: list[str], used_lines: set[int], timed: list[_Column]) -> list[str]:
    """Every line that gave no time, but for blank ones, comments, and a header that is plainly one."""
    first_used = min(used_lines, default=0)
    skipped = []
    for number, line in enumerate(lines, 1):
        if number in used_lines or not line.strip(" \t,;") or text_lines.is_comment(line):
            continue
        names_columns = len(timed) > 1 and timed[0].name in line
        if number > first_used or not (names_columns or _has_word(line, f"{_TIME}|{_LABEL}")):
            skipped.append(f"line {number} ({line.strip()[:40]!r})")
    return skipped


def _has_word(text: str, words: str) -> bool:
    return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", text, re.IGNORECASE))


def _time_columns(columns: list[_Column]) -> list[_Column]:
    numeric = [column for column in columns if column.numeric and not column.is_headed(_NOT_TIME)]
    if len(numeric) > 1:
        numeric = [c for c in numeric if c.is_headed(_TIME)] or list(filter(_rises_unevenly, numeric))
    if not numeric:
        raise ValueError("it has no column of times; head one with time_s, time_ms or sample")
    if len(numeric) > 1 and not all(column.name for column in numeric):
        raise ValueError("several columns could be the times; head them, as in time_s or A,B")
    # Columns whose names differ only in the unit hold the same beats.
    hearts = {re.sub(rf"(?i)(?<![a-z])({_TIME})(?![a-z])|[\W_]", "", column.name) for column in numeric}
    return numeric if len(hearts) > 1 else numeric[:1]


def _rises_unevenly(column: _Column) -> bool:
    """True of times, and not of row numbers or amplitudes."""
    steps = np.diff(list(column.values().values()))
    return bool((steps != 1).any() and (steps > 0).mean() > MIN_RISING_FRACTION)


def _labels(others: list[_Column]) -> dict[int, str]:
    """Whose beat each line is, where a column says so."""
    named = [column for column in others if column.is_headed(_LABEL) and not column.is_headed("rate|bpm")]
    unnamed = [column for column in others if column.cells and not column.name and not column.numeric]
    labels = next((column.cells for column in named + unnamed), {})
    spellings: dict[str, str] = {}  # labels that differ only in case are one, as first spelt
    return {line: spellings.setdefault(label.casefold(), label) for line, label in labels.items()}

"""Lists of beats as text: one column of times, a column for each heart, or times beside a heart's label."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from drivers.files.table import CLOCK
from drivers.files.text import cells as text_cells
from drivers.files.text import lines as text_lines
from drivers.files.text.layout import layout_of
from streamer.evaluation.marks import Marks, fits_record, has_plausible_rr, in_order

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
        return bool(re.search(rf"(?<![a-z])({words})(?![a-z])", f"{self.name} {self.unit}", re.IGNORECASE))

    @property
    def numeric(self) -> bool:
        return 2 * sum(map(text_cells.is_value, self.cells.values())) > len(self.cells)

    def values(self) -> dict[int, float]:
        """By line. Words in the last row are a footer."""
        decimal, values = text_cells.decimal_mark(self.cells.values()) or ".", {}
        for line, cell in self.cells.items():
            try:
                value = text_cells.clock_s(cell) if ":" in cell else text_cells.number(cell, decimal)
            except ValueError:
                value = math.nan
            if math.isfinite(value):
                values[line] = value
            elif line != next(reversed(self.cells)):
                raise ValueError(f"line {line} has {cell[:40]!r} in place of a time")
        return values


def encoding_of(data: bytes) -> str | None:
    """None for a WFDB annotation file, which has control codes throughout and ends in two zero bytes."""
    encoding = text_lines.encoding_of(data[: 2**16])
    return encoding if encoding and not data.decode(encoding, "ignore").endswith("\0") else None


def read(text: str, unit: str | None, fs: float, seconds: float) -> Marks:
    """Without a `unit`, one is taken only if the header or the record leaves no doubt.

    Raises ValueError or SourceError.
    """
    columns = _columns(text.splitlines())
    timed = _time_columns(columns)
    labels = _labels([column for column in columns if column not in timed])
    values: defaultdict[str, list[float]] = defaultdict(list)
    for column in timed:
        for line, value in column.values().items():
            values[column.name if len(timed) > 1 else labels.get(line, "")].append(value)
    marks = {name: in_order(times) for name, times in values.items()}
    per_second = {"s": 1.0, "ms": 1000.0, "samples": fs}
    stated = (name for name, words in _UNITS.items() if timed[0].is_headed(words))
    unit = unit or next(stated, None) or _only_unit(marks, per_second, seconds)
    return {name: times / per_second[unit] for name, times in marks.items()}


def _columns(lines: list[str]) -> list[_Column]:
    layout = layout_of(lines)
    columns = {index: _Column(signal.name, signal.unit, {}) for index, signal in layout.signals.items()}
    for number, line in enumerate(lines[layout.first_line :], layout.first_line + 1):
        cells = [] if text_lines.is_comment(line) else text_lines.split(line, layout.separator)
        for index, cell in enumerate(cells):
            if index in columns and not text_cells.is_missing(cell):
                columns[index].cells[number] = cell
    return list(columns.values())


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
    return next((column.cells for column in named + unnamed), {})


def _only_unit(marks: Marks, per_second: dict[str, float], seconds: float) -> str:
    longest = max(marks.values(), key=len, default=np.empty(0))
    fitting = {
        scale: unit
        for unit, scale in per_second.items()
        if has_plausible_rr(longest / scale) and fits_record(longest / scale, seconds)
    }
    if len(fitting) > 1:
        raise ValueError(f"its times could be in {' or '.join(fitting.values())}: say which with --unit")
    if not fitting:
        raise ValueError(
            f"in no unit (s, ms, samples) are these one heart's beats in a record of {seconds:g} s"
        )
    return next(iter(fitting.values()))

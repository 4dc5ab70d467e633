"""Makes a record of the named arrays that a NumPy or MATLAB file holds."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from drivers import limits
from drivers.files import table
from drivers.files.labels import is_time, labelled_signals, named
from drivers.files.record import Floats, Record, Request, Signal, choose_part, spans
from drivers.protocol import SourceError

MOST_VARIABLES = 4096

# Of an array of structures, one for each channel, only these fields are read.
CHANNEL_FIELDS = ("labels", "label", "name", "title", "type", "unit", "units", "data", "values", "signal")

_RATE = re.compile(r"(fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)_?(rate|freq|frequency))(_?hz)?")
_LABELS = re.compile(r"(ch_?|chan_?|channel_?|sig_?)?(names?|labels?|titles?)|channels|leads")
_UNITS = re.compile(r"(ch_?|chan_?|channel_?)?units?")


@dataclass(frozen=True, slots=True)
class Matrix:
    """Numbers that stay on disk. The longer axis is time."""

    rows: int
    columns: int
    read: Callable[[int, int], Floats]  # from a row up to another
    by_channel: bool = False  # it is stored one column after the other


Variables = dict[str, Matrix | tuple[Matrix, ...] | list[str]]  # a tuple is a cell array of numbers


def stored(file: IO[bytes], offset: int, dtype: np.dtype[Any], shape: Sequence[int]) -> Matrix | None:
    """The array that lies at `offset`, last axis fastest, if it is a matrix of real numbers."""
    if dtype.kind not in "iuf" or not (sides := two_sides(shape)):
        return None
    outer, inner = sides

    def values(first: int, count: int) -> Floats:
        file.seek(offset + first * dtype.itemsize)
        if len(data := file.read(count * dtype.itemsize)) < count * dtype.itemsize:
            raise SourceError("the file is cut short")
        with np.errstate(all="ignore"):  # a signalling NaN
            return np.frombuffer(data, dtype).astype(np.float64)

    def by_sample(start: int, stop: int) -> Floats:
        return values(start * inner, (stop - start) * inner).reshape(-1, inner)

    def by_channel(start: int, stop: int) -> Floats:
        return np.column_stack([values(channel * inner + start, stop - start) for channel in range(outer)])

    return (
        Matrix(outer, inner, by_sample)
        if outer >= inner
        else Matrix(inner, outer, by_channel, by_channel=True)
    )


def two_sides(shape: Sequence[int]) -> tuple[int, int] | None:
    """The shape without its axes of length 1, if that leaves a matrix, a vector or a number."""
    sides = [side for side in shape if side != 1]
    if len(sides) > 2 or any(side < 1 for side in sides):
        return None
    outer, inner, *_ = *sides, 1, 1
    return outer, inner


def check_count(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise SourceError(f"it has more variables than the limit of {MOST_VARIABLES}")


def cell_array(
    cells: Sequence[Matrix | tuple[Matrix, ...] | list[str]],
) -> Matrix | tuple[Matrix, ...] | list[str]:
    """A lone cell stands for its content. Others make a list of texts or a tuple of matrices, or nothing."""
    if len(cells) == 1:
        return cells[0]
    if all(isinstance(cell, list) for cell in cells):
        return ["".join(cell[:1]) for cell in cells if isinstance(cell, list)]
    matrices = tuple(cell for cell in cells if isinstance(cell, Matrix))
    return matrices if len(matrices) == len(cells) else []


def numbers(variables: Variables, name: str) -> Floats:
    """A small variable's values in the order of storage, which in MATLAB is by column. Empty if absent."""
    matrix = variables.get(name)
    if not isinstance(matrix, Matrix) or matrix.rows * matrix.columns > limits.HEADER_BYTES // 8:
        return np.empty(0)
    return matrix.read(0, matrix.rows).ravel("F" if matrix.by_channel else "C")


def texts(variables: Variables, name: str) -> list[str]:
    value = variables.get(name)
    return value if isinstance(value, list) else []


def as_record(request: Request, variables: Variables, fs: float | None = None) -> Record:
    """`fs` is the rate where the file states it in a way of its own."""
    each = {name: _side_by_side(v) if isinstance(v, tuple) else v for name, v in variables.items()}
    matrices = {name: value for name, value in each.items() if isinstance(value, Matrix)}
    series = {name: matrix for name, matrix in matrices.items() if matrix.rows > 1}
    times = {name: matrix for name, matrix in series.items() if matrix.columns == 1 and _is_time(name)}
    chosen = _choose(request, {name: matrix for name, matrix in series.items() if name not in times})
    first = next(iter(chosen.values()))
    limits.check_channels(sum(matrix.columns for matrix in chosen.values()))
    signals = _signals(variables, chosen)
    for name, matrix in times.items():
        if matrix.rows == first.rows:
            chosen[name] = matrix
            signals.append(named(_leaf(name)))

    def batches() -> Iterator[Floats]:
        for start, stop in spans(first.rows, len(signals)):
            yield np.hstack([matrix.read(start, stop) for matrix in chosen.values()])

    return table.as_record(table.Table(signals, batches, first.rows, fs or _rate(matrices)), request.fs)


def _side_by_side(cells: Sequence[Matrix]) -> Matrix | None:
    """Vectors of one length are the channels of a matrix."""
    if {(cell.rows, cell.columns) for cell in cells} != {(cells[0].rows, 1)}:
        return None
    return Matrix(cells[0].rows, len(cells), lambda *span: np.hstack([cell.read(*span) for cell in cells]))


def _leaf(name: str) -> str:
    """The name of a field, without that of its structure."""
    return name.rpartition(".")[2]


def _is_time(name: str) -> bool:
    return is_time(named(_leaf(name)))


def _choose(request: Request, series: Mapping[str, Matrix]) -> dict[str, Matrix]:
    """The longest matrix, or else all the longest vectors, as one channel each."""
    rows = max((matrix.rows for matrix in series.values()), default=0)
    longest = {name: matrix for name, matrix in series.items() if matrix.rows == rows}
    wide = [name for name, matrix in longest.items() if matrix.columns > 1]
    if longest and not wide and request.part is None:
        return longest
    name = choose_part(request, "vector or matrix", list(series), wide)
    return {name: series[name]}


def _signals(variables: Variables, chosen: Mapping[str, Matrix]) -> list[Signal]:
    count = sum(matrix.columns for matrix in chosen.values())
    own_names = [_leaf(name) for name in chosen] if len(chosen) == count else [""] * count
    labels = next((row for row in _texts(variables, _LABELS) if len(row) == count), own_names)
    units = next((row for row in _texts(variables, _UNITS) if len(row) in (1, count)), [""])
    return (
        labelled_signals(labels, units) if len(units) == count else labelled_signals(labels, None, units[0])
    )


def _texts(variables: Variables, pattern: re.Pattern[str]) -> Iterator[list[str]]:
    for name, value in variables.items():
        if isinstance(value, list) and pattern.fullmatch(_leaf(name).lower()):
            yield value


def _rate(matrices: Mapping[str, Matrix]) -> float | None:
    rates = {
        name: float(matrix.read(0, 1)[0, 0])
        for name, matrix in matrices.items()
        if matrix.rows == 1 and _RATE.fullmatch(_leaf(name).lower())
    }
    if len({rate for rate in rates.values() if math.isfinite(rate)}) > 1:
        raise SourceError(f"it states more than one sampling rate ({', '.join(rates)})")
    return next(iter(rates.values()), None)

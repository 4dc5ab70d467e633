"""Makes a record of the named arrays that a NumPy or MATLAB file holds."""

import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import IO, Any

import numpy as np

from drivers import limits
from drivers.files import table
from drivers.files.labels import is_time, labelled_signals, named
from drivers.files.record import Floats, Record, Request, Signal, choose_part, spans
from drivers.protocol import SourceError

MOST_VARIABLES = 4096
UNPACKED_BYTES = 8 * 2**30

_RATE = re.compile(r"(fs|sr|srate|sfreq|fsample|rate|sampl(e|ing)_?(rate|freq|frequency))(_?hz)?")
_LABELS = re.compile(r"(ch_?|chan_?|channel_?|sig_?)?(names?|labels?)|channels|leads")
_UNITS = re.compile(r"units?")


@dataclass(frozen=True, slots=True)
class Matrix:
    """Numbers that stay on disk. The longer axis is time."""

    rows: int
    columns: int
    read: Callable[[int, int], Floats]  # from a row up to another


Variables = dict[str, Matrix | list[str]]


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

    return Matrix(outer, inner, by_sample) if outer >= inner else Matrix(inner, outer, by_channel)


def two_sides(shape: Sequence[int]) -> tuple[int, int] | None:
    """The shape without its axes of length 1, if that leaves a matrix, a vector or a number."""
    sides = [side for side in shape if side != 1]
    if len(sides) > 2 or any(side < 1 for side in sides):
        return None
    outer, inner, *_ = *sides, 1, 1
    return outer, inner


def unpacked(request: Request, pieces: Iterable[bytes]) -> IO[bytes]:
    """Compressed data cannot be read across channels, so it goes to a private temporary file."""
    file = request.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for piece in pieces:
        file.write(piece)
        check_unpacked(file.tell())
    file.seek(0)
    return file


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise SourceError(f"it unpacks to more than the limit of {UNPACKED_BYTES // 2**30} GB")


def check_count(variables: int) -> None:
    if variables > MOST_VARIABLES:
        raise SourceError(f"it has more variables than the limit of {MOST_VARIABLES}")


def as_record(request: Request, variables: Variables) -> Record:
    matrices = {name: value for name, value in variables.items() if isinstance(value, Matrix)}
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

    return table.as_record(table.Table(signals, batches, first.rows, _rate(matrices)), request.fs)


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
    labels = next((texts for texts in _texts(variables, _LABELS) if len(texts) == count), own_names)
    units = next((texts for texts in _texts(variables, _UNITS) if len(texts) in (1, count)), [""])
    return labelled_signals(labels, units if len(units) == count else units * count)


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

"""Sources that are already in memory. They follow the same rules as the files that would hold them."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drivers.files import mne_raw, table
from drivers.files.driver import RecordDriver
from drivers.files.labels import labelled_signals
from drivers.files.record import Floats, Record, spans
from drivers.protocol import Driver, SourceError


def open_array(
    samples: Any,
    fs: float | None,
    *,
    names: Sequence[str] | None = None,
    units: str | Sequence[str] | None = None,
    channels: Sequence[str] | None = None,
) -> Driver:
    """The driver, not yet opened, for a vector, a matrix whose longer axis is time, or a DataFrame.

    `names` and `units` describe every column; a DataFrame has its own names. A time column gives the
    rate, so that `fs` may be None. `channels` chooses among the columns, as in `open_source`.
    """
    return RecordDriver("the array", lambda _: _array_record(samples, fs, names, units), channels, fs)


def open_raw(raw: Any, *, channels: Sequence[str] | None = None) -> Driver:
    """The driver, not yet opened, for an MNE `Raw`."""
    return RecordDriver("the Raw", lambda _: mne_raw.as_record(raw), channels, None)


def _array_record(
    samples: Any, fs: float | None, names: Sequence[str] | None, units: str | Sequence[str] | None
) -> Record:
    matrix = _by_sample(samples)
    rows, count = matrix.shape
    if names is None:
        names = [name if isinstance(name, str) else "" for name in getattr(samples, "columns", [""] * count)]
    if units is None or isinstance(units, str):
        signals = labelled_signals(names, common_unit=units or "")
    else:
        signals = labelled_signals(names, units) if len(units) == len(names) else []
    if len(signals) != count:
        raise SourceError(f"it has {count} channels, so it needs as many names and units")

    def batches() -> Iterator[Floats]:
        return (matrix[start:stop].astype(np.float64) for start, stop in spans(rows, count))

    return table.as_record(table.Table(signals, batches, rows), fs)


def _by_sample(samples: Any) -> Any:
    """The numbers as (samples, channels), not copied if they are an array."""
    try:
        matrix = np.asarray(samples)
        if np.ma.isMaskedArray(samples):
            matrix = np.where(np.ma.getmaskarray(samples), np.nan, matrix)
        elif matrix.dtype.kind in "Ob":
            matrix = matrix.astype(np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0, object)
    if matrix.dtype.kind not in "iuf" or matrix.ndim not in (1, 2):
        raise SourceError("it is not a vector or matrix of real numbers")
    if matrix.ndim == 1:
        return matrix[:, None]
    return matrix if hasattr(samples, "columns") or matrix.shape[0] >= matrix.shape[1] else matrix.T

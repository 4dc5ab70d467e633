"""Lists of beats saved from MATLAB or NumPy: a vector of times for each heart."""

import io
import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from streamer.evaluation.marks import MAX_BYTES, Marks, in_order, in_seconds


def is_array_file(path: Path) -> bool:
    return path.suffix.lower() in (".mat", ".npy")


def read(data: bytes, unit: str | None, fs: float, seconds: float, notes: list[str]) -> Marks:
    """Labelled by variable where there are several. Adds to `notes` what is left out. Raises ValueError."""
    try:
        with warnings.catch_warnings(action="ignore"):
            variables = _variables(data)
    except Exception as error:  # a damaged file fails in any way
        raise ValueError(f"it cannot be read as a NumPy array or as MATLAB's -v7 ({error})") from error
    vectors = {
        name: array.ravel().astype(np.float64)
        for name, array in variables.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fiu" and array.squeeze().ndim == 1
    }
    if not vectors:
        raise ValueError("it holds no vector of times")
    marks = {}
    for name, times in vectors.items():
        if unknown := np.count_nonzero(~np.isfinite(times)):
            notes.append(f"left out {unknown} values that are not times{f' in {name}' if name else ''}")
        marks[name if len(vectors) > 1 else ""] = in_order(times[np.isfinite(times)])
    return in_seconds(marks, unit, fs, seconds)


def _variables(data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat  # slow to import, and seldom needed

    if data.startswith(np.lib.format.MAGIC_PREFIX):
        return {"": np.load(io.BytesIO(data))}
    # A compressed variable can be far larger than its file.
    small = [name for name, shape, _ in whosmat(io.BytesIO(data)) if 8 * math.prod(shape) <= MAX_BYTES]
    variables: dict[str, Any] = loadmat(io.BytesIO(data), variable_names=small)
    return variables

"""Names for the types of array, a guard against division by zero, and a quick mean."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]

TINY = 1e-200  # added to a divisor that is zero on a dead channel


def column_means(values: Floats) -> Floats:
    """The same as `values.mean(axis=0)`, which takes several times as long on a hop of a few channels."""
    means: Floats = _equal_weights(len(values)).dot(values)
    return means


@lru_cache(maxsize=16)
def _equal_weights(count: int) -> Floats:
    return np.full(count, 1 / count)

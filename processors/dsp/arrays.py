"""Names for the types of array, and a guard against division by zero."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Ints = NDArray[np.intp]

TINY = 1e-200  # added to a divisor that is zero on a dead channel

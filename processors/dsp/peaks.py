"""Peak picking, to a whole sample and to a fraction of one."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from processors.dsp.arrays import Floats


def highest_peaks(values: Floats, reach: int, above: float, count: int | None = None) -> list[int]:
    """Up to `count` indices at which `values` is over `above` and the highest within `reach` samples.

    The highest comes first.
    """
    is_peak = (values > above) & (values == maximum_filter1d(values, 2 * reach + 1, mode="nearest"))
    is_peak[1:] &= values[1:] != values[:-1]  # a plateau counts once
    peaks = np.flatnonzero(is_peak)
    ranked: list[int] = peaks[np.argsort(-values[peaks], kind="stable")][:count].tolist()
    return ranked


def parabolic_offset(before: float, at: float, after: float) -> float:
    """The top of the parabola through three samples, in samples from the middle one, from -1 to 1."""
    curvature = 2 * at - before - after
    if curvature <= 0:
        return 0.0
    return float(min(max((after - before) / (2 * curvature), -1), 1))

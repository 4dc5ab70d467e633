"""Peak picking, to a whole sample and to a fraction of one.

It does without `scipy.ndimage` and `scipy.signal`, which would more than double the time to start.
"""

import numpy as np

from processors.dsp.arrays import Floats


def highest_peaks(values: Floats, reach: int, above: float, count: int | None = None) -> list[int]:
    """Up to `count` indices at which `values` is over `above` and the highest within `reach` samples.

    The highest comes first.
    """
    is_peak = (values > above) & (values == _running_maximum(values, reach))
    is_peak[1:] &= values[1:] != values[:-1]  # a plateau counts once
    peaks = np.flatnonzero(is_peak)
    ranked: list[int] = peaks[np.argsort(-values[peaks], kind="stable")][:count].tolist()
    return ranked


def _running_maximum(values: Floats, reach: int) -> Floats:
    """Within `reach` samples either way. Each pass doubles the width that is covered."""
    maxima = np.full(len(values) + 2 * reach, -np.inf)
    maxima[reach : reach + len(values)] = values
    width = 1
    while step := min(width, 2 * reach + 1 - width):
        maxima = np.maximum(maxima[:-step], maxima[step:])
        width += step
    return maxima


def most_prominent_peak(values: Floats, least: float) -> int | None:
    """The peak that rises most over the higher of the valleys which part it from higher ground or an end."""
    best = None
    for at in 1 + np.flatnonzero((values[1:-1] > values[:-2]) & (values[1:-1] >= values[2:])):
        sides = values[at::-1], values[at:]
        valleys = [side[np.maximum.accumulate(side) <= values[at]].min() for side in sides]
        if (prominence := values[at] - max(valleys)) > least:
            best, least = int(at), prominence
    return best


def parabolic_offset(before: float, at: float, after: float) -> float:
    """The top of the parabola through three samples, in samples from the middle one, from -1 to 1."""
    curvature = 2 * at - before - after
    if curvature <= 0:
        return 0.0
    return float(min(max((after - before) / (2 * curvature), -1), 1))

"""Finds a premature beat of another shape, such as a ventricular one, which the tracker passes over.

Such a beat leaves the sinus rhythm in step, so the tracker shows only one missing or interpolated beat.
"""

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.band import samples
from processors.morphology.limits import Limits
from processors.morphology.template import detrended

ABSENT = 0.45  # of its usual size: what is left where a QRS did not come
SURE = 8.0  # a whole QRS must be this many times the median error of that size
EARLY = 0.55, 0.12  # the shares of a cycle between which the beat is sought, before the missing one
TALL = 0.6  # of the usual QRS
UNUSUAL, USUAL_SHARE = 2.0, 0.85  # times what this share of the other beats stay under there
WIDTH = samples(0.06)  # within which a complex rises or falls by that much, as a wander does not


def find_premature(
    beat: Floats, average: Floats, deviations: Floats, limits: Limits, cycle: float
) -> int | None:
    """Where a complex came instead of the QRS of `beat`. `deviations` are other beats less the `average`."""
    qrs = slice(int(limits.qrs[0]), int(limits.qrs[1]) + 2)
    usual = detrended(average[qrs])
    probe = usual / (usual @ usual)
    if beat[qrs] @ probe > ABSENT or SURE * np.median(np.abs(deviations[:, qrs] @ probe)) > 1:
        return None
    first, last = (max(round(limits.r - share * cycle), 0) for share in EARLY)
    if last - first < WIDTH:
        return None
    early = np.vstack([beat - average, deviations])[:, first:last]
    heights = np.ptp(np.lib.stride_tricks.sliding_window_view(early, WIDTH, axis=1), axis=2).max(axis=1)
    if heights[0] < max(TALL * np.ptp(usual), UNUSUAL * np.quantile(heights[1:], USUAL_SHARE)):
        return None
    return first + int(np.abs(early[0] - np.median(early[0])).argmax())

"""Finds a premature beat of another shape, such as a ventricular one, that the tracker passed over.

Such a beat leaves the sinus rhythm in step, so the tracker shows only one missing or interpolated beat.
"""

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.delineation import WaveLimits
from processors.morphology.detrending import detrended
from processors.morphology.timebase import samples

MAX_ABSENT_AMPLITUDE = 0.45  # of the mean QRS: what noise may leave where a QRS did not come
MIN_QRS_TO_ERROR = 8.0  # the mean QRS over the median error of a single beat's fitted amplitude
SEARCH_CYCLE_SHARES = 0.55, 0.12  # the complex is sought from and to so long before the missing beat
MIN_HEIGHT_SHARE = 0.6  # of the mean QRS
MIN_HEIGHT_OVER_NOISE = 2.0  # times the NOISE_QUANTILE of the other beats' heights there
NOISE_QUANTILE = 0.85
HEIGHT_WINDOW_S = 0.06  # a complex reaches its height within this, and baseline wander does not


def find_premature(
    beat: Floats, average: Floats, deviations: Floats, limits: WaveLimits, cycle_samples: float
) -> int | None:
    """The sample of the (samples,) `beat` at which a complex came instead of its QRS, if one did.

    `deviations` (beats, samples) are other beats less the `average`.
    """
    qrs = slice(int(limits.qrs[0]), int(limits.qrs[1]) + 2)
    mean_qrs = detrended(average[qrs])
    amplitude_estimator = mean_qrs / (mean_qrs @ mean_qrs)
    if beat[qrs] @ amplitude_estimator > MAX_ABSENT_AMPLITUDE:
        return None
    if MIN_QRS_TO_ERROR * np.median(np.abs(deviations[:, qrs] @ amplitude_estimator)) > 1:
        return None
    first, last = (max(round(limits.r - share * cycle_samples), 0) for share in SEARCH_CYCLE_SHARES)
    width = samples(HEIGHT_WINDOW_S)
    if last - first < width:
        return None
    early = np.vstack([beat - average, deviations])[:, first:last]
    heights = np.ptp(np.lib.stride_tricks.sliding_window_view(early, width, axis=1), axis=2).max(axis=1)
    noise = np.quantile(heights[1:], NOISE_QUANTILE)
    if heights[0] < max(MIN_HEIGHT_SHARE * np.ptp(mean_qrs), MIN_HEIGHT_OVER_NOISE * noise):
        return None
    return first + int(np.abs(early[0] - np.median(early[0])).argmax())

"""Estimates whether a deceleration is early, late or variable, from its shape and the contractions."""

from collections.abc import Sequence

import numpy as np

from processors.ctg.excursions import Excursion
from processors.ctg.guidelines import GRADUAL_ONSET_S
from processors.ctg.trace import BIN_S
from processors.events import DecelerationType

LABOUR_WINDOW_S = 600.0  # a deceleration is typed only if a contraction came this near it
# Noise hides the very onset and the nadir, so the fall is timed from 20% to 80% of its depth.
FALL_LIMITS = 0.2, 0.8
FALL_SHARE = 0.41  # of the time from onset to nadir that lies between those limits, on a raised cosine
COINCIDENT_S = 20.0  # between the nadir and the contraction's peak; FIGO's lag for a late deceleration
MAX_LAG_S = 90.0  # a nadir later than this is not that contraction's
MAX_EARLY_DEPTH_BPM = 40.0  # FIGO's early decelerations are shallow


def estimate_type(
    fall: Excursion, start_s: float, contraction_peaks_s: Sequence[float]
) -> DecelerationType | None:
    """None without contractions, and for a gradual deceleration that goes with none of them."""
    if not any(abs(peak_s - start_s) <= LABOUR_WINDOW_S for peak_s in contraction_peaks_s):
        return None
    depth_bpm = float(fall.distance_bpm.max())
    floor = np.flatnonzero(fall.distance_bpm >= FALL_LIMITS[1] * depth_bpm)
    falling = int((fall.distance_bpm[: floor[0]] >= FALL_LIMITS[0] * depth_bpm).sum())
    if falling * BIN_S / FALL_SHARE < GRADUAL_ONSET_S:
        return "variable"
    nadir_s = start_s + (float(floor.mean()) + 0.5) * BIN_S
    lags_s = [
        nadir_s - peak_s for peak_s in contraction_peaks_s if -COINCIDENT_S <= nadir_s - peak_s <= MAX_LAG_S
    ]
    if not lags_s:
        return None
    if min(lags_s) > COINCIDENT_S:
        return "late"
    return "early" if depth_bpm <= MAX_EARLY_DEPTH_BPM else "variable"

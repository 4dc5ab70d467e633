"""Finds where a trace leaves its baseline: the accelerations and decelerations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors.ctg.guidelines import BASELINE_CHANGE_S, EpisodeSize
from processors.ctg.trace import BIN_S, bins, bridged, moving_mean, runs
from processors.dsp.arrays import Bools, Floats

AT_BASELINE_BPM = 3.0  # an episode begins and ends where the trace is this near the baseline
SMOOTHING_BINS = 3  # so that one stray interval neither makes an episode nor splits one
MAX_FLANK_S = 45.0  # between the baseline and the least size: a flank that lingers for longer is drift
MIN_SIGNAL_SHARE = 0.5  # of an episode
OVERSHOOT_WITHIN_S = 5.0  # a rise that runs on from a deceleration so directly is part of it,
OVERSHOOT_AFTER_BPM = 40.0  # if that was as deep as cord compression makes it


@dataclass(frozen=True, slots=True)
class Excursion:
    """Bins `start` up to `stop` of the arrays that it was found in."""

    start: int
    stop: int
    distance_bpm: Floats  # (stop - start,): smoothed, and positive away from the baseline

    @property
    def seconds(self) -> float:
        return (self.stop - self.start) * BIN_S

    @property
    def beats(self) -> float:
        """Its area: the beats that were lost or gained."""
        return float(self.distance_bpm.sum()) * BIN_S / 60

    def since(self, start: int) -> "Excursion":
        """The part of it from bin `start` on."""
        skipped = min(max(start - self.start, 0), len(self.distance_bpm))
        return Excursion(self.start + skipped, self.stop, self.distance_bpm[skipped:])

    def reaches(self, size: EpisodeSize) -> bool:
        return self.seconds >= size.seconds and bool(self.distance_bpm.max() >= size.bpm)


def find_excursions(bpm: Floats, baseline_bpm: Floats, sign: int, size: EpisodeSize) -> list[Excursion]:
    """The rises (`sign` 1) or falls (-1) of at least `size`, in order. The last may still be in progress.

    Both arrays are (bins,). One whose onset was not seen is left out, as is a change of baseline.
    """
    distance = sign * (moving_mean(bridged(bpm), SMOOTHING_BINS) - baseline_bpm)
    found = []
    for first, last in runs(distance > AT_BASELINE_BPM):
        peaks = first + np.flatnonzero(distance[first:last] >= size.bpm)
        if not len(peaks) or not np.isfinite(distance[:first]).any():
            continue
        flank = bins(MAX_FLANK_S)
        for group in np.split(peaks, 1 + np.flatnonzero(np.diff(peaks) > 2 * flank)):
            start, stop = max(first, int(group[0]) - flank), min(last, int(group[-1]) + 1 + flank)
            excursion = Excursion(start, stop, distance[start:stop])
            seen = np.isfinite(bpm[start:stop]).mean() >= MIN_SIGNAL_SHARE
            if seen and excursion.reaches(size) and len(group) * BIN_S < BASELINE_CHANGE_S:
                found.append(excursion)
    return found


def without_overshoots(rises: Sequence[Excursion], falls: Sequence[Excursion]) -> list[Excursion]:
    """The rises that are accelerations. A deceleration's overshoot does not reassure as they do."""
    stops = [fall.stop for fall in falls if fall.distance_bpm.max() >= OVERSHOOT_AFTER_BPM]
    return [
        rise
        for rise in rises
        if not any(0 <= rise.start - stop <= bins(OVERSHOOT_WITHIN_S) for stop in stops)
    ]


def covered(excursions: Sequence[Excursion], length: int) -> Bools:
    """(length,): the bins that lie in any of them."""
    mask = np.zeros(length, dtype=bool)
    for excursion in excursions:
        mask[excursion.start : excursion.stop] = True
    return mask

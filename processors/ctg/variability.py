"""Measures of variability, on (bins,) rates that make whole minutes and have NaN for what is left out."""

import numpy as np

from processors.ctg.excursions import covered, find_excursions
from processors.ctg.guidelines import MIN_READING_S, EpisodeSize
from processors.ctg.trace import MINUTE_BINS, bins
from processors.dsp.arrays import Floats

MIN_MINUTE_SHARE = 0.5  # of a minute's bins or epochs, for it to count
TRIMMED_SHARE = 0.025  # of a minute, at each end of its bandwidth: one stray bin does not widen it
DECELERATION_TREND_ORDER = 2  # of the polynomial that follows a deceleration's own shape over a minute
EPOCH_BINS = bins(3.75)
# The decelerations that short-term variation leaves out (Wolf et al. 2019).
COMPUTERISED_DECELERATIONS = EpisodeSize(10.0, 60.0), EpisodeSize(20.0, 30.0)


def bandwidth_bpm(bpm: Floats) -> float | None:
    """The median over the minutes of each one's span from trough to peak."""
    spans = [span for minute in bpm.reshape(-1, MINUTE_BINS) if (span := _span_bpm(minute)) is not None]
    return float(np.median(spans)) if 60 * len(spans) >= MIN_READING_S else None


def detrended_bandwidth_bpm(minute: Floats) -> float | None:
    """The span of one minute about its own trend, for use within a deceleration."""
    seen = np.flatnonzero(np.isfinite(minute))
    if len(seen) < MIN_MINUTE_SHARE * MINUTE_BINS:
        return None
    trend = np.polynomial.Polynomial.fit(seen, minute[seen], DECELERATION_TREND_ORDER)
    return _span_bpm(minute[seen] - trend(seen))


def pulse_intervals_ms(bpm: Floats, baseline_bpm: Floats) -> Floats:
    """(minutes, 16): the mean pulse interval in each epoch of 3.75 s, as Dawes and Redman take it.

    A minute that holds any part of a deceleration, or too little signal, is all NaN.
    """
    epochs = bpm.reshape(-1, MINUTE_BINS // EPOCH_BINS, EPOCH_BINS)
    counts = np.isfinite(epochs).sum(axis=2)
    intervals: Floats = 60_000 * counts / np.where(counts, np.nansum(epochs, axis=2), np.nan)
    falls = [
        fall for size in COMPUTERISED_DECELERATIONS for fall in find_excursions(bpm, baseline_bpm, -1, size)
    ]
    decelerated = covered(falls, len(bpm)).reshape(-1, MINUTE_BINS).any(axis=1)
    intervals[decelerated | (np.isfinite(intervals).mean(axis=1) < MIN_MINUTE_SHARE)] = np.nan
    return intervals


def short_term_variation_ms(intervals_ms: Floats) -> float | None:
    """The mean step between successive epochs in each minute, averaged over the minutes."""
    steps = abs(np.diff(intervals_ms.ravel(), prepend=np.nan)).reshape(intervals_ms.shape)
    steps = steps[np.isfinite(steps).any(axis=1)]
    return float(np.nanmean(steps, axis=1).mean()) if len(steps) else None


def _span_bpm(minute: Floats) -> float | None:
    rates = np.sort(minute[np.isfinite(minute)])
    if len(rates) < MIN_MINUTE_SHARE * MINUTE_BINS:
        return None
    trimmed = round(TRIMMED_SHARE * len(rates))
    return float(rates[-1 - trimmed] - rates[trimmed])

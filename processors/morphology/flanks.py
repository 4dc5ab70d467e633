"""Finds the onset and end of a P or T wave, by fitting each flank with shapes from sharp to rounded.

Each limit is a posterior mean over the shapes, the position of the peak and the position of the limit.
"""

from functools import cache

import numpy as np

from processors.dsp.arrays import Floats

COSINE_EXPONENTS = np.linspace(1, 2, 5)  # from an arch to a bell; a straight flank is added as the last shape
EXPONENT_SPREAD = 0.2  # the standard deviation between the exponents of one wave's two flanks
UNLIKE_FLANKS_ODDS = 0.02  # the prior odds that the two flanks have unrelated shapes

# Distances from the peak, in units of that from the peak to half its height.
_GRID = np.linspace(0, 3.2, 64)
_PEAK_OFFSETS = np.linspace(-0.24, 0.24, 7)  # noise moves the highest point
_LIMITS = np.arange(1.2, 2.7, 0.05)
_BASELINE_FROM = 1.8  # by here any wave is all but over


def find_wave_limits(
    wave: Floats, smoothed: Floats, first_peak: int, last_peak: int
) -> tuple[float, float] | None:
    """The fractional samples at which a (samples,) wave leaves the zero baseline and is back on it.

    A monophasic wave has one peak, given twice. None if it does not come down on both sides.
    """
    rise = _fit_flank(wave[first_peak::-1], smoothed[first_peak::-1])
    fall = _fit_flank(wave[last_peak:], smoothed[last_peak:])
    if rise is None or fall is None:
        return None
    posterior = _shape_prior() * np.outer(rise[0], fall[0])
    posterior /= posterior.sum()
    onset = first_peak - float(posterior.sum(axis=1) @ rise[1])
    return onset, last_peak + float(posterior.sum(axis=0) @ fall[1])


def _fit_flank(flank: Floats, smoothed: Floats) -> tuple[Floats, Floats] | None:
    """For each shape, its likelihood and the limit's distance in samples from the peak, `flank[0]`."""
    relative = smoothed / smoothed[0]
    below = int((relative < 0.5).argmax())
    if not below:
        return None
    half_width = below - float((0.5 - relative[below]) / (relative[below - 1] - relative[below]))
    # Past the end of the flank the baseline is continued at its mean, shrunk to zero if little was seen.
    beyond = flank[round(_BASELINE_FROM * half_width) :]
    baseline = float(beyond.sum()) / (len(beyond) + 1)
    values = np.interp(half_width * _GRID, np.arange(len(flank)), flank, right=baseline) / smoothed[0]
    values -= values.mean()
    squared_errors = np.maximum(values @ values - np.maximum(_shapes() @ values, 0) ** 2, 1e-9)
    independent_samples = min(half_width * _GRID[-1], len(_GRID)) / 2  # the noise fills about half the band
    likelihoods = (squared_errors.min() / squared_errors) ** (independent_samples / 2)
    by_limit = likelihoods.reshape(-1, len(_PEAK_OFFSETS), len(_LIMITS)).sum(axis=1)
    by_shape = by_limit.sum(axis=1) + 1e-300
    return by_shape, half_width * (by_limit @ _LIMITS) / by_shape


@cache
def _shapes() -> Floats:
    """A row for every shape, peak offset and limit, each of zero mean and unit norm."""
    peaks = _PEAK_OFFSETS[:, None, None]
    descent = np.minimum(np.abs(_GRID - peaks) / (_LIMITS[:, None] - peaks), 1).reshape(-1, len(_GRID))
    rows: Floats = np.concatenate(
        [*(np.cos(np.pi / 2 * descent) ** exponent for exponent in COSINE_EXPONENTS), 1 - descent]
    )
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows


@cache
def _shape_prior() -> Floats:
    """The prior odds of each pair of shapes for the two flanks of one wave."""
    odds = np.eye(len(COSINE_EXPONENTS) + 1)
    differences = np.subtract.outer(COSINE_EXPONENTS, COSINE_EXPONENTS)
    odds[:-1, :-1] = np.exp(-0.5 * (differences / EXPONENT_SPREAD) ** 2)
    return odds + UNLIKE_FLANKS_ODDS

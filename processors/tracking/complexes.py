"""Detects a complex whose shape and spatial pattern are both unknown.

The test is Roy's largest root (1953): the most that any spatial filter can raise the power in a window
above the background's. It needs no template, and so shows a beat of a shape that has not been learned.
"""

import numpy as np

from processors.dsp.arrays import TINY, Floats, Ints
from processors.dsp.working_rate import to_samples

REACH_SAMPLES = to_samples(0.07)  # on each side of a place, where a wide QRS would lie
POSSIBLE_RATIO = 14.0  # of its power to the background's: a blocked P wave in noise seldom reaches it
PLAIN_RATIO = 30.0  # and a spike of real noise hardly ever
QUIET_SHARE = 0.7  # of the samples, that are taken for background: the rest may hold beats
SMOOTHING_SAMPLES = to_samples(0.035)  # of the power, in choosing them
RIDGE = 1e-6  # of the mean variance, so that a dead channel or a gap leaves the covariance invertible


def power_ratios(signal: Floats, projection: Floats, places: Ints, min_power: float) -> Floats:
    """(places,): how far a complex at each of these indices stands above the background.

    `signal` is (samples, channels), and `projection` is (channels, dimensions). The ratio is 0 where the
    complex's own power, summed over the channels, is under `min_power`.
    """
    reduced = signal @ projection
    white = reduced @ background_whitener(reduced)
    windows = places[:, None] + np.arange(-REACH_SAMPLES, REACH_SAMPLES)
    _, singular_values, directions = np.linalg.svd(white[windows], full_matrices=False)
    ratios: Floats = singular_values[:, 0] ** 2 / windows.shape[1]
    outputs = white @ directions[:, 0].T
    patterns = outputs.T @ signal / ((outputs**2).sum(axis=0)[:, None] + TINY)
    return np.where(ratios * (patterns**2).sum(axis=1) > min_power, ratios, 0.0)


def background_whitener(signal: Floats) -> Floats:
    """The matrix that whitens the quieter samples of a (samples, dimensions) signal."""
    floor = RIDGE * float(np.vdot(signal, signal)) / signal.size + TINY
    loudness = ((signal @ _whitener(signal, floor)) ** 2).sum(axis=1)
    loudness = np.convolve(loudness, np.ones(SMOOTHING_SAMPLES), "same")
    return _whitener(signal[loudness <= np.quantile(loudness, QUIET_SHARE)], floor)


def _whitener(signal: Floats, floor: float) -> Floats:
    variances, axes = np.linalg.eigh(signal.T @ signal / len(signal))
    whitener: Floats = axes / np.sqrt(variances + floor)
    return whitener

"""First guesses at a QRS template: from independent components, single complexes and generic wavelets."""

import numpy as np

from processors.dsp.arrays import TINY, Floats
from processors.dsp.peaks import highest_peaks
from processors.dsp.working_rate import to_samples
from processors.separation.whitening import Weighted
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, QRS_OFFSETS, QRS_SAMPLES, qrs_windows

SINGLE_COMPLEXES = 12  # tried as seeds: enough for one to be fetal among muscle spikes
SPIKES_PER_COMPONENT = 12  # averaged into its seed: fewer than even a slow heart has in a search
SLOPE_WINDOW_SAMPLES = to_samples(0.035)  # over which a fetal QRS is steep
GAIN_WINDOW_SAMPLES = to_samples(1.0)  # over which a component is normalised, so that bursts do not win
FOCUS_SD_SAMPLES = to_samples(0.016)  # a seed is mostly noise, so only its middle is kept
WAVELET_SD_SAMPLES = to_samples(0.008)  # gives the spectrum of a fetal QRS, which peaks at 20 to 30 Hz
MIN_PRECISION_SHARE = 1e-6  # of the quietest direction's: one with less has no signal at all

_TIME = QRS_OFFSETS / WAVELET_SD_SAMPLES
_WAVELETS = np.array([1 - _TIME**2, _TIME]) * np.exp(-0.5 * _TIME**2)  # an R wave, and an RS complex
_FOCUS = np.exp(-0.5 * (QRS_OFFSETS / FOCUS_SD_SAMPLES) ** 2)[:, None]


def seed_templates(signal: Floats, weighted: Weighted, components: Floats) -> Floats:
    """(seeds, QRS_SAMPLES, channels), from a (samples, channels) signal and its independent components."""
    windows = qrs_windows(signal)
    slope_energy = (np.diff(signal, axis=0) * np.diff(weighted.signal, axis=0)).sum(axis=1)
    prominence = np.convolve(np.append(0, slope_energy), np.hanning(SLOPE_WINDOW_SAMPLES), "same")
    seeds = [windows[at] for at in highest_peaks(prominence, 2 * HALF_QRS_SAMPLES, 0, SINGLE_COMPLEXES)]
    for component in components.T:
        power = np.convolve(component**2, np.hanning(GAIN_WINDOW_SAMPLES), "same")
        normalised = component / np.sqrt(power + TINY)
        spikes = np.array(highest_peaks(abs(normalised), 3 * HALF_QRS_SAMPLES, 0, SPIKES_PER_COMPONENT))
        if len(spikes):
            signs = np.sign(normalised[spikes])
            polarity = np.sign(signs.sum()) or signs[0]
            seeds.append(windows[spikes[signs == polarity]].mean(axis=0))
    focused: Floats = np.reshape(seeds, (len(seeds), QRS_SAMPLES, signal.shape[1])) * _FOCUS
    return focused


def wavelet_templates(weighted: Weighted, energy: float) -> Floats:
    """(seeds, QRS_SAMPLES, channels): each wavelet, of either sign, along each principal axis of the noise.

    The quietest axis comes first. Each seed has a squared SNR of about `energy`.
    """
    channels = weighted.signal.shape[1]
    outputs = _WAVELETS @ qrs_windows(weighted.signal).reshape(-1, QRS_SAMPLES, channels)
    precisions, axes = np.linalg.eigh(outputs.transpose(1, 2, 0) @ outputs.swapaxes(0, 1) / len(outputs))
    seeds = [
        sign * np.sqrt(energy / precisions[shape, axis]) * np.outer(wavelet, axes[shape, :, axis])
        for axis in reversed(range(channels))
        for shape, wavelet in enumerate(_WAVELETS)
        for sign in (1, -1)
        if precisions[shape, axis] > MIN_PRECISION_SHARE * precisions.max() + TINY
    ]
    return np.reshape(seeds, (len(seeds), QRS_SAMPLES, channels))

"""First guesses at a QRS template: from the independent components, and from prominent single complexes."""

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

"""Makes each channel finite and continuous: interpolates missing samples, and removes steps and spikes."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import Layout

SUSPECT_SLOPE_RATIO = 2.5  # over the steepest recent slope, above which a difference is examined
ISOLATION_RATIO = 5.0  # over the hop's other slopes; a QRS rises over many samples, a jump over one or two
PEAK_SLOPE_DECAY = 0.97  # per hop: the steepest slope must be remembered from one slow beat to the next
QRS_SLOPE_S = 0.012  # every QRS is steep for at least this long
MIN_QRS_SLOPE_SAMPLES = 5  # more than the two edges of a spike, at any sampling rate
MAX_MAGNITUDE = 1e30  # beyond it a value is damage, and its square would overflow


class ChannelRepair:
    """Works on first differences, so that a removed jump leaves no offset once they are summed again."""

    def __init__(self, layout: Layout) -> None:
        self._last_sample = np.full(layout.channels, np.nan)
        self._level = np.zeros(layout.channels)
        self._peak_slope = np.zeros(layout.channels)
        self._qrs_slope_samples = max(MIN_QRS_SLOPE_SAMPLES, round(QRS_SLOPE_S * layout.fs))

    def differentiate(self, samples: Floats, present: Bools) -> tuple[Floats, Bools]:
        """The repaired (samples, channels) differences, and which channels jumped to a new level."""
        if not present.all():
            samples = self._interpolate_missing(samples, present)
        differences = np.empty_like(samples)
        differences[0] = np.where(np.isnan(self._last_sample), 0.0, samples[0] - self._last_sample)
        np.subtract(samples[1:], samples[:-1], out=differences[1:])
        self._last_sample = np.where(present[-1], samples[-1], np.nan)

        steepest = abs(differences).max(axis=0)
        jumped = np.zeros(len(steepest), dtype=bool)
        for channel in np.flatnonzero(steepest > SUSPECT_SLOPE_RATIO * self._peak_slope):
            jumped[channel] = self._remove_jumps(differences[:, channel], self._peak_slope[channel])
            steepest[channel] = abs(differences[:, channel]).max()
        self._peak_slope = np.maximum(steepest, PEAK_SLOPE_DECAY * self._peak_slope)
        return differences, jumped

    def integrate(self, differences: Floats, usable: Bools) -> Floats:
        """The running sum of the differences, which it overwrites. An unusable channel holds its level."""
        if not usable.all():
            differences[:, ~usable] = 0
        differences[0] += self._level
        signal = np.cumsum(differences, axis=0)
        self._level = signal[-1].copy()
        return signal

    def _interpolate_missing(self, samples: Floats, present: Bools) -> Floats:
        samples = np.where(present, samples, np.nan_to_num(self._last_sample))
        for channel in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
            known = np.flatnonzero(present[:, channel])
            samples[:, channel] = np.interp(np.arange(len(samples)), known, samples[known, channel])
            if not present[0, channel]:  # the level after a gap says nothing of the level before it
                self._last_sample[channel] = np.nan
        return samples

    def _remove_jumps(self, differences: Floats, peak_slope: float) -> bool:
        """Interpolate over isolated differences, in place. True if they changed the level, unlike a spike."""
        magnitudes = abs(differences)
        sustained = np.partition(magnitudes, -self._qrs_slope_samples)[-self._qrs_slope_samples]
        threshold = max(ISOLATION_RATIO * sustained, SUSPECT_SLOPE_RATIO * peak_slope)
        if magnitudes.max() <= threshold:
            return False
        isolated = magnitudes > max(sustained, threshold / ISOLATION_RATIO)
        net_change = abs(differences[isolated].sum())
        differences[isolated] = np.interp(
            np.flatnonzero(isolated), np.flatnonzero(~isolated), differences[~isolated]
        )
        return bool(net_change > max(threshold, magnitudes.max() / 2))

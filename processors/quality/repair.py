"""Makes each channel finite and continuous: interpolates missing samples, and removes steps and spikes."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import HOP_S, Layout

SUSPECT_SLOPE_RATIO = 2.5  # over the steepest recent slope, above which a difference is examined
ISOLATION_RATIO = 5.0  # over the hop's other slopes; a QRS rises over many samples, a jump over one or two
PEAK_SLOPE_DECAY = 0.97  # per hop: the steepest slope must be remembered from one slow beat to the next
QRS_SLOPE_S = 0.012  # every QRS is steep for at least this long
MIN_QRS_SLOPE_SAMPLES = 5  # more than the two edges of a spike, at any sampling rate
RINGING_SAMPLES = 3  # on each side of a spike, from the recorder's anti-alias filter
MAX_SPIKE_REMAINDER = 0.5  # of its height: a spike that leaves more is a jump
# A lone spike is bridged between the levels on its two sides. A train of them, as from a stimulator, is left
# whole: the tracker knows a pulse by its shape, but would take what bridging leaves for a faint heart.
PULSE_TRAIN_S = 2.0  # between spikes, as between the slowest beats
MAX_PULSE_SLOPE_RATIO = 30.0  # over the steepest recent slope: anything steeper is damaged data
MAX_MAGNITUDE = 1e30  # beyond it a value is damage, and its square would overflow


class ChannelRepair:
    """Works on first differences, so that a removed jump leaves no offset once they are summed again."""

    def __init__(self, layout: Layout) -> None:
        self._last_sample = np.full(layout.channels, np.nan)
        self._level = np.zeros(layout.channels)
        self._peak_slope = np.zeros(layout.channels)
        # By channel, the net change and the height of a step that was held back at the end of the last hop.
        self._unsettled: dict[int, tuple[float, float]] = {}
        self._hops = 0
        self._last_spike_hop = np.full(layout.channels, -np.inf)
        self._qrs_slope_samples = max(MIN_QRS_SLOPE_SAMPLES, round(QRS_SLOPE_S * layout.fs))

    def differentiate(self, samples: Floats, present: Bools | None) -> tuple[Floats, Bools]:
        """The repaired (samples, channels) differences, and which channels jumped to a new level.

        `present` marks the samples that are not missing, and is None if all are there.
        """
        if present is not None:
            samples = self._interpolate_missing(samples, present)
        differences = np.empty_like(samples)
        differences[0] = np.where(np.isnan(self._last_sample), 0.0, samples[0] - self._last_sample)
        np.subtract(samples[1:], samples[:-1], out=differences[1:])
        self._last_sample = (
            samples[-1].copy() if present is None else np.where(present[-1], samples[-1], np.nan)
        )

        jumped = np.zeros(samples.shape[1], dtype=bool)
        unsettled, self._unsettled = self._unsettled, {}
        self._hops += 1
        for index, (offset, height) in unsettled.items():
            span = differences[: 2 * RINGING_SAMPLES, index]
            if _is_spike(span, offset, height):
                self._last_spike_hop[index] = self._hops
                span[:] = (offset + span.sum()) / len(span)
            else:
                jumped[index] = True
        steepest = np.abs(differences.T, order="C").max(axis=1)
        for channel in (steepest > SUSPECT_SLOPE_RATIO * self._peak_slope).nonzero()[0]:
            jumped[channel] |= self._remove_jumps(differences[:, channel], int(channel))
            steepest[channel] = abs(differences[:, channel]).max()
        self._peak_slope = np.maximum(steepest, PEAK_SLOPE_DECAY * self._peak_slope)
        return differences, jumped

    def integrate(self, differences: Floats, usable: Bools) -> Floats:
        """The running sum of the differences, which it overwrites. An unusable channel holds its level."""
        if not usable.all():
            differences[:, ~usable] = 0
        differences[0] += self._level
        signal = differences.cumsum(axis=0)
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

    def _remove_jumps(self, differences: Floats, channel: int) -> bool:
        """Take isolated differences out of one channel, in place. True if they changed its level."""
        magnitudes = abs(differences)
        sustained = np.partition(magnitudes, -self._qrs_slope_samples)[-self._qrs_slope_samples]
        threshold = max(ISOLATION_RATIO * sustained, SUSPECT_SLOPE_RATIO * self._peak_slope[channel])
        if magnitudes.max() <= threshold:
            return False
        isolated = magnitudes > max(sustained, threshold / ISOLATION_RATIO)
        edges = np.flatnonzero(isolated)
        recurs = (self._hops - self._last_spike_hop[channel]) * HOP_S <= PULSE_TRAIN_S
        in_train = recurs and magnitudes.max() <= MAX_PULSE_SLOPE_RATIO * self._peak_slope[channel]
        jumped = False
        for group in np.split(edges, 1 + np.flatnonzero(np.diff(edges) > 2 * RINGING_SAMPLES)):
            if magnitudes[group].max() <= threshold:  # merely among the hop's steepest
                continue
            stop = group[-1] + 1 + RINGING_SAMPLES
            span = differences[max(group[0] - RINGING_SAMPLES, 0) : stop]
            if stop > len(differences):  # only the next hop can tell whether the level comes back
                if not in_train:
                    self._unsettled[channel] = float(span.sum()), float(abs(np.cumsum(span)).max())
                    span[:] = 0.0
            elif _is_spike(span, 0.0, 0.0):
                self._last_spike_hop[channel] = self._hops
                if not in_train:
                    span[:] = span.mean()
            else:
                jumped |= abs(differences[group].sum()) > threshold
                differences[group] = np.interp(group, np.flatnonzero(~isolated), differences[~isolated])
        return jumped


def _is_spike(differences: Floats, offset: float, height: float) -> bool:
    """Whether the level comes back within these differences. It is `offset` away, and was `height`."""
    levels = offset + np.cumsum(differences)
    return bool(abs(levels[-1]) <= MAX_SPIKE_REMAINDER * max(height, abs(levels).max()))

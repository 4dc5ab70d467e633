"""Makes each channel finite and continuous: bridges what is missing, and takes out jumps."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import Layout

SURPRISE = 2.5  # times the steepest recent slope, above which a step is looked at
ISOLATION = 5.0  # times the slopes around it; a QRS rises over many samples, a jump over one or two
SLOPE_MEMORY = 0.97  # per hop: the steepest slope must last from one slow beat to the next
QRS_SLOPE_S = 0.012  # every QRS is steep for at least this long
LARGEST = 1e30  # beyond it a value is damage, and its square would overflow


class Repair:
    """Works on the steps from sample to sample, so that leaving one out leaves no offset."""

    def __init__(self, layout: Layout) -> None:
        self._last = np.full(layout.channels, np.nan)
        self._level = np.zeros(layout.channels)
        self._steepest = np.zeros(layout.channels)
        self._steep_samples = max(5, round(QRS_SLOPE_S * layout.fs))

    def steps(self, samples: Floats, present: Bools) -> tuple[Floats, Bools]:
        """The repaired (samples, channels) steps, and which channels jumped to a new level."""
        if not present.all():
            samples = self._bridged(samples, present)
        steps = np.empty_like(samples)
        steps[0] = np.where(np.isnan(self._last), 0.0, samples[0] - self._last)
        np.subtract(samples[1:], samples[:-1], out=steps[1:])
        self._last = np.where(present[-1], samples[-1], np.nan)

        steepest = abs(steps).max(axis=0)
        jumped = np.zeros(len(steepest), dtype=bool)
        for channel in np.flatnonzero(steepest > SURPRISE * self._steepest):
            jumped[channel] = self._remove_jumps(steps[:, channel], self._steepest[channel])
            steepest[channel] = abs(steps[:, channel]).max()
        self._steepest = np.maximum(steepest, SLOPE_MEMORY * self._steepest)
        return steps, jumped

    def signal(self, steps: Floats, usable: Bools) -> Floats:
        """The sum of the steps so far. A channel that is not usable holds its level."""
        if not usable.all():
            steps[:, ~usable] = 0
        steps[0] += self._level
        signal = np.cumsum(steps, axis=0)
        self._level = signal[-1].copy()
        return signal

    def _bridged(self, samples: Floats, present: Bools) -> Floats:
        samples = np.where(present, samples, np.nan_to_num(self._last))
        for channel in np.flatnonzero(present.any(axis=0) & ~present.all(axis=0)):
            known = np.flatnonzero(present[:, channel])
            samples[:, channel] = np.interp(np.arange(len(samples)), known, samples[known, channel])
            if not present[0, channel]:  # the level after a gap says nothing of the level before it
                self._last[channel] = np.nan
        return samples

    def _remove_jumps(self, steps: Floats, steepest: float) -> bool:
        """Take out isolated steps. An impulse comes back by itself; a jump does not."""
        size = abs(steps)
        around = np.partition(size, -self._steep_samples)[-self._steep_samples]
        limit = max(ISOLATION * around, SURPRISE * steepest)
        if size.max() <= limit:
            return False
        isolated = size > max(around, limit / ISOLATION)
        net = abs(steps[isolated].sum())
        steps[isolated] = np.interp(np.flatnonzero(isolated), np.flatnonzero(~isolated), steps[~isolated])
        return bool(net > max(limit, size.max() / 2))

"""Subtracts a heart's mean cycle from a stretch of signal."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, to_samples

MAX_CYCLE_SAMPLES = to_samples(0.6)  # the most that P, QRS and T span
BEFORE_R_SHARE = 0.35  # of a cycle, that lies before the R peak
MIN_CYCLES = 3  # for their mean to be subtracted


def without_mean_cycle(signal: Floats, beats: Floats) -> Floats:
    """Subtract the mean of a heart's whole cycle at its beats, so that its P and T waves go too."""
    beats = beats[(beats > 0) & (beats < len(signal))]
    if len(beats) < MIN_CYCLES:
        return signal
    cycle = min(float(np.median(np.diff(beats))), MAX_CYCLE_SAMPLES)
    before, after = round(BEFORE_R_SHARE * cycle), round((1 - BEFORE_R_SHARE) * cycle)
    buffer = RingBuffer(HISTORY_SAMPLES, signal.shape[1])
    buffer.view(0, len(signal))[:] = signal
    mean = np.mean([buffer.around(at, before, after) for at in beats], axis=0)
    for at in beats:
        buffer.add(at, before, -mean)
    return buffer.view(0, len(signal))

"""Finds lost samples in an LSL stream, which has time stamps but no sample numbers."""

import math

import numpy as np

from drivers.devices.device import Floats, Indices

WHOLE_TOLERANCE = 0.01  # of a sample period
RATE_TOLERANCE = 0.001  # of a step: the sender's clock may be this far off and still count as exact
LEAST_GAP_S = 0.05  # under jittery stamps
MOST_JITTER_S = 1.0  # the longest block that a sender is expected to stamp at once
JITTER_DECAY_S = 30.0  # time constant with which the peak jitter is forgotten
CONFIRM_S = 0.25  # a sender that was only held up has caught up by then


class GapFinder:
    """Gives each sample its index.

    A sender that stamps by its sample clock leaves a step of a whole number of periods, and even one
    lost sample shows. One that stamps on sending leaves steps of any size, so a long step is a gap only
    if the samples after it stay late; they are held back until that is known.
    """

    def __init__(self, fs: float, channels: int) -> None:
        self._fs = fs
        self._samples, self._stamps = np.empty((0, channels)), np.empty(0)
        self._previous: float | None = None
        self._index = -1
        self._jitter = 0.0  # in periods
        self._held_since: float | None = None

    def place(self, samples: Floats, stamps: Floats, now_s: float) -> tuple[Floats, Indices, Floats]:
        """Take new samples, if any. Returns the samples whose place is known, their indices and stamps."""
        fresh = len(stamps)
        samples, stamps = np.concatenate([self._samples, samples]), np.concatenate([self._stamps, stamps])
        before = stamps[:1] if self._previous is None else self._previous
        with np.errstate(invalid="ignore", over="ignore"):
            excess = np.diff(stamps, prepend=before) * self._fs - 1
        excess = np.clip(np.nan_to_num(excess), -(2**31), 2**31)
        if self._previous is None:
            excess[:1] = 0.0
        self._update_jitter(excess[len(excess) - fresh :])
        steps = self._steps(excess, now_s)
        known, indices = len(steps), self._index + np.cumsum(steps)
        if known:
            self._previous, self._index = float(stamps[known - 1]), int(indices[-1])
        self._samples, self._stamps = samples[known:], stamps[known:]
        return samples[:known], indices, stamps[:known]

    def _update_jitter(self, excess: Floats) -> None:
        """Loss makes only whole, long steps; any other step is jitter."""
        self._jitter *= math.exp(-len(excess) / self._fs / JITTER_DECAY_S)
        stray = np.abs(excess - np.maximum(np.round(excess), 0))
        stray[stray < WHOLE_TOLERANCE + RATE_TOLERANCE * np.abs(excess)] = 0.0
        if stray.any():
            self._jitter = min(max(self._jitter, stray.max(), 1.0), MOST_JITTER_S * self._fs)

    def _steps(self, excess: Floats, now_s: float) -> Indices:
        """How far each sample is from the one before, up to the first that must be held back."""
        lost = np.maximum(np.round(excess), 0).astype(np.int64)
        if self._jitter < 1 / math.e:
            return 1 + lost
        least = LEAST_GAP_S * self._fs + 2 * self._jitter
        steps = np.ones(len(excess), np.int64)
        for i in np.flatnonzero(excess > least):
            if (late := np.cumsum(excess[i:]).min()) > least:
                self._held_since = now_s if self._held_since is None or i else self._held_since
                if now_s - self._held_since < CONFIRM_S and len(excess) - i < 2 * MOST_JITTER_S * self._fs:
                    return steps[:i]
                steps[i] += round(late)
        self._held_since = None
        return steps

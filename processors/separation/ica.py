"""Independent component analysis that learns from each hop and keeps no samples."""

import math

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_samples

SWEEP_UPDATES = 4  # in which every source is steered once
MEMORY_SAMPLES = to_samples(6.0)  # long enough for a dozen beats, short enough to follow a movement
PRIOR_SMOOTHING = 0.5  # in units of a component: rounds the Laplace prior's corner at zero
# Of each channel's power at the start, added to its own: a dead or copied channel then leaves the
# unmixing matrix bounded, and its component takes up its old place when the channel returns.
LOADING = 1e-6


class IncrementalIca:
    """Recursive auxiliary-function ICA with a Laplace prior, by iterative source steering.

    After Ono (2011), Taniguchi et al. (2014) and Scheibler and Ono (2020). It keeps one weighted
    covariance for each component, and moves the unmixing matrix by rank-one steps that need no step
    size and no whitening. No step reorders the components or flips a sign. The papers steer every
    source in each frame; this steers a few in each update, in turn.
    """

    def __init__(self, channels: int) -> None:
        self.unmixing = np.eye(channels)  # (components, channels)
        self._covariances = np.zeros((channels, channels, channels))
        self._floor = np.zeros((channels, channels))
        self._samples = 0
        self._steps = 0

    def update(self, signal: Floats) -> None:
        """Learn from (samples, channels), in any unit."""
        channels = len(self.unmixing)
        if not self._samples:
            if not (deviation := signal.std(axis=0)).any():
                return
            deviation = np.where(deviation > 0, deviation, deviation.max())
            # Starting from the principal axes makes the result blind to the channels' order, sign and scale.
            scaled = signal / deviation
            self.unmixing = np.linalg.eigh(scaled.T @ scaled)[1].T[::-1] / deviation
            self._floor = np.diag(LOADING * deviation**2)
        weights = 1 / np.sqrt((self.unmixing @ signal.T) ** 2 + PRIOR_SMOOTHING**2)
        weighted = (weights[:, None, :] * np.ascontiguousarray(signal.T)).reshape(-1, len(signal))
        latest = weighted.dot(signal).reshape(self._covariances.shape) / len(signal) + self._floor
        self._samples += len(signal)
        self._covariances += (latest - self._covariances) * (len(signal) / min(self._samples, MEMORY_SAMPLES))
        for _ in range(math.ceil(channels / SWEEP_UPDATES)):
            self._steps += 1
            self._steer(self._steps % channels)

    def _steer(self, source: int) -> None:
        row = self.unmixing[source]
        along = self._covariances @ row
        power = along @ row
        step = np.vecdot(along, self.unmixing) / power
        step[source] = 1 - power[source] ** -0.5
        self.unmixing = self.unmixing - step[:, None] * row

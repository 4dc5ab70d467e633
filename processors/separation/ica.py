"""Independent component analysis that learns from each hop and keeps no samples."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_hops

MEMORY_HOPS = to_hops(6.0)  # long enough for a dozen beats, short enough to follow a movement
PRIOR_SMOOTHING = 0.5  # in units of a component: rounds the Laplace prior's corner at zero
MIN_POWER = 1e-9  # of a component: less means a dead or copied channel, which gives no direction


class IncrementalIca:
    """Recursive auxiliary-function ICA with a Laplace prior, by iterative source steering.

    After Ono (2011), Taniguchi et al. (2014) and Scheibler and Ono (2020). It keeps one weighted
    covariance for each component, and moves the unmixing matrix by rank-one steps that need no step
    size and no whitening. No step reorders the components or flips a sign. The papers steer every
    source in each frame; this steers one in each hop, in turn.
    """

    def __init__(self, channels: int, memory_hops: int = MEMORY_HOPS) -> None:
        self.unmixing = np.eye(channels)  # (components, channels)
        self._covariances = np.zeros((channels, channels, channels))
        self._memory_hops = memory_hops
        self._hops = 0

    def update(self, signal: Floats) -> None:
        """Learn from (samples, channels), in any unit."""
        channels = len(self.unmixing)
        if not self._hops:
            if not (deviation := signal.std(axis=0)).any():
                return
            self.unmixing /= np.where(deviation > 0, deviation, deviation.max())
        weights = 1 / np.sqrt((self.unmixing @ signal.T) ** 2 + PRIOR_SMOOTHING**2)
        latest = (weights[:, None, :] * signal.T) @ signal / len(signal)
        self._hops += 1
        self._covariances += (latest - self._covariances) / min(self._hops, self._memory_hops)
        self._steer(self._hops % channels)

    def _steer(self, source: int) -> None:
        row = self.unmixing[source]
        along = self._covariances @ row
        power = along @ row
        if power.min() > MIN_POWER:
            step = (along * self.unmixing).sum(axis=1) / power
            step[source] = 1 - power[source] ** -0.5
            self.unmixing = self.unmixing - step[:, None] * row

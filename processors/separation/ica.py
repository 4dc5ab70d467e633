"""Independent component analysis that learns from each hop and then lets it go."""

import numpy as np

from processors.dsp.arrays import Floats

MEMORY_HOPS = 24  # 6 s: long enough for a dozen beats, short enough to follow a movement


class IncrementalIca:
    """Recursive auxiliary-function ICA with a Laplace prior, steered one source at a time.

    After Ono (2011), Taniguchi et al. (2014) and Scheibler and Ono (2020). It keeps one weighted
    covariance for each component. Each hop updates those, and moves the unmixing matrix by rank-one
    steps that need no step size and no whitening. No step reorders the components or flips a sign.
    """

    def __init__(self, channels: int, memory_hops: int = MEMORY_HOPS) -> None:
        self.unmixing = np.eye(channels)  # (components, channels)
        self._weighted = np.zeros((channels, channels, channels))
        self._memory_hops = memory_hops
        self._hops = 0

    def update(self, signal: Floats) -> None:
        """Learn from (samples, channels)."""
        channels = len(self.unmixing)
        if not self._hops:
            if not (spread := signal.std(axis=0)).any():
                return
            self.unmixing /= np.where(spread > 0, spread, spread.max())
        weights = 1 / np.sqrt((self.unmixing @ signal.T) ** 2 + 0.25)
        latest = (weights[:, None, :] * signal.T) @ signal / len(signal)
        self._hops += 1
        self._weighted += (latest - self._weighted) / min(self._hops, self._memory_hops)
        self._steer(self._hops % channels)

    def _steer(self, source: int) -> None:
        row = self.unmixing[source]
        along = self._weighted @ row
        power = along @ row
        if power.min() > 1e-9:  # a dead or copied channel has nothing to be steered by
            step = (along * self.unmixing).sum(axis=1) / power
            step[source] = 1 - power[source] ** -0.5
            self.unmixing = self.unmixing - step[:, None] * row

"""The first stage of beat detection: separates the conditioned signal in space, whatever its sources."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.separation.ica import IncrementalIca
from processors.separation.subspace import Subspace

MAX_COMPONENTS = (
    16  # room for the mother's three to five, two for each of three fetuses, and the room's field
)
START_SAMPLES = to_samples(2.5)  # of valid signal, from which the subspace and the ICA are started
ADAPT_SAMPLES = to_samples(0.5)  # from which the ICA learns at a time: a movement takes seconds
START_PASSES = 3  # over that signal, so that the ICA has converged when the hearts are first looked for


class Separator:
    """Keeps the conditioned signal, its subspace, and the independent components of that subspace.

    It is started once, on the first valid seconds. From then on it only adapts, so the components keep
    their order and sign. Until then they are zero.
    """

    def __init__(self, channels: int) -> None:
        self.history = RingBuffer(HISTORY_SAMPLES, channels)
        self.subspace = Subspace(channels, MAX_COMPONENTS)
        self.unmixing = np.zeros((channels, self.subspace.size))  # from channels to components
        self.started = False
        self._ica = IncrementalIca(self.subspace.size)
        self._end = 0

    @property
    def subspace_unmixing(self) -> Floats:
        """(subspace, components)."""
        return self._ica.unmixing.T

    def update(self, signal: Floats, usable: Bools, valid_from: int) -> None:
        """Take (HOP_SAMPLES, channels). The signal has been whole since sample `valid_from`."""
        self._end += HOP_SAMPLES
        self.history.view(self._end - HOP_SAMPLES, self._end)[:] = signal
        self.subspace.update(signal, usable)
        if not self.started and self._end >= valid_from + START_SAMPLES:
            self._start(self.history.view(self._end - START_SAMPLES, self._end))
        if self.started:
            if self._end % ADAPT_SAMPLES == 0 and self._end > valid_from:
                latest = self.history.view(self._end - ADAPT_SAMPLES, self._end)
                self._ica.update(self.subspace.project(latest))
            self.unmixing = self.subspace.projection @ self.subspace_unmixing

    def _start(self, signal: Floats) -> None:
        self.subspace.reset(signal)
        hops = self.subspace.project(signal).reshape(-1, HOP_SAMPLES, self.subspace.size)
        for _ in range(START_PASSES):
            for hop in hops:
                self._ica.update(hop)
        self.started = True

    def patterns(self, samples: int) -> tuple[Floats, Floats]:
        """The (components, channels) mixing matrix, and each component's power, over the last samples."""
        signal = self.history.view(self._end - samples, self._end)
        components = signal @ self.unmixing
        covariance = components.T @ components
        mixing = np.linalg.pinv(covariance, hermitian=True) @ (components.T @ signal)
        return mixing, covariance.diagonal() / samples

"""Recursive filters that keep their state from one block to the next."""

import numpy as np
from scipy.signal import sosfilt

from processors.dsp.arrays import Floats

IDENTITY_SECTION = np.array([1.0, 0.0, 0.0, 1.0, 0.0, 0.0])


class SosFilter:
    """A cascade of second-order sections, whose coefficients may be retuned between blocks."""

    def __init__(self, sections: int, channels: int) -> None:
        self._state = np.zeros((sections, 2, channels))

    def run(self, sos: Floats, signal: Floats) -> Floats:
        """Filter the next (samples, channels) with the (sections, 6) coefficients `sos`."""
        filtered: Floats
        filtered, self._state = sosfilt(sos, signal, axis=0, zi=self._state)
        return filtered

"""A few seconds of a wide-band signal."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.band import samples

SPAN = samples(4.0)  # from the start of the oldest beat still to be learnt to the end of the newest placed


class History:
    """Samples addressed by their count from the start. What has not been written reads as zero."""

    def __init__(self, *shape: int) -> None:
        self._data = np.zeros((2 * SPAN, *shape))
        self._origin = -SPAN

    def view(self, start: int, stop: int) -> Floats:
        """Writable, and valid until the next call. Only SPAN samples before the furthest `stop` are kept."""
        if stop - self._origin > len(self._data):
            kept = self._data[stop - SPAN - self._origin :]
            self._data[: len(kept)] = kept
            self._data[len(kept) :] = 0
            self._origin = stop - SPAN
        return self._data[start - self._origin : stop - self._origin]

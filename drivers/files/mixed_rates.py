"""Brings signals that were stored at different rates to the fastest of them.

Not `scipy.signal.resample_poly`, which keeps no state between batches, turns one missing sample into 20, and
takes 1.2 s to import. A local cubic needs two samples on either side.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from drivers.channel_kinds import is_heart_rate
from drivers.files.record import Floats, Signal
from drivers.protocol import Block

_CONTEXT_SAMPLES = 2  # on either side, for a cubic


class Stretch(NamedTuple):
    """The same stretch of time in each signal."""

    first: int  # in samples of the fastest
    signals: list[Floats]

    @property
    def length(self) -> int:
        return max(map(len, self.signals))

    def meets(self, later: "Stretch") -> bool:
        return self.first + self.length == later.first


def at_one_rate(stretches: Iterable[Stretch], signals: Sequence[Signal]) -> Iterator[Block]:
    # A heart rate is held between its samples: a curve down to the 0 of lost signal would be a deceleration.
    held = [is_heart_rate(signal.name, signal.unit) for signal in signals]
    before = None
    for now, after in pairwise(chain(stretches, [None])):
        assert now is not None
        length = now.length
        rows = np.empty((len(now.signals), length))
        for row, signal in enumerate(now.signals):
            if len(signal) == length:
                rows[row] = signal
            elif held[row]:
                rows[row] = signal[np.arange(length) * len(signal) // length]
            else:  # nothing is interpolated across a gap
                left = before.signals[row][-_CONTEXT_SAMPLES:] if before and before.meets(now) else signal[:1]
                right = after.signals[row][:_CONTEXT_SAMPLES] if after and now.meets(after) else signal[-1:]
                rows[row] = _cubic(left, signal, right, length)
        yield Block(np.ascontiguousarray(rows.T), now.first)
        before = now


def _cubic(left: Floats, signal: Floats, right: Floats, length: int) -> Floats:
    """Catmull-Rom interpolation: it keeps the stored samples, and dulls a QRS less than straight lines do."""
    padded = np.concatenate([left[-1:], signal, right, right[-1:]])
    index, remainder = np.divmod(np.arange(length) * len(signal), length)
    x = remainder / length
    a, b, c, d = (padded[index + shift] for shift in range(4))
    between: Floats = b + x / 2 * (c - a + x * (2 * a - 5 * b + 4 * c - d + x * (3 * (b - c) + d - a)))
    between[remainder == 0] = b[remainder == 0]  # even where a neighbour is NaN
    return between

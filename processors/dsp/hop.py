"""The fixed step in which the monitor works, whatever the size of the blocks that it is fed."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Bools, Floats

HOP_S = 0.25  # the 4 Hz of a CTG


@dataclass(frozen=True, slots=True)
class Layout:
    """The signal that a monitor is built for."""

    fs: float
    channels: int
    magnetic: bool


@dataclass(frozen=True, slots=True)
class Hop:
    """One step of signal, repaired but not filtered.

    Every value is finite, and each channel is continuous: it starts at zero, missing runs are
    bridged, flux jumps are taken out, and a channel that is not usable holds its level.
    """

    first: int  # index of the first sample
    end_s: float  # a multiple of HOP_S
    samples: Floats  # (samples, channels), µV or pT
    usable: Bools  # (channels,); none in a gap
    gap_s: tuple[float, float] | None = None  # spans every moment at which all channels were missing


class Framer:
    """Cuts blocks of any size into hops. Hop k ends with the last sample before k * HOP_S."""

    def __init__(self, layout: Layout, position: int = 0) -> None:
        """The first sample that it is fed has the index `position`. Those before it are missing."""
        self._fs = layout.fs
        self._buffer = np.full((math.ceil(layout.fs * HOP_S) + 1, layout.channels), np.nan)
        self._hops = int(position / layout.fs / HOP_S)
        if math.ceil(self._hops * HOP_S * layout.fs) > position:  # by rounding
            self._hops -= 1
        self._first = math.ceil(self._hops * HOP_S * layout.fs)
        self._held = position - self._first

    @property
    def position(self) -> int:
        """How many samples have been fed."""
        return self._first + self._held

    def cut(self, samples: Floats) -> Iterator[tuple[int, float, Floats]]:
        """Yield the first index, end time and samples of each hop that `samples` completes."""
        while len(samples):
            end_s = (self._hops + 1) * HOP_S
            first, length = self._first, math.ceil(end_s * self._fs) - self._first
            taken, samples = samples[: length - self._held], samples[length - self._held :]
            self._buffer[self._held : self._held + len(taken)] = taken
            self._held += len(taken)
            if self._held == length:
                self._first, self._held, self._hops = first + length, 0, self._hops + 1
                yield first, end_s, self._buffer[:length].copy()

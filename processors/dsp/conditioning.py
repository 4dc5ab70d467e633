"""Brings any input rate to the working rate, without drift or mains."""

import math
from functools import lru_cache

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import Hop, Layout
from processors.dsp.mains import Lines, MainsTracker
from processors.dsp.resampling import Resampler
from processors.dsp.working_rate import RATE, STEP

LOW_PASS_HZ = 90.0
HIGH_PASS_HZ = 6.0  # takes out drift, and most of the mother's P and T waves
NOTCH_WIDTHS_HZ = (1.2, 4.0)  # the second is for what an unsteady line leaves behind the first
DELAY_S = 8 / RATE  # half the resampling kernel: working sample n shows the input at n / RATE - DELAY_S
RING_IN = 3 * STEP  # samples that a new notch takes to bite

Biquad = tuple[tuple[float, ...], tuple[float, ...]]  # numerator, and denominator


class Conditioner:
    """Gives STEP working samples for each hop."""

    def __init__(self, layout: Layout) -> None:
        self.settled = 0  # the working sample since which there has been no gap, and no mains let through
        self._end = 0
        self._resampler = Resampler(layout, RATE, LOW_PASS_HZ, DELAY_S)
        self._high_pass = _Filter(layout.channels, 1)
        self._notches = [
            (MainsTracker(layout.channels), _Filter(layout.channels, 4)) for _ in NOTCH_WIDTHS_HZ
        ]

    def update(self, hop: Hop) -> Floats:
        """(STEP, channels), in the input's unit."""
        self._end += STEP
        signal = self._high_pass.run(_HIGH_PASS, self._resampler.update(hop))
        if not hop.usable.any():
            self.settled = self._end + STEP
        for (mains, notch), width_hz in zip(self._notches, NOTCH_WIDTHS_HZ, strict=True):
            if hop.usable.any() and mains.update(signal) and self._end <= self.settled + 4 * STEP:
                self.settled = self._end + RING_IN
            if not any(mains.lines_hz):
                break
            signal = notch.run(_notches(mains.lines_hz, width_hz), signal)
        return signal


class _Filter:
    """Biquads as one matrix, from a hop's input and the state to its output and the next state.

    One product per hop is quicker than scipy.signal.sosfilt, whose import alone takes a second.
    """

    def __init__(self, channels: int, sections: int) -> None:
        self._state = np.zeros((2 * sections, channels))

    def run(self, sections: tuple[Biquad, ...], signal: Floats) -> Floats:
        filtered: Floats = _matrix(sections) @ np.concatenate([signal, self._state])
        self._state = filtered[STEP:]
        return filtered[:STEP]


@lru_cache(maxsize=64)
def _matrix(sections: tuple[Biquad, ...]) -> Floats:
    matrix = np.eye(STEP + 2 * len(sections))
    for (b, a), state in zip(sections, matrix[STEP:].reshape(len(sections), 2, -1), strict=True):
        for row in matrix[:STEP]:
            output = (b[0] * row + state[0]) / a[0]
            state[0] = b[1] * row - a[1] * output + state[1]
            state[1] = b[2] * row - a[2] * output
            row[:] = output
    return matrix


def _butterworth_high_pass(hz: float) -> Biquad:
    angle = 2 * math.pi * hz / RATE
    cos, width = math.cos(angle), math.sin(angle) / math.sqrt(2)
    return ((1 + cos) / 2, -1 - cos, (1 + cos) / 2), (1 + width, -2 * cos, 1 - width)


def _notch(hz: float, width_hz: float) -> Biquad:
    cos, width = math.cos(2 * math.pi * hz / RATE), math.tan(math.pi * width_hz / RATE)
    return (1, -2 * cos, 1), (1 + width, -2 * cos, 1 - width)


def _notches(lines_hz: Lines, width_hz: float) -> tuple[Biquad, ...]:
    """For each line that is present, one on it and one on its second harmonic."""
    return tuple(_notch(n * hz, n * width_hz) if hz else _THROUGH for hz in lines_hz for n in (1, 2))


_HIGH_PASS = (_butterworth_high_pass(HIGH_PASS_HZ),)
_THROUGH: Biquad = (1, 0, 0), (1, 0, 0)

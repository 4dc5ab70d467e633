"""Brings any input rate to the working rate, without drift or mains."""

import math
from functools import cache

import numpy as np

from processors._filters import Resampler
from processors._hearts.tape import RATE, STEP
from processors._hop import Floats, Hop, Layout

LOW_PASS_HZ = 85.0
HIGH_PASS_HZ = 5.0  # takes out drift, and most of the mother's P and T waves
MAINS_HZ = (50.0, 60.0, 100.0, 120.0)  # both, so that nobody has to set it
NOTCH_WIDTH_HZ = 2.0
DELAY_S = 8 / RATE  # half the resampling kernel: working sample n shows the input at n / RATE - DELAY_S


class Conditioner:
    """Gives STEP working samples for each hop."""

    def __init__(self, layout: Layout) -> None:
        self._resampler = Resampler(layout, RATE, LOW_PASS_HZ, DELAY_S)
        self._state = np.zeros((len(_block_filter()) - STEP, layout.channels))

    def update(self, hop: Hop) -> Floats:
        """(STEP, channels), in the input's unit."""
        filtered = _block_filter() @ np.concatenate([self._resampler.update(hop), self._state])
        self._state = filtered[STEP:]
        return filtered[:STEP]


def _biquads() -> list[tuple[Floats, Floats]]:
    """Numerator and denominator of a Butterworth high-pass, and of each notch."""
    sections = []
    for hz, quality in (HIGH_PASS_HZ, 0.5**0.5), *((hz, None) for hz in MAINS_HZ):
        angle = 2 * math.pi * hz / RATE
        cos = math.cos(angle)
        if quality:
            width, zeros = math.sin(angle) / (2 * quality), (1 + cos) / 2 * np.array([1, -2, 1])
        else:
            width, zeros = math.tan(math.pi * NOTCH_WIDTH_HZ / RATE), np.array([1, -2 * cos, 1])
        sections.append((zeros / (1 + width), np.array([1 + width, -2 * cos, 1 - width]) / (1 + width)))
    return sections


@cache
def _block_filter() -> Floats:
    """The biquads as one matrix, from a hop's input and the state to its output and the next state.

    One product per hop is quicker than scipy.signal.sosfilt, whose import alone takes a second.
    """
    sections = _biquads()
    matrix = np.eye(STEP + 2 * len(sections))
    for (b, a), state in zip(sections, matrix[STEP:].reshape(len(sections), 2, -1), strict=True):
        for row in matrix[:STEP]:
            output = b[0] * row + state[0]
            state[0] = b[1] * row - a[1] * output + state[1]
            state[1] = b[2] * row - a[2] * output
            row[:] = output
    return matrix

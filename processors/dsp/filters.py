"""Recursive filters of second-order sections, applied a hop at a time.

They equal those of `scipy.signal` (`butter`, `iirnotch`, `sosfilt`), and are tested against them. Importing
that package takes a second and 60 MB, and on one hop `sosfilt` takes ten times as long as the product here.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS

Polynomial = tuple[float, float, float]  # in the unit delay
Section = tuple[Polynomial, Polynomial]  # the numerator, and the denominator, which starts with 1

IDENTITY_SECTION: Section = ((1.0, 0.0, 0.0), (1.0, 0.0, 0.0))

_DELAYS = np.array([np.eye(HOP_SAMPLES, k=-lag) for lag in range(3)])


def high_pass(hz: float) -> Section:
    """A second-order Butterworth filter at the working rate, by the bilinear transform."""
    warped = math.tan(math.pi * hz / WORKING_FS)
    gain = 1 / (1 + math.sqrt(2) * warped + warped**2)
    denominator = 1.0, 2 * (warped**2 - 1) * gain, (1 - math.sqrt(2) * warped + warped**2) * gain
    return (gain, -2 * gain, gain), denominator


def notch(hz: float, width_hz: float) -> Section:
    """A notch at the working rate, which is `width_hz` wide at -3 dB (Orfanidis 1996)."""
    gain = 1 / (1 + math.tan(math.pi * width_hz / WORKING_FS))
    middle = -2 * gain * math.cos(2 * math.pi * hz / WORKING_FS)
    return (gain, middle, gain), (1.0, middle, 2 * gain - 1)


class SosFilter:
    """A cascade of sections that keeps its state, and may be retuned from one hop to the next."""

    def __init__(self, sections: int, channels: int) -> None:
        self._state = np.zeros((2 * sections, channels))

    def run(self, sections: tuple[Section, ...], hop: Floats) -> Floats:
        """Filter the next (HOP_SAMPLES, channels)."""
        result: Floats = _hop_matrix(sections).dot(np.concatenate([hop, self._state]))
        self._state = result[HOP_SAMPLES:]
        return result[:HOP_SAMPLES]


def filtered(section: Section, signal: Floats) -> Floats:
    """A whole (samples, channels) signal through one section, from rest."""
    padded = np.pad(signal, ((0, -len(signal) % HOP_SAMPLES), (0, 0)))
    stream = SosFilter(1, signal.shape[1])
    hops = padded.reshape(-1, HOP_SAMPLES, signal.shape[1])
    return np.concatenate([stream.run((section,), hop) for hop in hops])[: len(signal)]


@lru_cache(maxsize=64)
def _hop_matrix(sections: Sequence[Section]) -> Floats:
    """From a hop's input above the state before it, to its output above the state after it.

    The state is that of the transposed direct form II: two values for each section.
    """
    signal, *states = np.split(
        np.eye(HOP_SAMPLES + 2 * len(sections)), HOP_SAMPLES + 2 * np.arange(len(sections))
    )
    after = []
    for (b, a), state in zip(sections, states, strict=True):
        driving = _convolution(b) @ signal
        driving[:2] += state
        output = np.linalg.solve(_convolution(a), driving)
        after.append(b[1] * signal[-1] - a[1] * output[-1] + b[2] * signal[-2] - a[2] * output[-2])
        after.append(b[2] * signal[-1] - a[2] * output[-1])
        signal = output.astype(np.float64, copy=False)
    return np.vstack([signal, *after])


def _convolution(polynomial: Polynomial) -> Floats:
    matrix: Floats = np.tensordot(polynomial, _DELAYS, 1)
    return matrix

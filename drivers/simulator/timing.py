"""Quantities that change with time. Each can be read at any moment, in any order."""

import zlib
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

STEP_S = 1e-6  # the width of a sudden change
BREATHING_HZ = 0.26  # 16 breaths a minute
BREATHING_DRIFT_BAND_HZ = (0.004, 0.02)  # the pace changes over one to four minutes
BREATHING_DRIFT_CYCLES = 0.5  # RMS of the phase, which moves the pace by about a tenth
NOISE_TONES = 12  # enough that their sum is close to Gaussian


@dataclass(frozen=True, slots=True)
class RandomStreams:
    """Named random streams of one seed, so that adding a random quantity changes no other."""

    seed: int
    path: str = ""

    def __truediv__(self, name: str) -> "RandomStreams":
        return RandomStreams(self.seed, f"{self.path}/{name}")

    def generator(self, index: int = 0) -> np.random.Generator:
        """The stream's generator for a chunk or an episode, always from its start."""
        return np.random.Generator(np.random.SFC64([self.seed, zlib.crc32(self.path.encode()), index]))


@dataclass(frozen=True, slots=True)
class Course:
    """A piecewise linear time course through (seconds, value) points.

    The last value holds, unless the course repeats `every_s`.
    """

    points: tuple[tuple[float, float], ...]
    every_s: float | None = None

    @classmethod
    def steady(cls, value: float) -> Self:
        return cls(((0.0, value),))

    @classmethod
    def during(cls, start_s: float, end_s: float, every_s: float | None = None) -> Self:
        """1 from `start_s` up to `end_s`, and 0 otherwise."""
        return cls(((start_s - STEP_S, 0), (start_s, 1), (end_s - STEP_S, 1), (end_s, 0)), every_s)

    def at(self, times_s: ArrayLike) -> Floats:
        when, values = zip(*self.points, strict=True)
        times = np.asarray(times_s, dtype=np.float64)
        return np.asarray(np.interp(times % self.every_s if self.every_s else times, when, values))

    def spans(self, end_s: float) -> list[tuple[float, float]]:
        """The stretches above zero that begin before `end_s`, for a course that starts and ends at zero."""
        steps = list(pairwise(self.points))
        starts = [time_s for (time_s, before), (_, after) in steps if before <= 0 < after]
        ends = [time_s for (_, before), (time_s, after) in steps if after <= 0 < before]
        shifts = np.arange(0, end_s, self.every_s).tolist() if self.every_s else [0.0]
        spans = [(shift + a, shift + b) for shift in shifts for a, b in zip(starts, ends, strict=True)]
        return [span for span in spans if span[0] < end_s]


class BandLimitedNoise:
    """Random signals of unit variance: sums of sines with log-uniform frequencies in a band."""

    def __init__(self, streams: RandomStreams, low_hz: float, high_hz: float, columns: int) -> None:
        random = streams.generator()
        self._omega = 2 * np.pi * low_hz * (high_hz / low_hz) ** random.random((columns, NOISE_TONES))
        self._phase = random.uniform(0, 2 * np.pi, (columns, NOISE_TONES))

    def at(self, times_s: ArrayLike) -> Floats:
        """Shape (times, columns)."""
        tones = np.sin(np.multiply.outer(times_s, self._omega) + self._phase)
        return np.asarray(tones.sum(axis=-1) * np.sqrt(2 / NOISE_TONES))


class Breathing:
    """The mother's breath, from -1 to 1, at a pace that drifts."""

    def __init__(self, streams: RandomStreams) -> None:
        self._drift = BandLimitedNoise(streams, *BREATHING_DRIFT_BAND_HZ, 1)

    def at(self, times_s: ArrayLike) -> Floats:
        drift = BREATHING_DRIFT_CYCLES * self._drift.at(times_s)[..., 0]
        cycles = BREATHING_HZ * np.asarray(times_s) + drift
        return np.asarray(np.sin(2 * np.pi * cycles))

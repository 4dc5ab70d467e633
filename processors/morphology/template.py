"""One heart's usual beat on every channel, with which it is taken out of the other hearts' traces."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.morphology.band import samples
from processors.morphology.robust import UsualPower

RESTART_BEATS = 4  # what the past is worth once the heart has moved or been lost


@dataclass(frozen=True, slots=True)
class Extent:
    """A beat's size in samples from its R peak, and how many beats its average remembers."""

    before: int
    after: int
    qrs: int  # on each side
    memory: int


# The mother's is short, to follow her posture. A fetus is far under the noise, and needs a long one.
MATERNAL = Extent(samples(0.25), samples(0.95), samples(0.07), 24)
FETAL = Extent(samples(0.15), samples(0.46), samples(0.04), 160)


def detrended(window: Floats) -> Floats:
    """A (samples, ...) window less the straight line that fits it best."""
    lines = _lines(len(window))
    rest: Floats = window - lines.T @ (lines @ window)
    return rest


def above_ends(window: Floats, width: int) -> Floats:
    """A (samples, channels) window less the line that joins its ends, each the mean of `width` samples."""
    first, last = window[:width].sum(axis=0) / width, window[-width:].sum(axis=0) / width
    rest: Floats = window - first - np.arange(len(window))[:, None] * ((last - first) / (len(window) - 1))
    return rest


@cache
def _lines(length: int) -> Floats:
    ramp = np.arange(length) - (length - 1) / 2
    return np.array([np.full(length, length**-0.5), ramp / np.sqrt(ramp @ ramp)])


class Template:
    """A running average in which each beat counts by how quiet it was."""

    def __init__(self, extent: Extent, channels: int) -> None:
        self.extent = extent
        self.beats = 0  # since it last had to start again
        self.wave = np.zeros((extent.before + extent.after, channels))
        self.qrs_span = slice(extent.before - extent.qrs, extent.before + extent.qrs + 1)
        self._weights = np.zeros((len(self.wave), 1))  # the tail is seen only in long cycles
        self._reach = 0
        self._relearnt: Floats | None = None  # beats since each channel was forgotten, while any was lately
        self._usual = UsualPower(memory=8)
        self._variation: tuple[Floats, Floats] | None = None

    @property
    def qrs(self) -> Floats:
        """(samples, channels), a view."""
        return self.wave[self.qrs_span]

    def learn(self, beat: Floats, unexplained_power: float) -> None:
        """Take in the (samples, channels) of one cycle, which ends where the next begins."""
        weight = self._usual.weigh(unexplained_power)
        self.beats += 1
        wave, weights = self.wave[: len(beat)], self._weights[: len(beat)]
        np.minimum(weights + weight, self.extent.memory * max(weight, 1 / self._usual.value), out=weights)
        step = weight / weights
        if self._relearnt is not None:
            self._relearnt += 1
            step = np.maximum(step, 2 / (self._relearnt + 1))
            if self._relearnt.min() > 2 * self.extent.memory:
                self._relearnt = None
        wave += step * (beat - wave)
        self._reach = max(self._reach, len(beat))
        self.wave[self._reach :] = self.wave[self._reach - 1]

    def loosen(self) -> None:
        """Let the next few beats outweigh all that went before."""
        np.minimum(self._weights, RESTART_BEATS / self._usual.value, out=self._weights)
        self.beats = min(self.beats, RESTART_BEATS)

    def forget(self, channels: Bools) -> None:
        """Learn these channels afresh."""
        self._relearnt = np.where(channels, 0.0, np.inf if self._relearnt is None else self._relearnt)

    def delay(self, fraction: float) -> Floats:
        """What must be added to the QRS to make it later by a fraction of a sample."""
        start, stop = self.qrs_span.start, self.qrs_span.stop
        return fraction / 2 * (self.wave[start - 1 : stop - 1] - self.wave[start + 1 : stop + 1])

    def variation(self, difference: Floats) -> Floats:
        """The part of a QRS's difference from the usual one that breathing and timing can explain."""
        if self._variation is None:
            return np.zeros_like(difference)
        shapes, solver = self._variation
        return shapes @ (solver @ difference)

    def study_variation(self) -> None:
        """As the heart's axis turns, each channel sees another blend of the same three shapes."""
        qrs = above_ends(self.qrs, 1)
        shapes = np.linalg.svd(qrs, full_matrices=False)[0][:, :3]
        slopes = np.zeros_like(shapes[:, :2])
        slopes[1:-1] = shapes[2:, :2] - shapes[:-2, :2]
        shapes = np.hstack([shapes, slopes])
        free = detrended(shapes)  # the baseline under a beat is not the heart's
        ridge = 0.01 * np.diag((shapes**2).sum(axis=0) + 1e-9)
        self._variation = shapes, np.linalg.solve(free.T @ free + ridge, free.T)

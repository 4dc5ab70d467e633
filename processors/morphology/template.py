"""One heart's mean beat on every channel, which is subtracted to give the other hearts' traces."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.morphology.detrending import detrended, less_end_line
from processors.morphology.timebase import samples
from processors.morphology.typical_power import TypicalPower

READAPT_BEATS = 4  # the weight left to the past once the heart has moved or been lost
POWER_MEMORY_BEATS = 8  # over which the typical residual power is taken
DIPOLE_SHAPES = 3  # a heart is a current dipole, so its QRS on any channel is a blend of three shapes
SHIFTED_SHAPES = 2  # the strongest, whose derivatives are fitted too, to absorb an error of timing
RIDGE_SHARE = 0.01  # of each shape's energy: keeps nearly collinear shapes from cancelling one another


@dataclass(frozen=True, slots=True)
class BeatWindow:
    """A beat's extent in samples from its R peak, and the memory of its running mean."""

    before: int
    after: int
    qrs_half_width: int
    memory_beats: int


# The mother's memory is short, to follow her posture. A fetus is far under the noise, and needs a long one.
MATERNAL_WINDOW = BeatWindow(samples(0.25), samples(0.95), samples(0.07), memory_beats=24)
FETAL_WINDOW = BeatWindow(samples(0.15), samples(0.46), samples(0.04), memory_beats=160)


class BeatTemplate:
    """A running mean of (samples, channels) beats, each weighted by the inverse of its residual power."""

    def __init__(self, window: BeatWindow, channels: int) -> None:
        self.window = window
        self.beats = 0  # since it last had to adapt afresh
        self.wave = np.zeros((window.before + window.after, channels))
        self.qrs_span = slice(
            window.before - window.qrs_half_width, window.before + window.qrs_half_width + 1
        )
        self._weights = np.zeros((len(self.wave), 1))  # by sample, since only long cycles show the tail
        self._longest_cycle = 0
        self._beats_since_reset: Floats | None = None  # by channel, while any was reset lately
        self._residual_power = TypicalPower(POWER_MEMORY_BEATS)
        self._variation: tuple[Floats, Floats] | None = None  # basis, and its regularised pseudo-inverse

    @property
    def qrs(self) -> Floats:
        """(samples, channels), a view."""
        return self.wave[self.qrs_span]

    def learn(self, cycle: Floats, residual_power: float) -> None:
        """Take in one (samples, channels) cycle, which ends where the next begins."""
        weight = self._residual_power.weigh(residual_power)
        self.beats += 1
        wave = self.wave[: len(cycle)]
        weights = self._weights[: len(cycle)]
        most = self.window.memory_beats * max(weight, 1 / self._residual_power.value)
        np.minimum(weights + weight, most, out=weights)
        gain = weight / weights
        if self._beats_since_reset is not None:
            self._beats_since_reset += 1
            gain = np.maximum(gain, 2 / (self._beats_since_reset + 1))
            if self._beats_since_reset.min() > 2 * self.window.memory_beats:
                self._beats_since_reset = None
        wave += gain * (cycle - wave)
        self._longest_cycle = max(self._longest_cycle, len(cycle))
        self.wave[self._longest_cycle :] = self.wave[self._longest_cycle - 1]

    def readapt(self) -> None:
        """Let the next few beats outweigh all that went before."""
        np.minimum(self._weights, READAPT_BEATS / self._residual_power.value, out=self._weights)
        self.beats = min(self.beats, READAPT_BEATS)

    def reset_channels(self, channels: Bools) -> None:
        """Learn these channels afresh."""
        others = np.inf if self._beats_since_reset is None else self._beats_since_reset
        self._beats_since_reset = np.where(channels, 0.0, others)

    def fractional_delay(self, fraction: float) -> Floats:
        """What to add to the QRS to delay it by a fraction of a sample, to first order."""
        start, stop = self.qrs_span.start, self.qrs_span.stop
        return fraction / 2 * (self.wave[start - 1 : stop - 1] - self.wave[start + 1 : stop + 1])

    def fit_variation(self, difference: Floats) -> Floats:
        """The part of a QRS's (samples, channels) difference from the mean that axis and timing explain."""
        if self._variation is None:
            return np.zeros_like(difference)
        basis, pseudo_inverse = self._variation
        return basis @ (pseudo_inverse @ difference)

    def update_variation_basis(self) -> None:
        """Span the ways in which the QRS changes as breathing turns the heart's axis."""
        shapes = np.linalg.svd(less_end_line(self.qrs, 1), full_matrices=False)[0][:, :DIPOLE_SHAPES]
        slopes = np.zeros_like(shapes[:, :SHIFTED_SHAPES])
        slopes[1:-1] = shapes[2:, :SHIFTED_SHAPES] - shapes[:-2, :SHIFTED_SHAPES]
        basis = np.hstack([shapes, slopes])
        fitted = detrended(basis)  # the baseline under a beat is not the heart's
        ridge = RIDGE_SHARE * np.diag((basis**2).sum(axis=0) + 1e-9)
        self._variation = basis, np.linalg.solve(fitted.T @ fitted + ridge, fitted.T)

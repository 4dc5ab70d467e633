"""Separates a heart in space: its components, their mixing columns, and their sum on one channel."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.morphology.band import STEP_S
from processors.morphology.robust import UsualPower
from processors.morphology.template import above_ends, detrended

NOISE_MEMORY_S = 12.0
LOADING = 1e-4  # of each channel's noise, added so that copies of one channel cannot be played off
COMPONENTS = 3  # a heart is a current dipole
WEAK = 0.3  # a component with this share of the best one's signal-to-noise ratio is halved
CLEAR = 1000.0  # unless its QRS has more than this times the energy of a noise sample, which is about 6 dB
FAINT = CLEAR / 3  # in so faint a heart, noise decides which channel seems the strongest
LOYALTY = 0.97  # a trace keeps its channel while that is at least this good, relative to the best
STRONG_LOYALTY = 0.88  # the same where a change would turn the trace over or alter its shape
UNSURE_LOYALTY = 0.4  # and while the field rests on few or faint beats, so that the trace does not flicker
SAME_SHAPE = 0.95  # a correlation


class Noise:
    """The running covariance of what no heart explains."""

    def __init__(self, channels: int) -> None:
        self._sum = np.zeros((channels, channels))  # in units of the usual power
        self._samples = 0.0
        self._usual = UsualPower(memory=round(NOISE_MEMORY_S / STEP_S / 2))

    def update(self, residual: Floats) -> None:
        """Take in one step's (samples, channels)."""
        products = residual.T @ residual
        products *= self._usual.weigh(float(np.vdot(residual, residual)) / len(residual))
        self._sum += products
        self._samples += len(residual)
        self.fade(1 - STEP_S / NOISE_MEMORY_S)

    def fade(self, factor: float) -> None:
        self._sum *= factor
        self._samples *= factor

    def whitener(self, usable: Bools) -> Floats:
        """(channels, n): turns the usable channels into n with uncorrelated noise of unit power."""
        used = np.flatnonzero(usable & (self._sum.diagonal() > 0))
        whitener = np.zeros((len(usable), len(used)))
        if len(used):
            covariance = self._sum[used][:, used] * (self._usual.value / self._samples)
            covariance += np.diag(LOADING * covariance.diagonal())
            whitener[used] = np.linalg.inv(np.linalg.cholesky(covariance)).T
        return whitener


@dataclass(frozen=True)
class Components:
    """The directions in which a heart stands furthest above the noise, the best first."""

    unmixing: Floats  # (channels, components)
    mixing: Floats  # (components, channels)
    waves: Floats  # (samples, components): the QRS of each, less its baseline
    gains: Floats  # (components,), 0 to 1: how much of each is worth its noise
    timing: Floats  # (samples, channels): its dot product with a QRS less the usual one is how late that came

    @classmethod
    def of(cls, qrs: Floats, whitener: Floats) -> "Components | None":
        """From a heart's mean (samples, channels) QRS. None if the channels show nothing of it."""
        qrs = above_ends(qrs, 3)
        shapes, sizes, directions = np.linalg.svd(qrs @ whitener, full_matrices=False)
        if not len(sizes) or sizes[0] <= 0:
            return None
        count = min(COMPONENTS, int((sizes > 1e-3 * sizes[0]).sum()))
        waves, powers = shapes[:, :count] * sizes[:count], sizes[:count] ** 2
        # Fitted on slopes, since a single channel's noise is mostly slow.
        slopes = waves[2:] - waves[:-2]
        mixing = np.linalg.solve(slopes.T @ slopes, slopes.T @ (qrs[2:] - qrs[:-2]))
        gains = powers**2 / (powers**2 + min(WEAK * powers[0], CLEAR) ** 2)
        unmixing, timing = whitener @ directions[:count].T, np.zeros_like(qrs)
        timing[1:-1] = -2 * (slopes * gains) @ unmixing.T / np.vdot(slopes * gains, slopes)
        return cls(unmixing, mixing, waves, gains / gains[0], timing)

    @property
    def field(self) -> Floats:
        """(channels,): the heart on every channel at the peak of its best component."""
        field: Floats = self.waves[np.abs(self.waves[:, 0]).argmax()] @ self.mixing
        return field

    @cached_property
    def probe(self) -> Floats:
        """(samples,): its product with a single QRS gives that beat's field, up to a factor."""
        return detrended(self.waves[:, 0])

    def weights(self, channel: int) -> Floats:
        """(channels,): the spatial filter that gives the heart as this channel would see it alone."""
        weights: Floats = self.unmixing @ self._blend(channel)
        return weights

    def choose_channel(self, allowed: Bools, current: int | None, *, unsure: bool) -> int:
        """The allowed channel with the largest QRS. The present one stays while it is nearly as good."""
        heights = np.where(allowed, np.ptp((self.waves * self.gains) @ self.mixing, axis=0), -1.0)
        best = int(heights.argmax())
        if current is None or current == best:
            return best
        if unsure or self.waves[:, 0] @ self.waves[:, 0] < FAINT:
            loyalty = UNSURE_LOYALTY
        else:
            loyalty = LOYALTY if (self.conversion(current, best) or 0.0) > 0 else STRONG_LOYALTY
        return current if heights[current] >= loyalty * heights[best] else best

    def conversion(self, old: int, new: int) -> float | None:
        """The factor from one channel's trace to another's; None if they differ in shape as well."""
        before, after = self.waves @ self._blend(old), self.waves @ self._blend(new)
        overlap, powers = float(before @ after), (float(before @ before), float(after @ after))
        return overlap / powers[0] if overlap**2 > SAME_SHAPE**2 * powers[0] * powers[1] else None

    def _blend(self, channel: int) -> Floats:
        whole = self.mixing[:, channel]
        kept = self.gains * whole
        height = np.ptp(self.waves @ kept)
        blend: Floats = kept * (np.ptp(self.waves @ whole) / height if height else 0.0)
        return blend

"""Separates a heart in space: its components, their mixing columns, and their sum on one channel.

As in Comani et al. (2005), a heart's components are summed with the polarity and amplitude that the mixing
matrix gives. Here they are the singular vectors of its mean QRS after noise whitening, not those of an ICA.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.morphology.detrending import detrended, less_end_line
from processors.morphology.template import DIPOLE_SHAPES
from processors.morphology.timebase import BLOCK_S, blocks, samples
from processors.morphology.typical_power import TypicalPower

NOISE_MEMORY_S = 12.0
DIAGONAL_LOADING = 1e-4  # of each channel's noise power, so that copies of one channel leave it invertible
QRS_BASELINE_S = 0.006  # at each end of the QRS window
MIN_SINGULAR_VALUE_SHARE = 1e-3  # of the largest: anything less is rounding
HALF_GAIN_ENERGY_SHARE = 0.3  # a component with this share of the best one's whitened energy is halved
CLEAR_QRS_ENERGY = 1000.0  # unless it has more than this, in noise samples: about 6 dB over a whole cycle
FAINT_QRS_ENERGY = CLEAR_QRS_ENERGY / 3  # under this, noise decides which channel seems the strongest
# A trace keeps its reference channel while that has at least this share of the largest QRS:
KEEP_CHANNEL_SHARE = 0.97
KEEP_CHANNEL_SHARE_IF_UNLIKE = 0.88  # where a change would invert the trace or alter its shape
KEEP_CHANNEL_SHARE_IF_UNSURE = 0.4  # while the field rests on few or faint beats
SAME_SHAPE_CORRELATION = 0.95


class NoiseCovariance:
    """The running spatial covariance of the residual, robust to bursts."""

    def __init__(self, channels: int) -> None:
        self._sum = np.zeros((channels, channels))  # in units of the typical power
        self._samples = 0.0
        self._power = TypicalPower(blocks(NOISE_MEMORY_S / 2))

    def update(self, residual: Floats) -> None:
        """Take in one (samples, channels) block."""
        products = residual.T @ residual
        products *= self._power.weigh(float(np.vdot(residual, residual)) / len(residual))
        self._sum += products
        self._samples += len(residual)
        self.forget(1 - BLOCK_S / NOISE_MEMORY_S)

    def forget(self, factor: float) -> None:
        """Multiply the weight of the past by `factor`."""
        self._sum *= factor
        self._samples *= factor

    def whitener(self, usable: Bools) -> Floats:
        """(channels, n): turns the usable channels into n with uncorrelated noise of unit power."""
        used = np.flatnonzero(usable & (self._sum.diagonal() > 0))
        whitener = np.zeros((len(usable), len(used)))
        if len(used):
            covariance = self._sum[used][:, used] * (self._power.value / self._samples)
            covariance += np.diag(DIAGONAL_LOADING * covariance.diagonal())
            whitener[used] = np.linalg.inv(np.linalg.cholesky(covariance)).T
        return whitener


@dataclass(frozen=True)
class SpatialComponents:
    """The directions in which a heart stands furthest above the noise, the best first."""

    unmixing: Floats  # (channels, components)
    mixing: Floats  # (components, channels)
    waves: Floats  # (samples, components): the QRS of each, less its baseline
    gains: Floats  # (components,), 0 to 1: a Wiener-like weight for each
    delay_estimator: Floats  # (samples, channels): its dot product with a QRS's residual is that beat's delay

    @classmethod
    def of(cls, qrs: Floats, whitener: Floats) -> "SpatialComponents | None":
        """From a heart's mean (samples, channels) QRS. None if the channels show nothing of it."""
        qrs = less_end_line(qrs, samples(QRS_BASELINE_S))
        shapes, values, directions = np.linalg.svd(qrs @ whitener, full_matrices=False)
        if not len(values) or values[0] <= 0:
            return None
        count = min(DIPOLE_SHAPES, int((values > MIN_SINGULAR_VALUE_SHARE * values[0]).sum()))
        waves = shapes[:, :count] * values[:count]
        energies = values[:count] ** 2
        # The mixing matrix is fitted on slopes, since a single channel's noise is mostly slow.
        slopes = waves[2:] - waves[:-2]
        mixing = np.linalg.solve(slopes.T @ slopes, slopes.T @ (qrs[2:] - qrs[:-2]))
        half_gain_energy = min(HALF_GAIN_ENERGY_SHARE * energies[0], CLEAR_QRS_ENERGY)
        gains = energies**2 / (energies**2 + half_gain_energy**2)
        unmixing = whitener @ directions[:count].T
        delay_estimator = np.zeros_like(qrs)
        delay_estimator[1:-1] = -2 * (slopes * gains) @ unmixing.T / np.vdot(slopes * gains, slopes)
        return cls(unmixing, mixing, waves, gains / gains[0], delay_estimator)

    @property
    def field(self) -> Floats:
        """(channels,): the heart on every channel at the peak of its best component."""
        field: Floats = self.waves[np.abs(self.waves[:, 0]).argmax()] @ self.mixing
        return field

    @cached_property
    def matched_filter(self) -> Floats:
        """(samples,): its product with a single QRS gives that beat's field, up to a factor."""
        return detrended(self.waves[:, 0])

    def weights(self, channel: int) -> Floats:
        """(channels,): the spatial filter that gives the heart as this channel would see it alone."""
        weights: Floats = self.unmixing @ self._back_projection(channel)
        return weights

    def choose_channel(self, allowed: Bools, current: int | None, *, unsure: bool) -> int:
        """The allowed channel with the largest QRS. The present one stays while it is nearly as good."""
        heights = np.where(allowed, np.ptp((self.waves * self.gains) @ self.mixing, axis=0), -1.0)
        best = int(heights.argmax())
        if current is None or current == best:
            return best
        if unsure or self.waves[:, 0] @ self.waves[:, 0] < FAINT_QRS_ENERGY:
            share = KEEP_CHANNEL_SHARE_IF_UNSURE
        elif (self.scale_between(current, best) or 0.0) > 0:
            share = KEEP_CHANNEL_SHARE
        else:
            share = KEEP_CHANNEL_SHARE_IF_UNLIKE
        return current if heights[current] >= share * heights[best] else best

    def scale_between(self, old: int, new: int) -> float | None:
        """The factor from one channel's trace to another's; None if they differ in shape as well."""
        before = self.waves @ self._back_projection(old)
        after = self.waves @ self._back_projection(new)
        product = float(before @ after)
        energy = float(before @ before)
        same_shape = product**2 > SAME_SHAPE_CORRELATION**2 * energy * float(after @ after)
        return product / energy if same_shape else None

    def _back_projection(self, channel: int) -> Floats:
        """(components,): the weighted mixing column, rescaled so that the QRS keeps its full height."""
        column = self.mixing[:, channel]
        weighted = self.gains * column
        height = np.ptp(self.waves @ weighted)
        projection: Floats = weighted * (np.ptp(self.waves @ column) / height if height else 0.0)
        return projection

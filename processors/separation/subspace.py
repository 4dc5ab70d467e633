"""Brings an array of many sensors down to the few directions in which anything but sensor noise lies."""

import numpy as np

from processors.dsp.arrays import Bools, Floats

DIRECTIONS = 12  # three for each of three fetuses, and some for the room and the mother's residue
MEMORY_HOPS = 40
REFRESH_HOPS = 4


class Subspace:
    """Follows the leading directions of the noise-whitened covariance, one power iteration at a time.

    The basis turns as little as it can, so what was learned in its coordinates stays valid. With
    few channels there is nothing to reduce, and the coordinates are the channels.
    """

    def __init__(self, channels: int) -> None:
        self.size = min(channels, DIRECTIONS)
        self._reduces = channels > DIRECTIONS
        self._covariance = np.zeros((channels, channels))
        self._basis = np.eye(channels, self.size)
        self._gains = np.ones(channels)
        self._usable = np.ones(channels, dtype=bool)
        self._pending: list[Floats] = []

    @property
    def usable(self) -> Bools:
        """Which coordinates carry signal."""
        return np.full(self.size, self._usable.any()) if self._reduces else self._usable

    def project(self, signal: Floats) -> Floats:
        """(..., size) from (..., channels). Channels that are not usable play no part."""
        if self._reduces:
            return signal @ (self._basis * (self._gains * self._usable)[:, None])
        return signal * self._usable

    def reset(self, signal: Floats) -> None:
        """Start from the directions of this (samples, channels) stretch alone."""
        if self._reduces:
            self._covariance = signal.T @ signal / len(signal)
            self._basis = np.linalg.eigh(self._whitened())[1][:, -self.size :]
            self._pending.clear()

    def update(self, signal: Floats, usable: Bools) -> None:
        self._usable = usable
        if not self._reduces or not usable.any():
            return
        self._pending.append(signal)
        if len(self._pending) == REFRESH_HOPS:
            recent = np.concatenate(self._pending)
            self._pending.clear()
            self._covariance += (recent.T @ recent / len(recent) - self._covariance) * (
                REFRESH_HOPS / MEMORY_HOPS
            )
            spanned = np.linalg.qr(self._whitened() @ self._basis)[0]
            left, _, right = np.linalg.svd(spanned.T @ self._basis)
            self._basis = spanned @ (left @ right)

    def _whitened(self) -> Floats:
        """The covariance, with each sensor scaled by its own noise: what the others cannot predict."""
        spread = np.sqrt(self._covariance.diagonal())
        scale = np.divide(self._usable, spread, out=np.zeros_like(spread), where=spread > 0)
        correlation = self._covariance * scale * scale[:, None]
        noise = np.linalg.inv(correlation + 1e-4 * np.eye(len(scale))).diagonal() ** -0.5
        self._gains = scale / noise
        whitened: Floats = correlation / noise / noise[:, None]
        return whitened

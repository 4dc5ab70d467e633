"""Reduces an array of many sensors to the few directions that hold more than sensor noise."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import to_hops

MEMORY_HOPS = to_hops(10.0)  # of the covariance: some twenty fetal beats
REFRESH_HOPS = to_hops(1.0)  # between power iterations
LOADING = 1e-4  # added to the correlation's diagonal, so that copies of one sensor leave it invertible


class Subspace:
    """Tracks the leading eigenvectors of the noise-whitened covariance by orthogonal iteration.

    After each iteration the basis is rotated as near to the last one as it can be (orthogonal
    Procrustes), so that what was learned in its coordinates stays valid. With few channels there is
    nothing to reduce, and the coordinates are the channels.
    """

    def __init__(self, channels: int, dimensions: int) -> None:
        self.size = min(channels, dimensions)
        self.reduces = channels > dimensions
        self._covariance = np.zeros((channels, channels))
        self._basis = np.eye(channels, self.size)
        self._gains = np.ones(channels)  # the inverse of each sensor's own noise
        self._usable = np.ones(channels, dtype=bool)
        self._pending: list[Floats] = []
        self.usable: Bools  # (size,): which coordinates carry signal
        self.projection: Floats  # (channels, size): the matrix that `project` applies
        self._publish()

    def project(self, signal: Floats) -> Floats:
        """(..., size) from (..., channels). Channels that are not usable play no part."""
        return signal @ self.projection

    def reset(self, signal: Floats) -> None:
        """Start from the directions of this (samples, channels) stretch alone."""
        if self.reduces:
            self._covariance = signal.T @ signal / len(signal)
            self._basis = np.linalg.eigh(self._whitened_covariance())[1][:, -self.size :]
            self._pending.clear()
            self._publish()

    def update(self, signal: Floats, usable: Bools) -> None:
        """Learn from one hop of (samples, channels)."""
        if usable.tobytes() != self._usable.tobytes():
            self._usable = usable
            self._publish()
        if not (self.reduces and self.usable[0]):
            return
        self._pending.append(signal)
        if len(self._pending) < REFRESH_HOPS:
            return
        recent = np.concatenate(self._pending)
        self._pending.clear()
        latest = recent.T @ recent / len(recent)
        self._covariance += (latest - self._covariance) * (REFRESH_HOPS / MEMORY_HOPS)
        spanned = np.linalg.qr(self._whitened_covariance() @ self._basis)[0]
        left, _, right = np.linalg.svd(spanned.T @ self._basis)
        self._basis = spanned @ (left @ right)
        self._publish()

    def _publish(self) -> None:
        self.usable = np.full(self.size, self._usable.any()) if self.reduces else self._usable
        self.projection = self._basis * (self._gains * self._usable)[:, None]

    def _whitened_covariance(self) -> Floats:
        """The covariance, with each sensor scaled by its own noise: what the others cannot predict."""
        deviation = np.sqrt(self._covariance.diagonal())
        scale = np.divide(self._usable, deviation, out=np.zeros_like(deviation), where=deviation > 0)
        correlation = self._covariance * scale * scale[:, None]
        noise = np.linalg.inv(correlation + LOADING * np.eye(len(scale))).diagonal() ** -0.5
        self._gains = scale / noise
        whitened: Floats = correlation / noise / noise[:, None]
        return whitened

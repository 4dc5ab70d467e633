"""Weighs the signal by the inverse of the noise around each moment, band by band and in space.

Abdominal noise comes in bursts, each on some leads and in some bands. A filter fixed on the
average noise is swamped by a burst; this one turns away from it for as long as it lasts.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors.dsp import filter_bank as bands
from processors.dsp.arrays import Bools, Floats

SLICE = 8  # samples that share one covariance
LOCAL_SLICES = 6.0  # the standard deviation of the window over which noise counts as local
LOCAL_CHANNELS = 30.0  # so many channels would have the local estimate share equally with the usual one
USUAL_SLICES = 250  # the memory of the usual noise, 8 s
RESIDUE_BEATS = 20  # the memory of what the mother's QRS leaves behind
RESIDUE_SHARE = 0.7  # its weight in the noise on her R peak
RESIDUE_OUT = 0.8  # how far her QRS is kept out of the local noise beside it
LOADING = 1e-3  # keeps leads that copy each other from making a covariance singular
ABSORBED = 0.6  # the share of a fetal beat on her R peak that fitting her beat takes with it
BURST = 2.0  # times the usual power

_MEAN = np.full(SLICE, 1 / SLICE)
_MEMORIES = np.array([USUAL_SLICES, 2.0 * RESIDUE_BEATS])[:, None, None, None]
_NO_MEMORY = np.full((1, 1, 1, 1), 1e-6)


@dataclass(frozen=True, slots=True)
class Stretch:
    """Signal without the mother, in whole slices."""

    start: int
    signal: Floats  # (samples, channels)
    hidden: Floats  # (samples,): 1 where it was blanked or lost
    maternal: Floats  # (samples,): 1 at a maternal R peak, falling to 0 over her QRS
    usable: Bools  # (channels,)


@dataclass(frozen=True, slots=True)
class Weighted:
    start: int
    signal: Floats  # (samples, channels): summed over bands, each times its precision
    precision: Floats  # (slices, bands, channels, channels)
    kept: Floats  # (samples,): the share of a fetal beat there that removing the mother leaves

    def then(self, later: "Weighted", overlap: int) -> "Weighted":
        """The last `overlap` samples of this one, and all of the one that follows it."""
        return Weighted(
            later.start - overlap,
            np.concatenate([self.signal[-overlap:], later.signal]),
            np.concatenate([self.precision[-overlap // SLICE :], later.precision]),
            np.concatenate([self.kept[-overlap:], later.kept]),
        )


class Noise:
    """What noise is usual, between the mother's beats and on them."""

    def __init__(self) -> None:
        self._means: Floats | None = None  # (2, bands, channels, channels): between her beats, and on them

    def weigh(self, stretch: Stretch, first: int, last: int) -> Weighted:
        """Learn from slices `first` to `last`, and weigh them by those around them."""
        channels = stretch.signal.shape[1]
        split = bands.split(stretch.signal)
        sliced = split.reshape(len(split), -1, SLICE, channels).swapaxes(0, 1)
        covariance = bands.covariance(sliced)
        visible = 1 - stretch.hidden.reshape(-1, SLICE) @ _MEAN
        maternal = stretch.maternal.reshape(-1, SLICE) @ _MEAN
        means = self._learn(covariance[first:last], visible[first:last], maternal[first:last])

        mix = np.zeros((last - first, len(covariance) + len(means)))
        mix[:, :-2] = _window(len(covariance), first, last) * (visible * (1 - RESIDUE_OUT * maternal))
        mix[:, -2] = channels / LOCAL_CHANNELS
        on_mother = RESIDUE_SHARE * maternal[first:last]
        mix *= ((1 - on_mother / 2) / mix.sum(axis=1))[:, None]
        mix[:, -1] = on_mother
        parts = np.concatenate([covariance, means])
        local = (mix @ parts.reshape(len(parts), -1)).reshape(-1, channels * channels)
        diagonal = local[:, :: channels + 1]
        diagonal *= 1 + LOADING
        if not (stretch.usable.all() and diagonal.all()):
            diagonal[:, ~(stretch.usable & diagonal.all(axis=0))] = np.inf
        precision = np.linalg.inv(local.reshape(last - first, -1, channels, channels))
        precision *= visible[first:last, None, None, None]
        signal = (sliced[first:last] @ precision).sum(axis=1).reshape(-1, channels)
        kept = 1 - ABSORBED * stretch.maternal[first * SLICE : last * SLICE] ** 2
        return Weighted(stretch.start + first * SLICE, signal, precision, kept)

    def _learn(self, covariance: Floats, visible: Floats, maternal: Floats) -> Floats:
        weights = visible * np.array([1 - maternal, maternal])
        if self._means is None:
            power = np.median(covariance.diagonal(axis1=2, axis2=3), axis=0)
            typical = power[None, :, :, None] * np.eye(power.shape[1])
            usual = _drawn(typical, covariance, weights[:1], _NO_MEMORY, BURST)
            self._means = np.concatenate([usual, _drawn(usual, covariance, weights[1:], _NO_MEMORY, np.inf)])
        else:
            self._means = _drawn(self._means, covariance, weights, _MEMORIES, BURST)
        return self._means


def _drawn(means: Floats, covariance: Floats, weights: Floats, memories: Floats, limit: float) -> Floats:
    """Running means of covariances, in which a burst counts for no more than `limit` usual slices."""
    power = covariance.diagonal(axis1=2, axis2=3)
    usual = means.diagonal(axis1=2, axis2=3)[:, None]
    ratio = (power / (usual + (1e-3 * power + 1e-300))).sum(axis=3)
    shares = (weights[:, :, None] / np.maximum(1, ratio / (limit * power.shape[2]))).transpose(2, 0, 1)
    by_band = covariance.reshape(*power.shape[:2], -1).swapaxes(0, 1)
    total = (shares @ by_band).swapaxes(0, 1).reshape(means.shape) + memories * means
    drawn: Floats = total / (shares.sum(axis=2).T[:, :, None, None] + memories)
    return drawn


@lru_cache(maxsize=4)
def _window(slices: int, first: int, last: int) -> Floats:
    distance = (np.arange(first, last)[:, None] - np.arange(slices)) / LOCAL_SLICES
    window: Floats = np.exp(-0.5 * np.minimum(distance**2, 100)) / (LOCAL_SLICES * np.sqrt(2 * np.pi))
    return window

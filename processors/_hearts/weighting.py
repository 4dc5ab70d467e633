"""Weighs the signal by the inverse of the noise around each moment, band by band and in space.

Abdominal noise comes in bursts, each on some leads and in some bands. A filter fixed on the
average noise is swamped by a burst; this one turns away from it for as long as it lasts.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors._hearts import bands
from processors._hop import Bools, Floats

SLICE = 8  # samples that share one covariance
LOCAL_SLICES = 6.0  # the standard deviation of the window over which noise counts as local
LOCAL_CHANNELS = 30.0  # so many channels would have the local estimate share equally with the usual one
USUAL_SLICES = 250  # the memory of the usual noise, 8 s
RESIDUE_BEATS = 20  # the memory of what the mother's QRS leaves behind
RESIDUE_SHARE = 0.7  # its weight in the noise on her R peak
RESIDUE_OUT = 0.8  # how far her QRS is kept out of the local noise beside it
LOADING = 1e-3  # keeps leads that copy each other from making a covariance singular
ABSORBED = 0.6  # the share of a fetal beat on her R peak that fitting her beat takes with it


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


class Noise:
    """What noise is usual, between the mother's beats and on them."""

    def __init__(self) -> None:
        self._usual: Floats | None = None  # (bands, channels, channels)
        self._residue: Floats | None = None

    def weigh(self, stretch: Stretch, first: int, last: int, fresh: int) -> Weighted:
        """Weigh slices `first` to `last` by those around them, and learn from the last `fresh` of them."""
        channels = stretch.signal.shape[1]
        split = bands.split(stretch.signal)
        sliced = split.reshape(len(split), -1, SLICE, channels).swapaxes(0, 1)
        covariance = bands.covariance(sliced)
        visible = 1 - stretch.hidden.reshape(-1, SLICE).sum(axis=1) / SLICE
        maternal = stretch.maternal.reshape(-1, SLICE).sum(axis=1) / SLICE
        new = slice(last - fresh, last)
        usual, residue = self._learn(covariance[new], visible[new], maternal[new])

        weights = _window(len(covariance), first, last) * (visible * (1 - RESIDUE_OUT * maternal))
        shrinkage = channels / LOCAL_CHANNELS
        on_mother = RESIDUE_SHARE * maternal[first:last]
        mix = np.column_stack([weights, np.full(last - first, shrinkage), np.zeros(last - first)])
        mix *= ((1 - on_mother / 2) / mix.sum(axis=1))[:, None]
        mix[:, -1] = on_mother
        parts = np.concatenate([covariance, [usual, residue]])
        local = (mix @ parts.reshape(len(parts), -1)).reshape(last - first, len(split), -1)
        diagonal = local[:, :, :: channels + 1]
        diagonal *= 1 + LOADING
        if not (usable := stretch.usable & (diagonal.min(axis=(0, 1)) > 0)).all():
            diagonal[:, :, ~usable] = np.inf
        precision = np.linalg.inv(local.reshape(last - first, -1, channels, channels))
        precision *= visible[first:last, None, None, None]
        signal = (sliced[first:last] @ precision).sum(axis=1).reshape(-1, channels)
        kept = 1 - ABSORBED * stretch.maternal[first * SLICE : last * SLICE] ** 2
        return Weighted(stretch.start + first * SLICE, signal, precision, kept)

    def _learn(self, covariance: Floats, visible: Floats, maternal: Floats) -> tuple[Floats, Floats]:
        power = covariance.diagonal(axis1=2, axis2=3)
        if self._usual is None or self._residue is None:
            self._usual = np.median(power, axis=0)[:, :, None] * np.eye(power.shape[2])
            self._residue = np.zeros_like(self._usual)
            self._usual = _drawn(self._usual, covariance, visible * (1 - maternal), 0)
            self._residue = _drawn(self._usual, covariance, visible * maternal, 0, np.inf)
        else:
            self._usual = _drawn(self._usual, covariance, visible * (1 - maternal), USUAL_SLICES)
            if maternal.any():
                self._residue = _drawn(self._residue, covariance, visible * maternal, 2 * RESIDUE_BEATS)
        return self._usual, self._residue


def _drawn(mean: Floats, covariance: Floats, weights: Floats, memory: int, limit: float = 2.0) -> Floats:
    """A running mean of covariances, in which a burst counts for no more than `limit` usual slices."""
    power = covariance.diagonal(axis1=2, axis2=3)
    ratio = (power / (mean.diagonal(axis1=1, axis2=2) + 1e-3 * power + 1e-300)).sum(axis=2) / power.shape[2]
    shares = weights[:, None] / np.maximum(1, ratio / limit)
    kept = memory + 1e-6
    total = np.einsum("sb,sbij->bij", shares, covariance) + kept * mean
    drawn: Floats = total / (shares.sum(axis=0) + kept)[:, None, None]
    return drawn


@lru_cache(maxsize=4)
def _window(slices: int, first: int, last: int) -> Floats:
    distance = (np.arange(first, last)[:, None] - np.arange(slices)) / LOCAL_SLICES
    window: Floats = np.exp(-0.5 * np.minimum(distance**2, 100)) / (LOCAL_SLICES * np.sqrt(2 * np.pi))
    return window

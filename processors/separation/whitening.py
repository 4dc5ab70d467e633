"""Weighs the signal by the inverse of a short-time spatial noise covariance, in each of six sub-bands.

Abdominal noise comes in bursts, each on some leads and in some bands. A filter designed for the
average noise is swamped by a burst. This one attenuates the burst's direction for as long as it lasts.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.working_rate import to_samples

FRAME_SAMPLES = to_samples(0.031)  # that share one covariance
LOCAL_SD_FRAMES = to_samples(0.1875) / FRAME_SAMPLES  # of the Gaussian window: about a muscle burst
LONG_TERM_FRAMES = to_samples(7.8125) / FRAME_SAMPLES  # the memory of the long-term covariance
LEARNING_FRAMES = to_samples(1.0) // FRAME_SAMPLES  # that are added to it at a time
RESIDUE_FRAMES = 40.0  # the memory of the covariance on the maternal QRS: two frames of each of 20 beats
# The local estimate rests on few samples, so it is shrunk towards the long-term one, and the more so
# the more channels there are. With this many, the two have equal weight.
SHRINKAGE_CHANNELS = 30.0
# With many channels it is also dear to invert. Away from her QRS it changes slowly, so neighbouring frames
# then share one estimate: one more frame for every so many channels.
CHANNELS_PER_SHARED_FRAME = 3
RESIDUE_WEIGHT = 0.7  # of the residue's covariance, in the noise on a maternal R peak
RESIDUE_EXCLUSION = 0.8  # how far the maternal QRS is kept out of the local noise beside it
ABSORBED_SHARE = 0.6  # of a fetal beat on a maternal R peak, that the fit of her QRS takes with it
LOADING = 1e-3  # on the diagonal, so that leads that copy each other leave a covariance invertible
BURST_RATIO = 2.0  # a frame counts for at most this many times the usual power in a running mean

_FRAME_MEAN = np.full(FRAME_SAMPLES, 1 / FRAME_SAMPLES)
_MEMORIES = np.array([LONG_TERM_FRAMES, RESIDUE_FRAMES])[:, None, None, None]
_NO_MEMORY = np.full((1, 1, 1, 1), 1e-6)


@dataclass(frozen=True, slots=True)
class Segment:
    """Signal without the mother, in whole frames."""

    start: int
    signal: Floats  # (samples, channels)
    missing: Floats  # (samples,): 1 where it was blanked or lost
    maternal_qrs: Floats  # (samples,): 1 at a maternal R peak, falling to 0 over her QRS
    usable: Bools  # (channels,)


@dataclass(frozen=True, slots=True)
class Weighted:
    """A segment times the inverse of its noise covariance: the input of a matched filter."""

    start: int
    signal: Floats  # (samples, channels): summed over bands, each times its precision
    precision: Floats  # (frames, bands, channels, channels): the inverse of the noise covariance
    fetal_gain: Floats  # (samples,): the share of a fetal beat there that maternal cancellation leaves

    def followed_by(self, later: "Weighted", overlap: int) -> "Weighted":
        """The last `overlap` samples of this one, and all of the one that follows it."""
        return Weighted(
            later.start - overlap,
            np.concatenate([self.signal[-overlap:], later.signal]),
            np.concatenate([self.precision[-overlap // FRAME_SAMPLES :], later.precision]),
            np.concatenate([self.fetal_gain[-overlap:], later.fetal_gain]),
        )


class NoiseModel:
    """Keeps the long-term noise covariances, between the mother's beats and on them."""

    def __init__(self, independent: bool) -> None:
        """If the channels are `independent` components, only their own noise is modelled."""
        self._independent = independent
        self._long_term: Floats | None = None  # (2, bands, channels, channels)
        self._unlearned: list[tuple[Floats, Floats, Floats]] = []

    def weigh(self, segment: Segment, first: int, last: int) -> Weighted:
        """Learn from frames `first` up to `last`, and weigh each by the noise around it."""
        channels = segment.signal.shape[1]
        bands = split_bands(segment.signal)
        frames = bands.reshape(len(bands), -1, FRAME_SAMPLES, channels).swapaxes(0, 1)
        covariance = band_covariance(frames)
        present = 1 - segment.missing.reshape(-1, FRAME_SAMPLES).dot(_FRAME_MEAN)
        maternal = segment.maternal_qrs.reshape(-1, FRAME_SAMPLES).dot(_FRAME_MEAN)
        long_term = self._learn(covariance[first:last], present[first:last], maternal[first:last])

        counts = np.concatenate(
            [present * (1 - RESIDUE_EXCLUSION * maternal), [channels / SHRINKAGE_CHANNELS, 0]]
        )
        window = _local_window(len(covariance), first, last)
        residue = RESIDUE_WEIGHT * maternal[first:last]
        parts = np.concatenate([covariance, long_term])
        if (stride := channels // CHANNELS_PER_SHARED_FRAME) > 1:
            own, shared = _frames_with_own_noise(residue > 0, stride)
            precision = self._precision(window[own], counts, residue[own], parts, segment.usable)[shared]
        else:
            precision = self._precision(window, counts, residue, parts, segment.usable)
        precision *= present[first:last, None, None, None]
        signal = (frames[first:last] @ precision).sum(axis=1).reshape(-1, channels)
        span = slice(first * FRAME_SAMPLES, last * FRAME_SAMPLES)
        fetal_gain = 1 - ABSORBED_SHARE * segment.maternal_qrs[span] ** 2
        return Weighted(segment.start + span.start, signal, precision, fetal_gain)

    def _precision(
        self, window: Floats, counts: Floats, residue: Floats, parts: Floats, usable: Bools
    ) -> Floats:
        """Each frame's noise is a mix of the `parts`: the frames around it, and two long-term ones."""
        mix = window * counts * ((1 - residue / 2) / window.dot(counts))[:, None]
        mix[:, -1] = residue
        noise = mix.dot(parts.reshape(len(parts), -1)).reshape(len(mix), *parts.shape[1:])
        if self._independent:
            noise *= np.eye(len(usable))
        return _inverse(noise, usable)

    def _learn(self, covariance: Floats, present: Floats, maternal: Floats) -> Floats:
        self._unlearned.append((covariance, present, maternal))
        if self._long_term is not None and len(self._unlearned) * len(present) < LEARNING_FRAMES:
            return self._long_term
        covariance, present, maternal = map(np.concatenate, zip(*self._unlearned, strict=True))
        self._unlearned.clear()
        weights = present * np.array([1 - maternal, maternal])
        if self._long_term is None:
            power = np.median(covariance.diagonal(axis1=2, axis2=3), axis=0)
            typical = power[None, :, :, None] * np.eye(power.shape[1])
            between = _robust_mean(typical, covariance, weights[:1], _NO_MEMORY, BURST_RATIO)
            on_qrs = _robust_mean(between, covariance, weights[1:], _NO_MEMORY, np.inf)
            self._long_term = np.concatenate([between, on_qrs])
        else:
            self._long_term = _robust_mean(self._long_term, covariance, weights, _MEMORIES, BURST_RATIO)
        return self._long_term


def _frames_with_own_noise(on_maternal_qrs: Bools, stride: int) -> tuple[list[int], list[int]]:
    """The frames whose noise is worked out, and for every frame the one of those that stands for it."""
    own: list[int] = []
    shared: list[int] = []
    for on_qrs, run in groupby(range(len(on_maternal_qrs)), on_maternal_qrs.tolist().__getitem__):
        frames = list(run)
        step = 1 if on_qrs else stride
        for group in (frames[index : index + step] for index in range(0, len(frames), step)):
            shared += [len(own)] * len(group)
            own.append(group[len(group) // 2])
    return own, shared


def _inverse(noise: Floats, usable: Bools) -> Floats:
    """Invert (frames, bands, channels, channels), which it alters. A channel without signal gets 0."""
    channels = len(usable)
    diagonal = noise.reshape(-1, channels * channels)[:, :: channels + 1]
    diagonal *= 1 + LOADING
    if not (usable.all() and diagonal.all()):
        diagonal[:, ~(usable & diagonal.all(axis=0))] = np.inf
    return np.asarray(np.linalg.inv(noise), dtype=np.float64)


def _robust_mean(means: Floats, covariance: Floats, weights: Floats, memory: Floats, limit: float) -> Floats:
    """Update (means, bands, channels, channels) with the frames' covariances and (means, frames) weights.

    The old means count as `memory` frames. A frame with over `limit` times their power is scaled down.
    """
    power = covariance.diagonal(axis1=2, axis2=3)
    usual = means.diagonal(axis1=2, axis2=3)[:, None]
    ratio = (power / (usual + (LOADING * power + 1e-300))).sum(axis=3)
    shares = (weights[:, :, None] / np.maximum(1, ratio / (limit * power.shape[2]))).transpose(2, 0, 1)
    by_band = covariance.reshape(*power.shape[:2], -1).swapaxes(0, 1)
    total = (shares @ by_band).swapaxes(0, 1).reshape(means.shape) + memory * means
    updated: Floats = total / (shares.sum(axis=2).T[:, :, None, None] + memory)
    return updated


@lru_cache(maxsize=4)
def _local_window(frames: int, first: int, last: int) -> Floats:
    """(last - first, frames + 2): a Gaussian around each frame, and then 1 for each long-term covariance.

    The Gaussian's tails are floored to avoid denormals.
    """
    distance = (np.arange(first, last)[:, None] - np.arange(frames)) / LOCAL_SD_FRAMES
    window: Floats = np.exp(-0.5 * np.minimum(distance**2, 100)) / (LOCAL_SD_FRAMES * np.sqrt(2 * np.pi))
    return np.hstack([window, np.ones((len(window), 2))])

"""The mother's QRS complex: learning it from a stretch of signal, and detecting it."""

from dataclasses import dataclass

import numpy as np

from processors._hearts import bands
from processors._hearts.tape import RATE, correlate, peaks, samples, vertex
from processors._hop import Bools, Floats

HALF = 18  # samples on each side of her R peak, 70 ms
TAPER = np.minimum(1, 2.5 * np.hanning(2 * HALF + 3)[1:-1])[:, None]
LOOK = 18  # a peak must be the highest for so many samples either way
REFRACTORY = samples(0.27)
SMALLEST = 0.5  # of her usual amplitude
MISMATCH = 0.002  # of her own power counts as noise, so that the filter bears with a changing shape
SEEDS = 6


@dataclass(frozen=True, slots=True)
class Peak:
    at: float
    amplitude: float
    likeness: float  # its correlation with the template


class QrsFilter:
    """A matched filter that weighs each lead and band by its noise, of which a fetus is part."""

    def __init__(self, qrs: Floats, noise: Floats) -> None:
        """`qrs` is (2 * HALF + 1, channels), and `noise` the (bands, channels) power without it."""
        self.qrs = qrs * TAPER
        split = bands.split(self.qrs)
        power = (self.qrs**2).mean(axis=0)
        density = noise / bands.noise_gains()[:, None] + MISMATCH * 10 * power
        self._kernel = TAPER * (split * _inverse(density)[:, None]).sum(axis=0)
        self._energy = (self._kernel * self.qrs).sum(axis=0)
        self._per_power = _inverse(power + noise.sum(axis=0))
        self.clarity = float(np.sqrt(max(self._energy.sum(), 0)))  # her amplitude in standard deviations

    def detect(self, signal: Floats, usable: Bools, smallest: float = SMALLEST) -> list[Peak]:
        """Her beats in `signal`, in order, but for HALF + LOOK samples at each end."""
        # A lead in a burst of noise is left out of the vote.
        burst = np.einsum("ij,ij->j", signal, signal) * self._per_power / len(signal)
        weights = usable / np.maximum(1, burst) ** 2
        if (energy := self._energy @ weights) <= 0:
            return []
        amplitude = correlate(signal, self._kernel * (weights / energy))
        found = []
        for at in sorted(peaks(amplitude, LOOK, smallest)):
            if LOOK <= at < len(amplitude) - LOOK:
                beat = signal[at : at + len(TAPER)] * TAPER
                scale = weights * self._energy * self._per_power
                product, own, other = (
                    (a * b).sum(axis=0) @ scale for a, b in ((beat, self.qrs), (beat, beat), (self.qrs,) * 2)
                )
                place = at + HALF + vertex(*amplitude[at - 1 : at + 2])
                found.append(Peak(place, float(amplitude[at]), float(product / np.sqrt(own * other))))
        return found


def band_power(signal: Floats) -> Floats:
    """(bands, channels)."""
    power: Floats = (bands.split(signal) ** 2).mean(axis=1)
    return power


def learn(signal: Floats, usable: Bools) -> tuple[QrsFilter, list[float]] | None:
    """The largest beat that recurs in `signal`, and where. No rate is preferred."""
    split = bands.split(signal)
    by_quarter = (split[:, len(signal) % 32 :] ** 2).reshape(len(split), -1, 32, signal.shape[1]).mean(axis=2)
    noise = np.median(by_quarter, axis=1)
    # Her QRS is wider than a fetus's, so she leads by most in these bands.
    low = split[1:3].sum(axis=0) ** 2
    low *= usable * _inverse(low.mean(axis=0))
    envelope = np.convolve(np.sqrt(low).sum(axis=1), np.hanning(21), "same")
    seeds = [at for at in peaks(envelope, REFRACTORY, 0) if HALF <= at < len(signal) - HALF]
    best, best_size = None, 0.0
    for seed in seeds[: 2 * SEEDS : 2]:
        if best is not None and min(abs(seed - at) for at in best[1]) < HALF:
            continue
        places = [float(seed)]
        for _ in range(2):
            finder = QrsFilter(_median_beat(signal, places), noise)
            places = _train(finder.detect(signal, usable)) or places
        if len(places) >= 3:
            size = float(np.median(envelope[np.round(places).astype(int)])) * _steadiness(places, len(signal))
            if size > best_size:
                best, best_size = (finder, places), size
    if best is None:
        return None
    return best[0], _centred(*best)


def _train(found: list[Peak]) -> list[float]:
    kept: list[Peak] = []
    for peak in sorted(found, key=lambda peak: -peak.likeness):
        if peak.likeness > 0.5 and all(abs(peak.at - other.at) > REFRACTORY for other in kept):
            kept.append(peak)
    return sorted(peak.at for peak in kept)


def _steadiness(places: list[float], length: int) -> float:
    """The share of the time that is spent in plausible, similar intervals."""
    rr = np.diff(places)
    usual = np.median(rr)
    if usual > 1.7 * RATE:
        return 0.0
    return float(min(1, (rr[abs(rr / usual - 1) < 0.3].sum() + usual + 2 * HALF + 2 * LOOK) / length))


def _median_beat(signal: Floats, places: list[float]) -> Floats:
    beat: Floats = np.median([signal[round(at) - HALF : round(at) + HALF + 1] for at in places], axis=0)
    return beat


def _centred(finder: QrsFilter, places: list[float]) -> list[float]:
    """Move the marks to the middle of the QRS, which is the same for any order or scale of the leads."""
    power = (finder.qrs**2 * finder._per_power).sum(axis=1) ** 2
    shift = float(np.arange(-HALF, HALF + 1) @ power / power.sum())
    return [at + shift for at in places]


def _inverse(values: Floats) -> Floats:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 1e-200)

"""Finds the mother in a stretch of signal, knowing nothing of her yet."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats, Ints
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.peaks import highest_peaks, parabolic_offset
from processors.dsp.working_rate import WORKING_FS
from processors.maternal.qrs_detector import HALF, LOOK, REFRACTORY, SMALLEST, TAPER, QrsFilter

SEEDS = 6
FETAL_RR = 0.6 * WORKING_FS  # a heart above 100 bpm may be a fetus's
RIVAL_SIZE = 0.25  # of the largest heart's amplitude: a mother is never much smaller than her fetus
# A slower heart is the mother's if its size is over, and its pitch under, one of these shares of the other's.
MATERNAL = (0.7, 1.3), (RIVAL_SIZE, 1.0), (0.0, 0.7)
SLOWER = 1.1
_AROUND = np.arange(-HALF, HALF + 1)


@dataclass(frozen=True, slots=True)
class _Heart:
    beats: Floats  # working samples
    size: float
    steadiness: float  # the share of the time that is spent in plausible, similar intervals
    rr: float
    spectral_centroid_hz: float  # the middle of its QRS's spectrum: the wider the QRS, the lower


def find(signal: Floats) -> list[float]:
    """Her beats: those of the largest heart, unless a slower one with a wider QRS lies beside it."""
    if not signal.size:
        return []
    signal = signal / signal.std(axis=0)
    split = split_bands(signal)
    # Her QRS is wider than a fetus's, so she leads by most in these bands.
    low = abs(split[1:3].sum(axis=0))
    envelope = np.convolve((low / low.mean(axis=0)).mean(axis=1), np.hanning(21), "same")
    seeds = [at for at in highest_peaks(envelope, 2 * HALF, 0) if HALF <= at < len(signal) - HALF]
    total = band_covariance(split) * len(signal)
    hearts: list[_Heart] = []
    for _ in range(SEEDS):
        if not seeds:
            break
        heart = _grow(seeds[0], signal, split, total, envelope)
        seeds = seeds[1:]
        if heart:
            hearts.append(heart)
            seeds = [at for at in seeds if abs(heart.beats - at).min() > 2 * HALF]
            if heart.steadiness > 0.9 and heart.rr > FETAL_RR:
                break
    if not hearts:
        return []
    largest = max(hearts, key=lambda heart: heart.size * heart.steadiness)
    rivals = [heart for heart in hearts if largest.rr < FETAL_RR and _more_maternal(heart, largest)]
    beats: list[float] = max(rivals or [largest], key=lambda heart: heart.size).beats.tolist()
    return beats


def outranks(qrs: Floats, rr: float, her_qrs: Floats, her_rr: float) -> bool:
    """Whether a heart found beside the supposed mother is rather the mother, and she a fetus."""
    size = np.linalg.norm(qrs) / np.linalg.norm(her_qrs)
    pitch = _spectral_centroid_hz(qrs) / _spectral_centroid_hz(her_qrs)
    slower = her_rr < FETAL_RR and rr > SLOWER * her_rr
    return slower and any(size > least and pitch < most for least, most in MATERNAL)


def _spectral_centroid_hz(qrs: Floats) -> float:
    spectrum = (abs(np.fft.rfft(qrs, WORKING_FS, axis=0)) ** 2).sum(axis=1)
    return float(np.arange(len(spectrum)) @ spectrum / spectrum.sum())


def _more_maternal(heart: _Heart, largest: _Heart) -> bool:
    apart = abs(heart.beats[:, None] - largest.beats).min(axis=1)
    return bool(
        heart.steadiness > 0.7
        and heart.rr > SLOWER * largest.rr
        and heart.spectral_centroid_hz < largest.spectral_centroid_hz
        and heart.size > RIVAL_SIZE * largest.size
        and apart.std() > 3  # not the P or T waves of the largest
    )


def _grow(seed: int, signal: Floats, split: Floats, total: Floats, envelope: Floats) -> _Heart | None:
    """The beats that are like the one at `seed`."""
    places = np.array([seed])
    for _ in range(3):
        near = (places[:, None] + _AROUND).ravel()
        noise = (total - band_covariance(split[:, near]) * len(near)) / (len(signal) - len(near))
        qrs = np.median(signal[places[:, None] + _AROUND], axis=0)
        amplitude = QrsFilter(qrs, noise).amplitudes(signal)
        places = _highest(amplitude)
        if len(places) < 3:
            return None
        fine = places + [parabolic_offset(*amplitude[at - 1 : at + 2]) for at in places] + HALF
        places += HALF
    power = ((qrs * TAPER) ** 2).sum(axis=1) ** 2
    rr = np.diff(fine)
    usual = float(np.median(rr))
    covered = rr[abs(rr / usual - 1) < 0.3].sum() + usual + 2 * (HALF + LOOK)
    return _Heart(
        beats=fine + _AROUND @ power / power.sum(),
        size=float(np.median(envelope[places])),
        steadiness=min(1, covered / len(signal)) if usual < 1.7 * WORKING_FS else 0.0,
        rr=usual,
        spectral_centroid_hz=_spectral_centroid_hz(qrs * TAPER),
    )


def _highest(amplitude: Floats) -> Ints:
    tops = [at for at in highest_peaks(amplitude, REFRACTORY, 0) if 0 < at < len(amplitude) - 1]
    if len(tops) < 3:
        return np.array([], dtype=np.intp)
    typical = amplitude[tops[min(len(amplitude) // (2 * WORKING_FS), len(tops) - 1)]]
    return np.sort([at for at in tops if amplitude[at] > (SMALLEST + 0.1) * typical])

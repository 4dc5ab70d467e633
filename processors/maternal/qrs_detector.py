"""Detects wide QRS complexes: those of known shapes by matched filters, and others by their energy."""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import TINY, Bools, Floats, column_means
from processors.dsp.correlation import correlate
from processors.dsp.filter_bank import BAND_SHARES, REACH_SAMPLES, split_bands
from processors.dsp.peaks import highest_peaks, parabolic_offset
from processors.dsp.working_rate import to_samples
from processors.maternal.shape import HALF_QRS_SAMPLES, QRS_TAPER

PEAK_REACH_SAMPLES = to_samples(0.07)  # a peak must be the highest for so long either way
MARGIN_SAMPLES = HALF_QRS_SAMPLES + PEAK_REACH_SAMPLES  # at each end of a signal, where nothing is detected
MIN_AMPLITUDE = 0.5  # of a shape, for a match
MAX_AMPLITUDE = 1.5  # what is larger than this is left unexplained
MISMATCH_SHARE = 0.02  # of her own power counts as noise, so that the filter bears with a changing shape
LOADING = 0.003  # of each channel's noise: bounds the depth of a spatial null at 25 dB
SHAPE_CHANGE_SHARE = 0.1  # of her QRS's energy, that breathing and posture may leave unexplained
BURST_RATIO = 3.0  # a lead with this much more power than usual, and than the others, is discounted
LOW_BANDS = slice(0, 2)  # up to 23 Hz, where an adult's QRS has most of its energy and a fetus's little
MIN_UNKNOWN_SHARE = 0.04  # of her usual QRS's energy in those bands, for a complex of unknown shape
MIN_UNKNOWN_SNR = 2.5  # and so many times that of the noise

_WINDOW = QRS_TAPER[:, 0] ** 2
_INNER = slice(PEAK_REACH_SAMPLES, -PEAK_REACH_SAMPLES)


@dataclass(frozen=True, slots=True)
class Complex:
    at: float  # samples into the signal
    shape: int | None  # the index of the shape that explains it best; None if it was found by its energy
    amplitude: float  # relative to that shape, or else to her usual QRS
    misfit: float  # what the shape does not explain, over what noise and breathing would leave
    snr: float  # the size of that shape, in standard deviations of its filter's output


def loaded_noise(noise: Floats, qrs: Floats) -> Floats:
    """(bands, channels, channels) with the allowance for mismatch of a (samples, channels) QRS."""
    diagonal = MISMATCH_SHARE * column_means(qrs**2) + LOADING * noise.diagonal(axis1=1, axis2=2) + TINY
    loaded: Floats = noise + diagonal[:, :, None] * np.eye(qrs.shape[1])
    return loaded


class QrsDetector:
    """Matched filters for (shapes, samples, channels) tapered QRS complexes, her usual one first.

    `noise` is the (bands, channels, channels) covariance of all else, in which a fetus counts as noise.
    """

    def __init__(self, shapes: Floats, noise: Floats) -> None:
        self._shapes = shapes
        self._bands = np.array([split_bands(qrs) for qrs in shapes])
        self._noise = noise
        self._usual_low_size = float((self._bands[0, LOW_BANDS].sum(axis=0) ** 2).sum()) + TINY
        self._usual_power = (
            column_means(shapes[0] ** 2) + BAND_SHARES @ noise.diagonal(axis1=1, axis2=2) + TINY
        )
        self._loaded = loaded_noise(noise, shapes[0])
        self._filters = _Filters(shapes, self._bands, noise, self._loaded)

    def detect(self, signal: Floats, usable: Bools) -> list[Complex]:
        """The complexes in a (samples, channels) signal, in order, but for MARGIN_SAMPLES at each end."""
        if not usable.any():
            return []
        filters = self._filters_for(signal, usable)
        found = self._matches(signal, filters) + self._unknown(signal, filters)
        return sorted(found, key=lambda found: found.at)

    def _filters_for(self, signal: Floats, usable: Bools) -> "_Filters":
        """The filters, with less weight on a lead that is out, or that alone has a burst of noise."""
        ratio = column_means(signal * signal) / self._usual_power
        if usable.all() and ratio.max() < BURST_RATIO:
            return self._filters
        others = np.sort(ratio[usable])[(np.count_nonzero(usable) - 1) // 2]
        burst = ratio > BURST_RATIO * max(others, 1)
        extra = np.diag(self._usual_power * np.where(usable, BURST_RATIO * ratio * burst, 1e6))
        return _Filters(self._shapes, self._bands, self._noise + extra * usable, self._loaded + extra)

    def _matches(self, signal: Floats, filters: "_Filters") -> list[Complex]:
        energies = filters.energies[:, None]
        outputs = correlate(signal, filters.kernels)
        sizes = outputs / energies
        if sizes[:, _INNER].max() <= MIN_AMPLITUDE:
            return []
        limited = np.minimum(sizes, MAX_AMPLITUDE)
        explained = np.where(sizes > MIN_AMPLITUDE, limited * (2 * outputs - limited * energies), 0)
        found = []
        for at in _inner_peaks(explained.max(axis=0), 0):
            shape = int(explained[:, at].argmax())
            energy = float(filters.energies[shape])
            allowed = filters.noise_energy + SHAPE_CHANGE_SHARE * energy
            misfit = (filters.energy_at(signal, at) - float(explained[shape, at])) / allowed
            place = at + HALF_QRS_SAMPLES + parabolic_offset(*outputs[shape, at - 1 : at + 2].tolist())
            found.append(Complex(place, shape, float(sizes[shape, at]), misfit, math.sqrt(energy)))
        return found

    def _unknown(self, signal: Floats, filters: "_Filters") -> list[Complex]:
        """Complexes that are large beside her usual one, both as they are and after noise weighting."""
        bands = split_bands(signal, LOW_BANDS)
        low = bands.sum(axis=0)
        energy = np.correlate(np.vecdot(low, (bands @ filters.precision[LOW_BANDS]).sum(axis=0)), _WINDOW)
        least = max(MIN_UNKNOWN_SHARE * filters.low_energy, MIN_UNKNOWN_SNR * filters.low_noise_energy)
        found = []
        for at in _inner_peaks(energy, least):
            wave = low[at : at + len(_WINDOW)]
            share = float(np.vdot(wave, wave)) / self._usual_low_size
            if share > MIN_UNKNOWN_SHARE:
                amplitude = math.sqrt(min(share, energy[at] / filters.low_energy))
                found.append(Complex(at + HALF_QRS_SAMPLES, None, amplitude, math.inf, math.sqrt(energy[at])))
        return found


class _Filters:
    """The matched filters for one noise covariance."""

    def __init__(self, shapes: Floats, bands: Floats, noise: Floats, loaded: Floats) -> None:
        self.precision = np.linalg.inv(loaded)
        by_band = bands @ self.precision
        weighted = by_band.sum(axis=1)
        self.kernels = QRS_TAPER * weighted
        self.energies = np.maximum((weighted * shapes).sum(axis=(1, 2)), 1e-9)
        low = by_band[0, LOW_BANDS].sum(axis=0) * bands[0, LOW_BANDS].sum(axis=0)
        self.low_energy = max(float(low.sum()), 1e-9)
        noise_energies = BAND_SHARES * (self.precision * noise).sum(axis=(1, 2)) * _WINDOW.sum()
        self.noise_energy = float(noise_energies.sum())
        self.low_noise_energy = float(noise_energies[LOW_BANDS].sum())

    def energy_at(self, signal: Floats, start: int) -> float:
        """Of the noise-weighted signal under a QRS's window from `start`."""
        reach = signal[start - REACH_SAMPLES : start + len(_WINDOW) + REACH_SAMPLES]
        weighted = (split_bands(reach)[:, REACH_SAMPLES:-REACH_SAMPLES] @ self.precision).sum(axis=0)
        return float(np.vdot(_WINDOW[:, None] * signal[start : start + len(_WINDOW)], weighted))


def amplitudes(signal: Floats, qrs: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """The amplitude of one tapered QRS at each sample but HALF_QRS_SAMPLES at each end, and its kernel."""
    kernel = QRS_TAPER * (split_bands(qrs) @ np.linalg.inv(loaded_noise(noise, qrs))).sum(axis=0)
    return correlate(signal, kernel[None])[0] / max(float((kernel * qrs).sum()), 1e-9), kernel


def _inner_peaks(values: Floats, above: float) -> list[int]:
    if values[_INNER].max() <= above:
        return []
    peaks = highest_peaks(values, PEAK_REACH_SAMPLES, above)
    return [at for at in peaks if PEAK_REACH_SAMPLES <= at < len(values) - PEAK_REACH_SAMPLES]

"""Detects the mother's QRS complexes, given their shape."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Bools, Floats, Ints
from processors.dsp.correlation import correlate
from processors.dsp.filter_bank import BAND_SHARES, split_bands
from processors.dsp.peaks import highest_peaks, parabolic_offset
from processors.dsp.working_rate import to_samples

HALF = 18  # samples on each side of her R peak, 70 ms
TAPER = np.minimum(1, 2.5 * np.hanning(2 * HALF + 3)[1:-1])[:, None]
LOOK = 18  # a peak must be the highest for so many samples either way
REFRACTORY = to_samples(0.27)
SMALLEST = 0.5  # of her usual amplitude
MISMATCH = 0.02  # of her own power counts as noise, so that the filter bears with a changing shape
SHAPE_CHANGE = 0.1  # of her QRS's energy: what breathing and posture may leave unexplained
BURST = 3.0  # times a lead's usual power, her beats included
MOST_LEADS = 16  # of an array: enough to see her past the room's noise, and the cost grows with the cube


def some_leads(signal: Floats, usable: Bools) -> Ints:
    """Those on which she is detected: all that are usable, or an even choice from strong to weak."""
    power = np.einsum("ij,ij->j", signal, signal) * usable
    ranked = np.argsort(-power)[: np.count_nonzero(power)]
    count = min(len(ranked), MOST_LEADS)
    return np.sort(ranked[np.arange(count) * len(ranked) // max(count, 1)])


@dataclass(frozen=True, slots=True)
class Peak:
    at: float
    amplitude: float
    misfit: float  # what her QRS does not explain, over what noise and breathing would leave


class QrsFilter:
    """A matched filter that turns away from noise in each band. To it, a fetus is noise."""

    def __init__(self, qrs: Floats, noise: Floats) -> None:
        """`qrs` is (2 * HALF + 1, channels), and `noise` the bands' covariance without it."""
        self._qrs = qrs * TAPER
        self._split = split_bands(self._qrs)
        self._power = (self._qrs**2).mean(axis=0)
        channels = len(self._power)
        own = noise.diagonal(axis1=1, axis2=2)
        loading = MISMATCH * self._power + own * (channels / 100) + 1e-200
        self._noise = noise + loading[:, :, None] * np.eye(channels)
        self._noise_power = BAND_SHARES @ own + 1e-200
        self._kernel, energy = self._solve(self._noise)
        self.amplitude_snr = float(np.sqrt(energy))  # her amplitude in standard deviations

    def _solve(self, noise: Floats) -> tuple[Floats, float]:
        kernel = TAPER * np.linalg.solve(noise, self._split.swapaxes(1, 2)).sum(axis=0).T
        energy = max(float((kernel * self._qrs).sum()), 1e-9)
        return kernel / energy, energy

    def amplitudes(self, signal: Floats) -> Floats:
        """Her amplitude at each sample, but for HALF at each end."""
        return correlate(signal, self._kernel)

    def detect(self, signal: Floats, usable: Bools) -> list[Peak]:
        """Her beats in a short `signal`, in order, but for HALF + LOOK samples at each end."""
        if not usable.any():
            return []
        usual = self._power + self._noise_power
        burst = np.einsum("ij,ij->j", signal, signal) / (len(signal) * usual)
        kernel = self._kernel
        if (left_out := ~usable | (burst > BURST)).any():
            extra = left_out * usual * np.where(usable, 3 * burst, 1e6)
            kernel = self._solve(self._noise + np.diag(extra))[0] * usable
        amplitude = correlate(signal, kernel)
        found = []
        for at in sorted(highest_peaks(amplitude, LOOK, SMALLEST)):
            if LOOK <= at < len(amplitude) - LOOK:
                beat = signal[at : at + len(TAPER)] * TAPER
                left = ((beat - min(amplitude[at], 1.5) * self._qrs) ** 2).mean(axis=0)
                misfits = np.sort((left / (self._noise_power + SHAPE_CHANGE * self._power))[usable])
                place = at + HALF + parabolic_offset(*amplitude[at - 1 : at + 2])
                found.append(Peak(place, float(amplitude[at]), float(misfits[(len(misfits) - 1) // 2])))
        return found

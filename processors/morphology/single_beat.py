"""Delineates a single beat, by shifting and stretching each wave of the averaged beat to fit it.

Mantini et al. draw tangents on each beat, but in noise those scatter by more than the waves vary. Here each
limit is the posterior mean over all fits: it follows a clear beat, and leans on the average for a faint one.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.averaging import BeatAverage, centred_energy
from processors.morphology.delineation import Span, WaveLimits, isolate_wave
from processors.morphology.timebase import samples

AMPLITUDE_SD = 0.2  # of a wave's relative amplitude from beat to beat, as with breathing
MIN_WAVE_SNR = 2.5  # as an amplitude ratio: how far the mean wave must stand out of one beat's noise
MIN_ODDS = 10.0  # of the wave against none, below which a beat gives no value
NOISY_BEAT_RATIO = 2.0  # a beat with more than this times the median deviation energy is trusted less
UNLIKE_BEAT_SHARE = 0.25  # of the mean beat's energy: a far outlier that differs by this is not measured
PRIOR_TAIL_EXPONENT = -3  # a Student-like prior on the limits, whose heavy tails admit a sudden change
MAD_PER_SD = 0.675  # the median absolute value of a unit Gaussian
MIN_NOISE_SHARE = 1e-6  # of a wave's energy, which keeps the likelihood finite on a noiseless signal
_STRETCHES = np.linspace(-1, 1, 13)


@dataclass(frozen=True, slots=True)
class _WavePrior:
    """How a wave may differ from the average's, in samples."""

    limit_sd: float
    max_shift: int
    max_stretch: int  # of each end


_P_PRIOR = _WavePrior(limit_sd=2.5, max_shift=samples(0.04), max_stretch=samples(0.012))
_QRS_PRIOR = _WavePrior(limit_sd=1.5, max_shift=samples(0.008), max_stretch=samples(0.008))
_T_PRIOR = _WavePrior(limit_sd=2.5, max_shift=samples(0.03), max_stretch=samples(0.024))


class SingleBeatDelineator:
    """Measures single beats against an averaged beat and its limits."""

    def __init__(self, average: BeatAverage, limits: WaveLimits) -> None:
        self.average = average
        self.limits = limits
        self._beat_energy = float(centred_energy(average.wave[average.own_cycle]))
        self._matchers = [
            span and _WaveMatcher(average, span, prior)
            for span, prior in ((limits.p, _P_PRIOR), (limits.qrs, _QRS_PRIOR), (limits.t, _T_PRIOR))
        ]

    def measure(self, beat: Floats) -> WaveLimits | None:
        """The limits of a (samples,) beat that is aligned as the average is. None if it is unlike that."""
        deviation = beat - self.average.wave
        energy = float(centred_energy(deviation[self.average.own_cycle]))
        inflation = max(1.0, energy / (NOISY_BEAT_RATIO * self.average.median_deviation_energy))
        if inflation > NOISY_BEAT_RATIO and energy > UNLIKE_BEAT_SHARE * self._beat_energy:
            return None
        p, qrs, t = (matcher.match(deviation, inflation) if matcher else None for matcher in self._matchers)
        if qrs is None:
            return None
        onset, end = self.limits.qrs
        r = qrs[0] + (self.limits.r - onset) / (end - onset) * (qrs[1] - qrs[0])
        return WaveLimits(r, self.limits.baseline, p, qrs, t, self.limits.has_st)


class _WaveMatcher:
    """A bank of matched filters for one wave, over a grid of shifts and stretches."""

    def __init__(self, average: BeatAverage, span: Span, prior: _WavePrior) -> None:
        self._span = span
        onset, end = span
        wave = isolate_wave(average.wave, span)
        centre = (onset + end) / 2
        half_length = (end - onset) / 2
        stretches = min(prior.max_stretch, half_length / 2) * _STRETCHES
        window = np.arange(int(onset - stretches[-1]) - 2, int(end + stretches[-1]) + 4)
        sources = centre + (window[:, None] - centre) * (half_length / (half_length + stretches))
        self._shapes = np.interp(sources, np.arange(len(wave)), wave)  # (window, stretches)
        self._shapes -= self._shapes.mean(axis=0)  # a beat's own baseline is unknown
        self._energies = (self._shapes**2).sum(axis=0)

        shifts = np.arange(-prior.max_shift, prior.max_shift + 1)[:, None]
        self._windows = np.clip(window + shifts, 0, len(wave) - 1)  # (shifts, window)
        moves = np.array([(shifts - stretches).ravel(), (shifts + stretches).ravel()])  # of onset and end
        weights = (1 + (moves**2).sum(axis=0) / (4 * prior.limit_sd**2)) ** PRIOR_TAIL_EXPONENT
        self._moments = np.vstack([np.ones(len(weights)), moves]) * (weights / weights.sum())

        # The noise is measured at the matched filter's output, by a median that ignores odd beats.
        unstretched = len(_STRETCHES) // 2
        self._energy = float(self._energies[unstretched])
        outputs = average.deviations[:, self._windows[prior.max_shift]] @ self._shapes[:, unstretched]
        output_sd = float(np.sort(np.abs(outputs))[len(outputs) // 2]) / MAD_PER_SD
        self._noise_power = max(output_sd**2 / self._energy, MIN_NOISE_SHARE * self._energy)
        self._mean_wave_outputs = wave.take(self._windows) @ self._shapes
        self._terms_at_usual_noise = self._likelihood_terms(self._noise_power)

    def match(self, deviation: Floats, variance_inflation: float) -> Span | None:
        """The wave's limits in a beat that deviates so from the average, with this times the usual noise."""
        noise_power = self._noise_power * variance_inflation
        if self._energy < MIN_WAVE_SNR**2 * noise_power:
            return None
        usual = variance_inflation == 1
        offsets, scales = self._terms_at_usual_noise if usual else self._likelihood_terms(noise_power)
        log_odds = deviation.take(self._windows).dot(self._shapes).ravel()
        log_odds += offsets
        log_odds *= np.abs(log_odds)
        log_odds *= scales
        best = float(log_odds[log_odds.argmax()])
        log_odds -= best
        total, onset_move, end_move = self._moments.dot(np.exp(log_odds, out=log_odds)).tolist()
        if best + math.log(total) - 0.5 / AMPLITUDE_SD**2 < math.log(MIN_ODDS):
            return None
        return self._span[0] + onset_move / total, self._span[1] + end_move / total

    def _likelihood_terms(self, noise_power: float) -> tuple[Floats, Floats]:
        """What is added to each filter's output, and what turns its square into log odds.

        The wave's amplitude has a Gaussian prior about 1, and is integrated out.
        """
        prior_energy = noise_power / AMPLITUDE_SD**2
        scales = np.tile(0.5 / noise_power / (self._energies + prior_energy), len(self._windows))
        return self._mean_wave_outputs.ravel() + prior_energy, scales

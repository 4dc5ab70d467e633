"""Keeps a fetus's template up to date as it moves."""

import math
from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import TINY, Bools, Floats, column_means
from processors.dsp.ring_buffer import RingBuffer
from processors.maternal.residual import Residual
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, QRS_TAPER
from processors.tracking.template import OUTLIER_RATIO, QrsTemplate

MEMORY_BEATS = 40  # for the faintest fetus; a clear one is followed faster
RATE_PER_SNR = 0.08  # the weight of a new beat in the template, per unit of amplitude SNR
MAX_RATE = 0.3  # so that one beat of another shape cannot replace the template
NOISE_RATE = 0.1  # the weight of a new beat in the noise power
NOISE_RISE_RATIO = 3.0  # a burst counts as at most this many times the noise power
NOISE_START_SHARE = 0.01  # of a beat's noise power that always counts, so that the estimate can leave zero
ALIKE_CORRELATION = 0.9  # twins more alike than this adapt slowly, lest one template become the other
RECENTRING_RATE = 0.3  # the share of the template's drift from its centre that each beat undoes
RETURN_BEATS = 6  # that make the fresh template of a heart that has returned
FIRST_INFLATION = 0.7  # of the matched filter's variance: the usual value
INFLATION_RATE = 0.06  # the weight of a hop in its running mean
MIN_BEATS = 3  # that make a template on a new lead


def qrs_at(signal: Residual | RingBuffer, at: float) -> Floats:
    """(QRS_SAMPLES, channels): the tapered signal around a beat."""
    qrs: Floats = signal.around(at, HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1) * QRS_TAPER
    return qrs


class AdaptiveTemplate:
    """An exponentially weighted mean of a heart's beats, whose memory shortens as their SNR rises."""

    def __init__(self, template: QrsTemplate) -> None:
        self.template = template
        self.twin_correlation = 0.0  # with the other fetus that it most resembles
        self._variance_inflation = FIRST_INFLATION
        self._learned = template.beats
        self._returned: list[Floats] = []

    @property
    def since_return(self) -> QrsTemplate | None:
        """The mean of the first beats since it was found or last lost, once there are enough."""
        if len(self._returned) < RETURN_BEATS:
            return None
        return QrsTemplate(np.mean(self._returned, axis=0), self.template.noise_power, RETURN_BEATS)

    def variance_inflation(self, latest: float) -> float:
        """Update and give the running mean of `Match.variance_inflation`, in which a burst counts little."""
        limited = min(latest, NOISE_RISE_RATIO * self._variance_inflation + 1)
        self._variance_inflation += INFLATION_RATE * (limited - self._variance_inflation)
        return self._variance_inflation

    def mark_lost(self) -> None:
        self._returned = []

    def compare(self, others: Sequence[QrsTemplate]) -> None:
        """Update `twin_correlation` from the other fetuses' templates."""
        self.twin_correlation = max(map(self.template.correlation, others), default=0.0)

    def add_channels(self, residual: Residual, beats: Sequence[float], usable: Bools) -> None:
        """Learn it, from these `beats`, on the leads that have come since it was found."""
        old = self.template
        new = usable & ~old.waveform.any(axis=0)
        if new.any() and len(beats) >= MIN_BEATS:
            seen = QrsTemplate.from_beats(np.array([qrs_at(residual, at) for at in beats]))
            self.template = QrsTemplate(
                np.where(new, seen.waveform, old.waveform), np.where(new, seen.noise_power, old.noise_power)
            )

    def learn(self, residual: Residual, at: float, usable: Bools) -> None:
        """Move the template towards the beat at `at`."""
        waveform, noise_power = self.template.waveform, self.template.noise_power
        snr = column_means(waveform**2).dot(1 / (noise_power + TINY)) / len(noise_power)
        beat = qrs_at(residual, at + RECENTRING_RATE * self.template.centre())
        if len(self._returned) < RETURN_BEATS:
            self._returned.append(beat)

        deviation = beat - waveform
        power = column_means(deviation**2) + TINY
        limited = np.minimum(power, NOISE_RISE_RATIO * noise_power + NOISE_START_SHARE * power)
        noise_power = noise_power + NOISE_RATE * usable * (limited - noise_power)
        self._learned += 1
        rate = 1 / min(self._learned, MEMORY_BEATS)
        if self.twin_correlation <= ALIKE_CORRELATION:
            rate = max(rate, min(RATE_PER_SNR * math.sqrt(snr), MAX_RATE))
        weights = usable * np.minimum(1, OUTLIER_RATIO * noise_power / power)
        self.template = QrsTemplate(waveform + rate * weights * deviation, noise_power)

"""Turns a source's features into log likelihood ratios (LLR) between its possible roles.

No feature decides alone: some adults have as narrow a QRS as a fetus, a fetus in block has an adult's
rate, and the sensors may see either best. So each term is bounded, and the terms are added.
"""

import math
from dataclasses import dataclass

from processors.identity.features import SourceFeatures


@dataclass(frozen=True, slots=True)
class _Rates:
    """A log-normal distribution of heart rates, with a share spread evenly over the abnormal ones."""

    usual_bpm: float
    log_sd: float
    abnormal_share: float
    max_bpm: float

    def density(self, bpm: float) -> float:
        usual = math.exp(-0.5 * (math.log(bpm / self.usual_bpm) / self.log_sd) ** 2)
        abnormal = 1 / math.log(self.max_bpm / MIN_BPM) if bpm < self.max_bpm else 0.0
        usual /= self.log_sd * math.sqrt(2 * math.pi)
        return (1 - self.abnormal_share) * usual + self.abnormal_share * abnormal + 1e-6


@dataclass(frozen=True, slots=True)
class _Term:
    """The LLR between two log-normal distributions of equal spread, bounded because real tails are heavy."""

    neutral: float  # the value that favours neither
    slope: float  # LLR per unit of the value's logarithm
    lowest: float
    highest: float

    def llr(self, value: float | None) -> float:
        if value is None:
            return 0.0
        return min(max(self.slope * math.log(max(value, 1e-9) / self.neutral), self.lowest), self.highest)


# An adult against a fetus.
MIN_BPM = 30.0
ADULT_RATES = _Rates(usual_bpm=85, log_sd=0.18, abnormal_share=0.07, max_bpm=220)
FETAL_RATES = _Rates(usual_bpm=138, log_sd=0.13, abnormal_share=0.15, max_bpm=340)
MAX_RATE_LLR = 3.5
QRS_CENTROID_HZ = _Term(21.0, -4.5, -2.0, 2.5)  # about 15 Hz in adults, and 27 Hz in fetuses
P_TO_R_S = _Term(0.11, 3.0, -0.7, 1.0)  # about 140 and 90 ms
R_TO_T_S = _Term(0.19, 4.0, -1.3, 1.3)  # about 220 and 165 ms, at an RR of
T_REFERENCE_RR_S = 0.6
T_RATE_EXPONENT = 1 / 3  # Fridericia's
# Any heart is small from afar, but a fetus is never large.
SIZE_UV = _Term(60.0, 0.8, -0.7, 2.0)
SIZE_PT = _Term(5.0, 1.5, -0.7, 2.0)

# A machine against a heart. Its timing cannot convict it alone, since SVT, flutter and block are steady too.
PULSE_CENTROID_HZ = _Term(39.0, 20.0, -2.5, 9.0)  # a pulse is sharper than any QRS, or rings at its own rate
PULSE_CLOCK_ERROR_S = _Term(0.0008, -5.0, -1.5, 4.0)  # a clock keeps time to a fraction of a millisecond
PULSE_SECOND_COMPONENT = _Term(0.05, -1.5, -1.0, 2.5)  # one current has one shape on every channel
MAX_MACHINE_LOCKING_LLR = 10.0  # for keeping step with a known machine, as the edges of its bursts do
MACHINE_PRIOR_LLR = -2.5

# What cancellation leaves of the mother, against a fetus: it keeps step with her, and resembles an adult.
LOCKING_RANGE = (-6.0, 4.0)  # bounded, since a fetus too keeps step with her for some seconds at a time
RESIDUE_PRIOR_LLR = -3.0
# Her P waves keep no step with her in block or under pacing. They are wider than any fetal QRS.
SLOW_WAVE_CENTROID_HZ = _Term(12.5, -12.0, -8.0, 6.0)
MAX_SLOW_WAVE_RATE_LLR = 1.0  # that an adult's rate adds to this, since a fetus in block has one too

FULL_WEIGHT_BEATS = 10  # a measurement of fewer beats counts for less
MEMORY_WEIGHT = 500.0  # of the running mean: that of some twenty clear measurements
RECENT_RATE = 0.5  # the weight of the newest measurement in the evidence for a machine, and for locking


def _adult_rate_llr(features: SourceFeatures) -> float:
    bpm = 60 / features.rr_s
    return min(
        max(math.log(ADULT_RATES.density(bpm) / FETAL_RATES.density(bpm)), -MAX_RATE_LLR), MAX_RATE_LLR
    )


def slow_wave_llr(features: SourceFeatures) -> float:
    """The log odds that a source is an adult's P waves rather than a fetus's QRS."""
    by_rate = min(_adult_rate_llr(features), MAX_SLOW_WAVE_RATE_LLR)
    return SLOW_WAVE_CENTROID_HZ.llr(features.denoised_centroid_hz) + by_rate


def adult_llr(features: SourceFeatures, magnetic: bool) -> float:
    """The evidence that a heart is an adult's rather than a fetus's."""
    rate_correction = (T_REFERENCE_RR_S / features.rr_s) ** T_RATE_EXPONENT
    return (
        _adult_rate_llr(features)
        + QRS_CENTROID_HZ.llr(features.centroid_hz)
        + P_TO_R_S.llr(features.p_to_r_s)
        + R_TO_T_S.llr(features.r_to_t_s and features.r_to_t_s * rate_correction)
        + (SIZE_PT if magnetic else SIZE_UV).llr(features.size)
    )


def machine_llr(features: SourceFeatures) -> float:
    """The log odds that a source is a machine's pulse train rather than a heart."""
    return (
        MACHINE_PRIOR_LLR
        + PULSE_CENTROID_HZ.llr(features.denoised_centroid_hz)
        + PULSE_CLOCK_ERROR_S.llr(features.clock_error_s)
        + PULSE_SECOND_COMPONENT.llr(features.second_component)
        + min(max(features.machine_locking, 0), MAX_MACHINE_LOCKING_LLR)
    )


def _bounded_locking(features: SourceFeatures) -> float:
    return min(max(features.maternal_locking, LOCKING_RANGE[0]), LOCKING_RANGE[1])


class RoleEvidence:
    """One source's evidence over time.

    Measurements of one heart are not independent, so they are averaged and not added. Each is weighted by
    how decisive it is: a fetus that was plainly one stays so through a long bradycardia.
    """

    def __init__(self, features: SourceFeatures, magnetic: bool) -> None:
        self._magnetic = magnetic
        self._weight = 0.0
        self.adult = 0.0
        self._slow_wave = 0.0
        self.machine = machine_llr(features)
        self._locking = _bounded_locking(features)
        self.size = features.size
        self.measurements = 0
        self.update(features)

    @property
    def residue(self) -> float:
        """The log odds that it is a part of the mother's signal, if another source is the mother."""
        locked = RESIDUE_PRIOR_LLR + self._locking + min(self.adult, -LOCKING_RANGE[0])
        return max(locked, self._slow_wave)

    def update(self, features: SourceFeatures) -> None:
        llr = adult_llr(features, self._magnetic)
        weight = (1 + llr**2) * min(features.beats / FULL_WEIGHT_BEATS, 1) ** 2
        self._weight = min(self._weight + weight, MEMORY_WEIGHT)
        self.adult += (llr - self.adult) * weight / self._weight
        self._slow_wave += (slow_wave_llr(features) - self._slow_wave) * weight / self._weight
        self.machine += RECENT_RATE * (machine_llr(features) - self.machine)
        self.size = features.size
        self._locking += RECENT_RATE * (_bounded_locking(features) - self._locking)
        self.measurements += 1

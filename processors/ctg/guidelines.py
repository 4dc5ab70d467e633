"""The definitions of FIGO (2015) and NICHD (2008), and where the two differ."""

from typing import NamedTuple

from processors.settings import Guideline


class EpisodeSize(NamedTuple):
    """The least distance of an episode's peak from the baseline, and its least time from onset to return."""

    bpm: float
    seconds: float


NORMAL_BASELINE_BPM = 110.0, 160.0
READING_WINDOW_S = 600.0  # over which baseline and variability are read
MIN_READING_S = 120.0  # of signal in that window (NICHD)
BASELINE_CHANGE_S = 600.0  # an episode that lasts this long is a change of baseline
DECELERATION = EpisodeSize(15.0, 15.0)
GRADUAL_ONSET_S = 30.0  # from a deceleration's onset to its nadir; less is abrupt
PROLONGED_DECELERATION_S: dict[Guideline, float] = {"figo": 180.0, "nichd": 120.0}
SINUSOIDAL_S: dict[Guideline, float] = {"figo": 1800.0, "nichd": 1200.0}
REDUCED_VARIABILITY_IN_DECELERATION_S = 180.0  # FIGO

_PRETERM_WEEKS = 32.0
_UNDETECTABLE_BPM = 1.0  # NICHD says "undetectable"; this is half a millimetre of paper


def acceleration_size(gestational_weeks: float | None) -> EpisodeSize:
    preterm = gestational_weeks is not None and gestational_weeks < _PRETERM_WEEKS
    return EpisodeSize(10.0, 10.0) if preterm else EpisodeSize(15.0, 15.0)


def stated_baseline(guideline: Guideline, bpm: float) -> float:
    """The baseline as the guideline states it: NICHD rounds to 5 bpm."""
    return 5.0 * round(bpm / 5) if guideline == "nichd" else bpm


def variability_class(guideline: Guideline, bandwidth_bpm: float) -> str:
    """The guideline's word for a peak-to-trough bandwidth."""
    if guideline == "figo":
        return "reduced" if bandwidth_bpm < 5 else "normal" if bandwidth_bpm <= 25 else "increased"
    if bandwidth_bpm < _UNDETECTABLE_BPM:
        return "absent"
    whole_bpm = round(bandwidth_bpm)  # its classes are in whole beats: up to 5, then 6 to 25
    return "minimal" if whole_bpm <= 5 else "moderate" if whole_bpm <= 25 else "marked"

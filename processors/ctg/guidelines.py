"""Where FIGO (2015) and NICHD (2008) differ in reading a trace."""

from processors.settings import Guideline

PROLONGED_DECELERATION_S: dict[Guideline, float] = {"figo": 180.0, "nichd": 120.0}

_PRETERM_WEEKS = 32.0
_UNDETECTABLE_BPM = 1.0  # NICHD says "undetectable"; this is half a millimetre of paper


def acceleration_size(gestational_weeks: float | None) -> tuple[float, float]:
    """The least height (bpm) and length (s) of an acceleration."""
    preterm = gestational_weeks is not None and gestational_weeks < _PRETERM_WEEKS
    return (10.0, 10.0) if preterm else (15.0, 15.0)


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

"""The limits and delays of the alarms. Each class raises ValueError, naming the setting that is wrong."""

from dataclasses import dataclass, field, fields
from itertools import pairwise

# The range of a setting follows from the unit in its name, unless it has one of its own.
_RANGES = {
    "bpm": (20.0, 320.0),
    "s": (0.0, 7200.0),
    "deceleration_depth_bpm": (5.0, 100.0),
    "escalation_s": (1.0, 7200.0),
    "hysteresis_bpm": (0.0, 20.0),
    "increased_variability_bpm": (10.0, 100.0),
    "reduced_variability_bpm": (0.0, 25.0),
    "signal_loss_delay_s": (1.0, 7200.0),
    "silence_s": (1.0, 3600.0),
}


@dataclass(frozen=True, slots=True, kw_only=True)
class FetalLimits:
    """When to alarm for one fetus."""

    tachycardia_bpm: float = 160.0
    tachycardia_delay_s: float = 60.0
    bradycardia_bpm: float = 110.0
    bradycardia_delay_s: float = 60.0
    extreme_tachycardia_bpm: float = 210.0
    extreme_tachycardia_delay_s: float = 15.0
    extreme_bradycardia_bpm: float = 80.0
    extreme_bradycardia_delay_s: float = 15.0
    deceleration_depth_bpm: float = 15.0
    prolonged_deceleration_delay_s: float | None = None  # None follows the guideline
    reduced_variability_bpm: float = 5.0
    reduced_variability_delay_s: float = 3000.0
    signal_loss_delay_s: float = 20.0
    increased_variability_bpm: float = 25.0
    increased_variability_delay_s: float = 1800.0
    sinusoidal_delay_s: float | None = None  # None follows the guideline

    def __post_init__(self) -> None:
        _check_ranges(self)
        _check_rising(
            self, "extreme_bradycardia_bpm", "bradycardia_bpm", "tachycardia_bpm", "extreme_tachycardia_bpm"
        )


@dataclass(frozen=True, slots=True, kw_only=True)
class MaternalLimits:
    """When to alarm for the mother."""

    tachycardia_bpm: float = 120.0
    tachycardia_delay_s: float = 60.0
    bradycardia_bpm: float = 50.0
    bradycardia_delay_s: float = 60.0
    signal_loss_delay_s: float = 20.0

    def __post_init__(self) -> None:
        _check_ranges(self)
        _check_rising(self, "bradycardia_bpm", "tachycardia_bpm")


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmSettings:
    """`fetus` holds for each fetus that has no limits of its own in `A`, `B` or `C`."""

    fetus: FetalLimits = field(default_factory=FetalLimits)
    A: FetalLimits | None = None
    B: FetalLimits | None = None
    C: FetalLimits | None = None
    mother: MaternalLimits = field(default_factory=MaternalLimits)
    hysteresis_bpm: float = 5.0  # so that a rate hovering at a limit gives one alarm, not many
    silence_s: float = 120.0  # how long an acknowledgement lasts
    escalation_s: float = 300.0  # how long an alarm goes unanswered before its priority rises
    coincidence_delay_s: float = 10.0
    lead_off_delay_s: float = 5.0

    def __post_init__(self) -> None:
        _check_ranges(self)

    def limits_of(self, fetus: str) -> FetalLimits:
        """The limits that hold for fetus `A`, `B` or `C`."""
        return {"A": self.A, "B": self.B, "C": self.C}[fetus] or self.fetus


def _check_ranges(settings: FetalLimits | MaternalLimits | AlarmSettings) -> None:
    for setting in fields(settings):
        name, value = setting.name, getattr(settings, setting.name)
        bounds = _RANGES.get(name) or _RANGES.get(name.rpartition("_")[2])
        if bounds is None or (value is None and setting.default is None):
            continue
        low, high = bounds
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}")


def _check_rising(limits: FetalLimits | MaternalLimits, *names: str) -> None:
    for lower, higher in pairwise(names):
        low, high = getattr(limits, lower), getattr(limits, higher)
        if low >= high:
            raise ValueError(f"{lower} ({low:g}) must be below {higher} ({high:g})")

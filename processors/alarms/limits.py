"""Alarm limits that are changed at the bed, and the ranges within which that is safe."""

import reprlib
from collections.abc import Mapping
from dataclasses import replace

from processors.alarm_settings import FetalLimits, MaternalLimits
from processors.events import MOTHER, Limits, SetLimits

# Wide on the side that makes an alarm come sooner, and bounded on the side that would put it off.
SAFE_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "fetus": {
        "tachycardia_bpm": (100, 200),
        "tachycardia_delay_s": (0, 600),
        "bradycardia_bpm": (50, 160),  # low enough for a known heart block
        "bradycardia_delay_s": (0, 300),
        "extreme_tachycardia_bpm": (120, 260),
        "extreme_tachycardia_delay_s": (0, 120),
        "extreme_bradycardia_bpm": (40, 140),
        "extreme_bradycardia_delay_s": (0, 60),
        "deceleration_depth_bpm": (5, 40),
        "prolonged_deceleration_delay_s": (0, 300),
        "reduced_variability_bpm": (2, 25),
        "reduced_variability_delay_s": (0, 5400),
        "signal_loss_delay_s": (1, 300),
        "increased_variability_bpm": (10, 50),
        "increased_variability_delay_s": (0, 3600),
        "sinusoidal_delay_s": (0, 3600),
    },
    "mother": {
        "tachycardia_bpm": (50, 160),
        "tachycardia_delay_s": (0, 600),
        "bradycardia_bpm": (35, 120),
        "bradycardia_delay_s": (0, 300),
        "signal_loss_delay_s": (1, 300),
    },
}


def changed(limits: Limits, command: SetLimits) -> Limits:
    """The limits after a command. Raises ValueError, with the cause, for one that must be refused."""
    heart = command.heart
    if not isinstance(heart, str) or heart not in limits.hearts:
        raise ValueError(f"heart must be one of {', '.join(limits.hearts)}, not {reprlib.repr(heart)}")
    ranges = SAFE_RANGES[MOTHER if heart == MOTHER else "fetus"]
    if not command.values:
        raise ValueError(f"no limit was given; they are {', '.join(ranges)}")
    for name, value in command.values.items():
        if name not in ranges:
            raise ValueError(f"there is no limit called {reprlib.repr(name)}; they are {', '.join(ranges)}")
        low, high = ranges[name]
        if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
            raise ValueError(f"{name} must be a number from {low:g} to {high:g}, not {reprlib.repr(value)}")
    values = {**limits.hearts[heart], **{name: float(value) for name, value in command.values.items()}}
    as_settings(heart, values)  # which checks their order
    return replace(limits, hearts={**limits.hearts, heart: values})


def as_settings(heart: str, values: Mapping[str, float]) -> FetalLimits | MaternalLimits:
    """One heart's entry in `Limits` as its settings class."""
    return MaternalLimits(**values) if heart == MOTHER else FetalLimits(**values)

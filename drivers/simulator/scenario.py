"""The description of what is simulated.

Positions are metres from the middle of the abdomen's surface: x to the mother's left, y to her head,
and z out of her.
"""

import math
from dataclasses import dataclass, field
from typing import Literal

from drivers.simulator.rhythm import Locking, Rhythm
from drivers.simulator.timing import Course
from drivers.simulator.waves import ADULT, Focus, Waves

Sensor = Literal["abdominal", "array"]
PulseShape = Literal["biphasic", "monophasic", "asymmetric"]
Vector = tuple[float, float, float]

MOTHER = "mother"
FETUSES = ("A", "B", "C")


@dataclass(frozen=True, slots=True, kw_only=True)
class Turn:
    """A fetus rolls over once, and stays so. The seed chooses which way."""

    start_s: float
    length_s: float = 6.0
    angle_deg: float = 90.0  # by which its heart's axis turns


@dataclass(frozen=True, slots=True, kw_only=True)
class Heart:
    """A current dipole. The seed shifts and turns it a little."""

    rhythm: Rhythm
    position: Vector = (0.02, -0.03, -0.07)
    axis: Vector = (0.8, 0.5, 0.3)
    # Peak to peak in its strongest channel at rest, as a share of what is typical for the sensor.
    # The sign is that of the largest deflection there.
    amplitude: float = 1.0
    waves: Waves = field(default=Waves())
    locking: Locking | None = None  # for a fetus: replaces the rate and variability of `rhythm`
    moves_every_s: float | None = None
    turn: Turn | None = None
    foci: tuple[Focus, ...] = (Focus(),)  # the shapes of an arrhythmia's ventricular and paced beats


@dataclass(frozen=True, slots=True, kw_only=True)
class Stimulator:
    """A nerve stimulator's bursts of pulses. With one pulse to a burst, it is a steady train."""

    amplitude: float = 1.0  # a pulse's peak in the strongest channel, as a share of a typical mother
    burst_hz: float = 2.0
    pulses: int = 9  # in each burst
    pulse_hz: float = 80.0  # within a burst
    pulse_ms: float = 0.25  # the width of its first phase
    pulse: PulseShape = "biphasic"
    onset_s: float = 0.0
    duration_s: float = math.inf


@dataclass(frozen=True, slots=True)
class SensorFault:
    """Channels that are `off` (NaN), `flat` (zero), `noisy` or `jumping` wherever `when` is 1."""

    kind: Literal["off", "flat", "noisy", "jumping"]
    when: Course
    channels: tuple[int, ...] | None = None  # counted from 0, modulo the number of channels; None for all


RESTING_MOTHER = Heart(
    rhythm=Rhythm(bpm=Course.steady(78), sdnn_ms=Course.steady(25), breathing_ms=18),
    position=(0.03, 0.3, -0.09),
    axis=(0.7, -0.65, 0.3),
    waves=ADULT,
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Scenario:
    summary: str = ""
    fetuses: tuple[Heart, ...]
    mother: Heart = RESTING_MOTHER
    sensor: Sensor = "abdominal"
    seconds: float | None = None  # None for no end
    noise: float = 1.0  # scales all that is not a heart or the uterus
    mains_hz: float = 50.0  # 0 for none
    contractions: Course | None = None  # the strength of uterine activity, from 0 to 1
    faults: tuple[SensorFault, ...] = ()
    stimulator: Stimulator | None = None

    @property
    def hearts(self) -> dict[str, Heart]:
        return {MOTHER: self.mother} | dict(zip(FETUSES[: len(self.fetuses)], self.fetuses, strict=True))

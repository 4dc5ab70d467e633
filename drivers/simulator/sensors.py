"""Where the sensors are, what they see of a dipole, and how large things are for them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from drivers.simulator.scenario import Sensor
from drivers.simulator.timing import Floats

ARRAY_AREA_M2 = 0.0415  # Comani's 55 magnetometers; other counts cover the same disc
ARRAY_GAP_M = 0.015  # the wall of the cryostat
ELECTRODE_REACH_M = 0.07
ABDOMEN_RADIUS_M = 0.2
REFERENCE_ELECTRODE = (0.0, -0.17, -0.16)  # low on the back
LEADS_PER_RING = 8


@dataclass(frozen=True, slots=True, kw_only=True)
class Levels:
    """Typical sizes, in the sensor's unit. Hearts are peak to peak; the rest is RMS or per √Hz."""

    mother: float
    fetus: float
    white_density: float  # each channel's own
    shared_density: float  # the room's field at 1 Hz, or the abdominal muscles at their strongest
    drift: float
    breathing: float
    mains: float
    uterus: float
    jump: float


class Sensors(ABC):
    """A set of channels. `positions` has shape (channels, 3)."""

    unit: str
    prefix: str
    fs: float
    usual_count: int
    most: int
    levels: Levels

    def __init__(self, count: int) -> None:
        self.count = count
        self.positions = self._place(count)

    @abstractmethod
    def _place(self, count: int) -> Floats: ...

    @abstractmethod
    def see(self, positions: Floats, moments: Floats) -> Floats:
        """What each channel reads of dipoles (..., 3), up to a constant: shape (..., channels)."""

    @abstractmethod
    def shared_spectrum(self, hz: Floats) -> Floats:
        """The shape of the amplitude spectrum of the noise that channels share."""

    @abstractmethod
    def shared_patterns(self, random: np.random.Generator) -> Floats:
        """How each source of shared noise reaches the channels, shape (sources, channels)."""


def _falloff(sensors: Floats, positions: Floats) -> Floats:
    """r / |r|³ from each dipole to each sensor, shape (..., sensors, 3)."""
    reach = sensors - positions[..., None, :]
    squared = np.einsum("...i,...i", reach, reach)
    return np.asarray(reach / (squared * np.sqrt(squared))[..., None])


class Magnetometers(Sensors):
    """A flat hexagonal array that reads the normal field, to which volume currents add nothing."""

    unit, prefix, fs, usual_count, most = "pT", "MAG", 1000.0, 55, 320
    levels = Levels(
        mother=12,
        fetus=2,
        white_density=0.005,
        shared_density=1.5,
        drift=0.1,
        breathing=0.5,
        mains=1.5,
        uterus=8,
        jump=150,
    )

    def _place(self, count: int) -> Floats:
        column, row = np.mgrid[-12:13, -12:13].reshape(2, -1)
        nearest = np.argsort(column**2 + column * row + row**2, kind="stable")[:count]
        pitch = np.sqrt(ARRAY_AREA_M2 / count / np.sin(np.pi / 3))
        x, y = pitch * (column + row / 2), pitch * row * np.sin(np.pi / 3)
        return np.column_stack([x, y, np.full_like(x, ARRAY_GAP_M)])[nearest]

    def see(self, positions: Floats, moments: Floats) -> Floats:
        falloff = _falloff(self.positions, positions)
        return moments[..., :1] * falloff[..., 1] - moments[..., 1:2] * falloff[..., 0]

    def shared_spectrum(self, hz: Floats) -> Floats:
        return 1 / np.maximum(hz, 0.5)

    def shared_patterns(self, random: np.random.Generator) -> Floats:
        """Distant sources give a uniform field and weaker gradients, seen through uneven gains."""
        x, y = self.positions[:, :2].T / np.sqrt(ARRAY_AREA_M2 / np.pi)
        fields = np.array([np.ones_like(x), 0.15 * x, 0.15 * y, 0.02 * x * y])
        return np.asarray(fields * random.normal(1, 0.01, self.count))


class Electrodes(Sensors):
    """Leads in rings on a round abdomen, each against one reference, in a uniform conductor."""

    unit, prefix, fs, usual_count, most = "uV", "Abdomen_", 500.0, 4, 32
    levels = Levels(
        mother=300,
        fetus=20,
        white_density=0.05,
        shared_density=0.1,
        drift=20,
        breathing=15,
        mains=5,
        uterus=80,
        jump=2000,
    )

    def _place(self, count: int) -> Floats:
        rings = -(-count // LEADS_PER_RING)
        turn = np.arange(count)
        radius = ELECTRODE_REACH_M * (1 - turn % rings / rings)
        angle = 2 * np.pi * (turn + 0.5) / count
        z = np.sqrt(ABDOMEN_RADIUS_M**2 - radius**2) - ABDOMEN_RADIUS_M
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])

    def see(self, positions: Floats, moments: Floats) -> Floats:
        falloff = _falloff(np.vstack([self.positions, REFERENCE_ELECTRODE]), positions)
        potentials = np.einsum("...ci,...i->...c", falloff, moments)
        return np.asarray(potentials[..., :-1] - potentials[..., -1:])

    def shared_spectrum(self, hz: Floats) -> Floats:
        return np.asarray(hz / np.hypot(hz, 10) / np.hypot(1, (hz / 90) ** 2))

    def shared_patterns(self, random: np.random.Generator) -> Floats:
        return random.normal(0, 0.5, (4, self.count))


SENSORS: dict[Sensor, type[Sensors]] = {"abdominal": Electrodes, "array": Magnetometers}

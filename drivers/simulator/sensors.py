"""Where the sensors are, their lead fields, and the typical levels of signal and noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from drivers.simulator.scenario import Sensor
from drivers.simulator.timing import Floats

ARRAY_AREA_M2 = 0.0415  # Comani's 55 magnetometers; other counts cover the same disc
ARRAY_GAP_M = 0.015  # the wall of the cryostat
ELECTRODE_RING_RADIUS_M = 0.07  # the outer ring, around the navel
ABDOMEN_RADIUS_M = 0.2  # the curvature of the skin near term
REFERENCE_ELECTRODE = (0.0, -0.17, -0.16)  # low on the back
LEADS_PER_RING = 8
ROOM_NOISE_CORNER_HZ = 0.5  # the room's field falls as 1/f above this
ROOM_FIRST_GRADIENT = 0.15  # at the array's edge, as a share of the uniform field
ROOM_SECOND_GRADIENT = 0.02  # likewise
MAGNETOMETER_GAIN_SD = 0.01  # calibration errors, which keep the room from cancelling exactly
MUSCLE_BAND_HZ = (10.0, 90.0)  # the corners of the surface EMG's spectrum
MUSCLE_SOURCES = 4  # as many as the usual leads, so that no combination of those is free of them
MUSCLE_GAIN_SD = 0.5  # so that the sources sum to unit power in each lead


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
    default_count: int
    max_count: int
    levels: Levels

    def __init__(self, count: int) -> None:
        self.count = count
        self.positions = self._place(count)

    @abstractmethod
    def _place(self, count: int) -> Floats: ...

    @abstractmethod
    def lead_field(self, positions: Floats, moments: Floats) -> Floats:
        """What each channel reads of dipoles (..., 3), up to a constant: shape (..., channels)."""

    @abstractmethod
    def shared_spectrum(self, hz: Floats) -> Floats:
        """The shape of the amplitude spectrum of the noise that channels share."""

    @abstractmethod
    def shared_patterns(self, random: np.random.Generator) -> Floats:
        """How each source of shared noise reaches the channels, shape (sources, channels)."""


def _inverse_square(sensors: Floats, positions: Floats) -> Floats:
    """r / |r|³ from each dipole to each sensor, shape (..., sensors, 3)."""
    offsets = sensors - positions[..., None, :]
    squared = np.einsum("...i,...i", offsets, offsets)
    return np.asarray(offsets / (squared * np.sqrt(squared))[..., None])


class Magnetometers(Sensors):
    """A flat hexagonal array that reads the normal field, to which volume currents add nothing."""

    unit = "pT"
    prefix = "MAG"
    fs = 1000.0
    default_count = 55
    max_count = 320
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

    def lead_field(self, positions: Floats, moments: Floats) -> Floats:
        falloff = _inverse_square(self.positions, positions)
        return moments[..., :1] * falloff[..., 1] - moments[..., 1:2] * falloff[..., 0]

    def shared_spectrum(self, hz: Floats) -> Floats:
        return 1 / np.maximum(hz, ROOM_NOISE_CORNER_HZ)

    def shared_patterns(self, random: np.random.Generator) -> Floats:
        """Distant sources give a uniform field and weaker gradients, seen through uneven gains."""
        x, y = self.positions[:, :2].T / np.sqrt(ARRAY_AREA_M2 / np.pi)
        fields = np.array(
            [np.ones_like(x), ROOM_FIRST_GRADIENT * x, ROOM_FIRST_GRADIENT * y, ROOM_SECOND_GRADIENT * x * y]
        )
        return np.asarray(fields * random.normal(1, MAGNETOMETER_GAIN_SD, self.count))


class Electrodes(Sensors):
    """Leads in rings on a round abdomen, each against one reference, in a uniform conductor."""

    unit = "uV"
    prefix = "Abdomen_"
    fs = 500.0
    default_count = 4
    max_count = 32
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
        lead = np.arange(count)
        radius = ELECTRODE_RING_RADIUS_M * (1 - lead % rings / rings)
        angle = 2 * np.pi * (lead + 0.5) / count
        z = np.sqrt(ABDOMEN_RADIUS_M**2 - radius**2) - ABDOMEN_RADIUS_M
        return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])

    def lead_field(self, positions: Floats, moments: Floats) -> Floats:
        falloff = _inverse_square(np.vstack([self.positions, REFERENCE_ELECTRODE]), positions)
        potentials = np.einsum("...ci,...i->...c", falloff, moments)
        return np.asarray(potentials[..., :-1] - potentials[..., -1:])

    def shared_spectrum(self, hz: Floats) -> Floats:
        low_hz, high_hz = MUSCLE_BAND_HZ
        return np.asarray(hz / np.hypot(hz, low_hz) / np.hypot(1, (hz / high_hz) ** 2))

    def shared_patterns(self, random: np.random.Generator) -> Floats:
        return random.normal(0, MUSCLE_GAIN_SD, (MUSCLE_SOURCES, self.count))


SENSORS: dict[Sensor, type[Sensors]] = {"abdominal": Electrodes, "array": Magnetometers}

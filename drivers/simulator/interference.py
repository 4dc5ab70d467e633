"""Everything in the channels that is not a heart."""

import numpy as np

from drivers.simulator.scenario import Scenario, SensorFault
from drivers.simulator.sensors import Sensors
from drivers.simulator.timing import Breathing, Dice, Floats, Wander

MAINS_HARMONICS = {1: 1.4, 2: 0.04, 3: 0.14}  # peaks, for an RMS of 1
MAINS_SWAY_CYCLES = 0.3  # moves the frequency by about 0.02 Hz, as on a real grid
UTERINE_BAND_HZ = (0.34, 1.0)
# Two patches of the uterine wall, as positions and moments.
UTERINE_DIPOLES = np.array([[[0.04, 0.09, -0.06], [-0.05, 0.03, -0.06]], [[0.3, -1, 0.2], [1, -0.5, 0.3]]])
NOISY_GAIN = 100.0  # over a sound channel's white noise
JUMP_EVERY_S = 3.0


class Interference:
    """Noise, mains and the uterus, in chunks of `length` samples that can be made in any order."""

    def __init__(
        self, scenario: Scenario, sensors: Sensors, fs: float, length: int, breathing: Breathing, dice: Dice
    ) -> None:
        self._scenario, self._levels, self._breathing, self._dice = scenario, sensors.levels, breathing, dice
        self._length, self._count = length, sensors.count
        self._white = sensors.levels.white_density * float(np.sqrt(fs / 2))
        self._drift = Wander(dice / "drift", 0.01, 0.25, sensors.count)
        self._sway = Wander(dice / "mains", 0.002, 0.02, 1)
        self._uterus = Wander(dice / "uterus", *UTERINE_BAND_HZ, 2)

        random = (dice / "patterns").roll()
        self._shared = sensors.shared_patterns(random)
        self._breath = random.normal(size=len(self._shared)) @ self._shared
        self._mains = np.vstack([np.ones(len(self._shared)), random.normal(size=len(self._shared))])
        self._mains = self._mains @ self._shared * scenario.noise * sensors.levels.mains
        wall = sensors.see(*UTERINE_DIPOLES)
        self._wall = wall * sensors.levels.uterus / np.linalg.norm(wall, axis=0).max()

        # A harmonic past the Nyquist frequency is what a device's anti-alias filter removes.
        self._harmonics = {
            k: size for k, size in MAINS_HARMONICS.items() if 0 < k * scenario.mains_hz < fs / 2
        }
        density = sensors.levels.shared_density * sensors.shared_spectrum(np.linspace(0, fs / 2, length + 1))
        self._spectrum = scenario.noise * density * np.sqrt(fs * length / 2)
        self._window = np.sin(np.pi * (np.arange(2 * length) + 0.5) / (2 * length))
        self._last_frame = (-1, np.empty(0))

    def slow(self, times_s: Floats) -> Floats:
        """The baseline, shape (times, channels), smooth enough to be interpolated."""
        breath = np.outer(self._breathing.at(times_s), self._breath)
        baseline = self._levels.drift * self._drift.at(times_s) + self._levels.breathing * breath
        return np.asarray(self._scenario.noise * baseline)

    def fast(self, index: int, times_s: Floats) -> Floats:
        """The rest of chunk `index`, shape (times, channels)."""
        # Frames overlap by half under a sine window, which keeps the power even and the joins smooth.
        shared = self._frame(index)[:, self._length :] + self._frame(index + 1)[:, : self._length]
        courses, patterns = [shared.T, self._hum(times_s)], [self._shared, self._mains]
        if self._scenario.contractions and (strength := self._scenario.contractions.at(times_s)).any():
            courses.append(strength[:, None] * self._uterus.at(times_s))
            patterns.append(self._wall)
        samples = (self._dice / "white").roll(index).standard_normal((self._length, self._count))
        samples *= self._scenario.noise * self._white
        samples += np.hstack(courses) @ np.vstack(patterns)
        return samples

    def spoil(self, index: int, times_s: Floats, samples: Floats) -> None:
        """Apply the scenario's sensor faults to chunk `index`, in place."""
        for number, fault in enumerate(self._scenario.faults):
            if (rows := np.flatnonzero(fault.when.at(times_s) > 0.5)).size:
                channels = range(self._count) if fault.channels is None else fault.channels
                where = np.ix_(rows, np.array(channels) % self._count)
                random = (self._dice / f"fault {number}").roll(index)
                samples[where] = self._spoilt(fault, samples[where], times_s[rows], random)

    def _spoilt(
        self, fault: SensorFault, samples: Floats, times_s: Floats, random: np.random.Generator
    ) -> Floats | float:
        match fault.kind:
            case "off":
                return np.nan
            case "flat":
                return 0.0
            case "noisy":
                return samples + random.normal(0, NOISY_GAIN * self._white, samples.shape)
            case "jumping":  # between three flux states, at uneven times
                state = (times_s / JUMP_EVERY_S + 0.4 * np.sin(0.7 * times_s)) // 1 % 3 - 1
                return np.asarray(samples + self._levels.jump * state[:, None])

    def _frame(self, index: int) -> Floats:
        if self._last_frame[0] != index:
            shape = len(self._shared), 2 * len(self._spectrum)
            bins = (self._dice / "shared").roll(index).standard_normal(shape).view(np.complex128)
            self._last_frame = index, np.fft.irfft(bins * self._spectrum) * self._window
        return self._last_frame[1]

    def _hum(self, times_s: Floats) -> Floats:
        """Two phases of the mains, shape (times, 2)."""
        ends_s = times_s[[0, -1]]
        sway = np.interp(times_s, ends_s, self._sway.at(ends_s)[:, 0])
        turn = np.exp(2j * np.pi * ((self._scenario.mains_hz * times_s + MAINS_SWAY_CYCLES * sway) % 1))
        hum = sum((size * turn**k for k, size in self._harmonics.items()), np.zeros_like(turn))
        return np.column_stack([hum.real, 0.3 * hum.imag])

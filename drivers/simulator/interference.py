"""Everything in the channels that is not a heart."""

import numpy as np

from drivers.simulator.scenario import Scenario, SensorFault
from drivers.simulator.sensors import Sensors
from drivers.simulator.stimulator import PulseTrain
from drivers.simulator.timing import BandLimitedNoise, Breathing, Floats, RandomStreams

MAINS_HARMONICS = {1: 1.4, 2: 0.04, 3: 0.14}  # peaks, for an RMS of 1
MAINS_PHASE_RMS_CYCLES = 0.3  # moves the frequency by about 0.02 Hz, as on a real grid
UTERINE_BAND_HZ = (0.34, 1.0)  # where the electrohysterogram's bursts lie
# Two patches of the uterine wall, as positions and moments.
UTERINE_DIPOLES = np.array([[[0.04, 0.09, -0.06], [-0.05, 0.03, -0.06]], [[0.3, -1, 0.2], [1, -0.5, 0.3]]])
NOISY_FAULT_GAIN = 100.0  # over a sound channel's white noise
JUMP_EVERY_S = 3.0  # the mean time between a SQUID's flux jumps
JUMP_TIMING_DEPTH = 0.4  # of that time: a modulation that makes the jumps uneven
JUMP_TIMING_RAD_PER_S = 0.7  # not commensurate with the jumps
DRIFT_BAND_HZ = (0.01, 0.25)  # baseline wander, below the rate of breathing
MAINS_PHASE_BAND_HZ = (0.002, 0.02)  # a grid's frequency wanders over minutes
MAINS_QUADRATURE_SHARE = 0.3  # so that the hum's phase differs between channels


class Interference:
    """Noise, mains, the uterus and a stimulator, in chunks of `length` samples, made in any order."""

    def __init__(
        self,
        scenario: Scenario,
        sensors: Sensors,
        fs: float,
        length: int,
        breathing: Breathing,
        streams: RandomStreams,
    ) -> None:
        self._scenario = scenario
        self._levels = sensors.levels
        self._breathing = breathing
        self._streams = streams
        self._length = length
        self._count = sensors.count
        self._white = sensors.levels.white_density * float(np.sqrt(fs / 2))
        self._drift = BandLimitedNoise(streams / "drift", *DRIFT_BAND_HZ, sensors.count)
        self._mains_phase = BandLimitedNoise(streams / "mains", *MAINS_PHASE_BAND_HZ, 1)
        self._uterus = BandLimitedNoise(streams / "uterus", *UTERINE_BAND_HZ, 2)
        self._pulses = scenario.stimulator and PulseTrain(
            scenario.stimulator, sensors, fs, streams / "stimulator"
        )

        random = (streams / "patterns").generator()
        self._shared = sensors.shared_patterns(random)
        self._breath = random.normal(size=len(self._shared)) @ self._shared
        self._mains = np.vstack([np.ones(len(self._shared)), random.normal(size=len(self._shared))])
        self._mains = self._mains @ self._shared * scenario.noise * sensors.levels.mains
        wall = sensors.lead_field(*UTERINE_DIPOLES)
        self._uterine_patterns = wall * sensors.levels.uterus / np.linalg.norm(wall, axis=0).max()

        # A harmonic past the Nyquist frequency is what a device's anti-alias filter removes.
        self._harmonics = {
            k: size for k, size in MAINS_HARMONICS.items() if 0 < k * scenario.mains_hz < fs / 2
        }
        density = sensors.levels.shared_density * sensors.shared_spectrum(np.linspace(0, fs / 2, length + 1))
        self._spectrum = scenario.noise * density * np.sqrt(fs * length / 2)
        # scipy.signal.windows.cosine, written out because that import is slow.
        self._window = np.sin(np.pi * (np.arange(2 * length) + 0.5) / (2 * length))
        self._last_frame = (-1, np.empty(0))

    def baseline(self, times_s: Floats) -> Floats:
        """The baseline, shape (times, channels), smooth enough to be interpolated."""
        breath = np.outer(self._breathing.at(times_s), self._breath)
        baseline = self._levels.drift * self._drift.at(times_s) + self._levels.breathing * breath
        return np.asarray(self._scenario.noise * baseline)

    def broadband(self, index: int, times_s: Floats) -> Floats:
        """The rest of chunk `index`, shape (times, channels)."""
        # Frames overlap by half under a sine window, which keeps the power even and the joins smooth.
        shared = self._frame(index)[:, self._length :] + self._frame(index + 1)[:, : self._length]
        courses = [shared.T, self._mains_hum(times_s)]
        patterns = [self._shared, self._mains]
        if self._scenario.contractions and (strength := self._scenario.contractions.at(times_s)).any():
            courses.append(strength[:, None] * self._uterus.at(times_s))
            patterns.append(self._uterine_patterns)
        if self._pulses:
            courses.append(self._pulses.at(times_s)[:, None])
            patterns.append(self._pulses.pattern[None])
        samples = (self._streams / "white").generator(index).standard_normal((self._length, self._count))
        samples *= self._scenario.noise * self._white
        samples += np.hstack(courses) @ np.vstack(patterns)
        return samples

    def apply_faults(self, index: int, times_s: Floats, samples: Floats) -> None:
        """Apply the scenario's sensor faults to chunk `index`, in place."""
        for number, fault in enumerate(self._scenario.faults):
            if (rows := np.flatnonzero(fault.when.at(times_s) > 0.5)).size:
                channels = range(self._count) if fault.channels is None else fault.channels
                where = np.ix_(rows, np.array(channels) % self._count)
                random = (self._streams / f"fault {number}").generator(index)
                samples[where] = self._with_fault(fault, samples[where], times_s[rows], random)

    def _with_fault(
        self, fault: SensorFault, samples: Floats, times_s: Floats, random: np.random.Generator
    ) -> Floats | float:
        match fault.kind:
            case "off":
                return np.nan
            case "flat":
                return 0.0
            case "noisy":
                return samples + random.normal(0, NOISY_FAULT_GAIN * self._white, samples.shape)
            case "jumping":  # between three flux states, at uneven times
                modulation = JUMP_TIMING_DEPTH * np.sin(JUMP_TIMING_RAD_PER_S * times_s)
                state = (times_s / JUMP_EVERY_S + modulation) // 1 % 3 - 1
                return np.asarray(samples + self._levels.jump * state[:, None])

    def _frame(self, index: int) -> Floats:
        if self._last_frame[0] != index:
            shape = len(self._shared), 2 * len(self._spectrum)
            bins = (self._streams / "shared").generator(index).standard_normal(shape).view(np.complex128)
            self._last_frame = index, np.fft.irfft(bins * self._spectrum) * self._window
        return self._last_frame[1]

    def _mains_hum(self, times_s: Floats) -> Floats:
        """Two phases of the mains, shape (times, 2)."""
        ends_s = times_s[[0, -1]]
        phase = np.interp(times_s, ends_s, self._mains_phase.at(ends_s)[:, 0])
        phasor = np.exp(
            2j * np.pi * ((self._scenario.mains_hz * times_s + MAINS_PHASE_RMS_CYCLES * phase) % 1)
        )
        hum = sum((size * phasor**k for k, size in self._harmonics.items()), np.zeros_like(phasor))
        return np.column_stack([hum.real, MAINS_QUADRATURE_SHARE * hum.imag])

"""A nerve stimulator (TENS) on the mother's back, as the sensors see it."""

import math

import numpy as np

from drivers.simulator.scenario import Stimulator
from drivers.simulator.sensors import Sensors
from drivers.simulator.timing import Floats, RandomStreams

POSITION_M = (0.0, 0.02, -0.2)  # between pads on the lower back
POSITION_SPREAD_M = 0.05  # between seeds
CLOCK_ERROR = 0.002  # at most, so that the pulses slide across the sampling grid
RECOVERY_WIDTHS = 8.0  # the time constant of an asymmetric pulse's second phase, in pulse widths
RECOVERY_TIME_CONSTANTS = 6  # after which that phase is taken as over
ANTI_ALIAS_SHARE = 0.4  # the recorder's corner frequency, as a share of its sampling rate
ANTI_ALIAS_ORDER = 4
RINGING_SAMPLES = 16  # after which that filter's response has died away
TABLE_HZ = 100_000.0  # five points in the narrowest pulse


def _recorded_pulse(stimulator: Stimulator, fs: float) -> Floats:
    """One pulse after the recorder's anti-alias filter, at TABLE_HZ, with a peak of 1."""
    from scipy import signal  # slow to import, and no other scenario needs it

    first = np.ones(round(stimulator.pulse_ms / 1000 * TABLE_HZ))
    match stimulator.pulse:
        case "monophasic":
            second = np.empty(0)
        case "biphasic":
            second = -first
        case "asymmetric":  # the same charge flows back slowly
            constant = RECOVERY_WIDTHS * len(first)
            second = -np.exp(-np.arange(RECOVERY_TIME_CONSTANTS * constant) / constant) / RECOVERY_WIDTHS
    current = np.concatenate([[0], first, second, np.zeros(round(RINGING_SAMPLES * TABLE_HZ / fs))])
    anti_alias = signal.butter(ANTI_ALIAS_ORDER, ANTI_ALIAS_SHARE * fs, fs=TABLE_HZ, output="sos")
    pulse = signal.sosfilt(anti_alias, current)
    return np.asarray(pulse / np.abs(pulse).max())


class PulseTrain:
    """`pattern`, shape (channels,), is what each channel reads at the peak of a pulse."""

    def __init__(self, stimulator: Stimulator, sensors: Sensors, fs: float, streams: RandomStreams) -> None:
        random = streams.generator()
        position = POSITION_M + random.uniform(-1, 1, 3) * POSITION_SPREAD_M
        field = sensors.lead_field(position, random.standard_normal(3))
        self.pattern: Floats = field * stimulator.amplitude * sensors.levels.mother / np.abs(field).max()
        self._pulse = _recorded_pulse(stimulator, fs)
        self._pulse_times_s = np.arange(len(self._pulse)) / TABLE_HZ
        self._period_s = (1 + CLOCK_ERROR * random.uniform(-1, 1)) / stimulator.burst_hz
        self._first_s = stimulator.onset_s + random.random() * self._period_s
        self._end_s = stimulator.onset_s + stimulator.duration_s
        self._offsets_s = np.arange(stimulator.pulses) / stimulator.pulse_hz

    def at(self, times_s: Floats) -> Floats:
        """The waveform at each of the rising `times_s`."""
        length_s = self._pulse_times_s[-1]
        first = math.ceil((times_s[0] - length_s - self._offsets_s[-1] - self._first_s) / self._period_s)
        last = math.floor((min(times_s[-1], self._end_s) - self._first_s) / self._period_s)
        bursts_s = self._first_s + self._period_s * np.arange(max(first, 0), last + 1)
        waveform = np.zeros(len(times_s))
        for pulse_s in np.add.outer(bursts_s, self._offsets_s).ravel():
            start, end = times_s.searchsorted((pulse_s, pulse_s + length_s))
            waveform[start:end] += np.interp(times_s[start:end] - pulse_s, self._pulse_times_s, self._pulse)
        return waveform

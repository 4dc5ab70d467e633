"""The simulated patients of a ward's day, and a device that they are connected to in turn."""

from dataclasses import dataclass, replace

import numpy as np

from drivers import Block, StreamInfo
from drivers.simulator import SCENARIOS, Course, Simulation

QUIET_S = 240.0  # long enough for a baseline left by the last patient to give a prolonged deceleration
RAMP_S = 20.0
RECOVERY_S = 1800.0  # in a patient's own time; `BedsideDevice.recover` skips to it
SPREAD_BPM = 3.0  # the standard deviation of every rate: a normal variability, which raises no alarm
BLOCK_S = 0.25


@dataclass(frozen=True, slots=True, kw_only=True)
class Patient:
    """Her fetuses keep their baselines for `QUIET_S`, and then have abnormal rates until they recover."""

    baseline_bpm: tuple[float, ...]
    abnormal_bpm: tuple[float, ...]
    due: frozenset[str]  # alarms, as ``heart/kind``
    allowed: frozenset[str] = frozenset()  # true as well, if the abnormal rate lasts
    limits: dict[str, float]  # set for A: they suit her, and would alarm on the next patient

    def simulation(self, seed: int) -> Simulation:
        scenario = SCENARIOS["twins" if len(self.baseline_bpm) == 2 else "singleton"]
        fetuses = []
        for fetus, normal, abnormal in zip(
            scenario.fetuses, self.baseline_bpm, self.abnormal_bpm, strict=True
        ):
            onset = (QUIET_S, normal), (QUIET_S + RAMP_S, abnormal)
            points = *onset, (RECOVERY_S, abnormal), (RECOVERY_S + RAMP_S, normal)
            sdnn_ms = Course(tuple((time_s, 60_000 * SPREAD_BPM / rate**2) for time_s, rate in points))
            rhythm = replace(fetus.rhythm, bpm=Course(points), sdnn_ms=sdnn_ms)
            fetuses.append(replace(fetus, rhythm=rhythm))
        return Simulation(replace(scenario, fetuses=tuple(fetuses)), seed=seed)


# They alternate, so that each follows one whose baseline is far from her own.
PATIENTS = (
    Patient(
        baseline_bpm=(148, 141),
        abnormal_bpm=(196, 174),
        due=frozenset({"A/tachycardia", "B/tachycardia", "twins/twin_tachycardia"}),
        limits={"bradycardia_bpm": 125},
    ),
    Patient(
        baseline_bpm=(120,),
        abnormal_bpm=(66,),
        due=frozenset({"A/extreme_bradycardia", "A/bradycardia"}),
        allowed=frozenset({"A/prolonged_deceleration"}),
        limits={"tachycardia_bpm": 140},
    ),
)


class BedsideDevice:
    """A driver for an emulator to serve. With nobody connected, every lead is off."""

    def __init__(self) -> None:
        self._info = PATIENTS[0].simulation(0).info
        self._first = 0
        # Replaced whole, since the emulator's thread reads it: the patient, and the device's time at her 0.
        self._connected: tuple[Simulation | None, float] = None, 0.0

    @property
    def time_s(self) -> float:
        return self._first / self._info.fs

    @property
    def patient_s(self) -> float:
        return self.time_s - self._connected[1]

    def connect(self, simulation: Simulation | None) -> None:
        self._connected = simulation, self.time_s - BLOCK_S

    def recover(self) -> None:
        self._connected = self._connected[0], self.time_s - RECOVERY_S

    def open(self) -> StreamInfo:
        return self._info

    def read(self, timeout_s: float) -> Block:
        simulation, origin_s = self._connected
        first, start_s = self._first, self.time_s - origin_s
        if simulation:
            samples = simulation.samples(start_s, start_s + BLOCK_S)
        else:
            samples = np.full((round(BLOCK_S * self._info.fs), len(self._info.channels)), np.nan)
        self._first += len(samples)
        return Block(samples, first)

    def close(self) -> None:
        pass

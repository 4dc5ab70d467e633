"""Reads ``SCENARIO?option=value&...``, the text after ``sim:``."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import get_args
from urllib.parse import parse_qsl

from drivers.protocol import SourceError
from drivers.simulator.abnormal import FETAL_RHYTHMS, MATERNAL_RHYTHMS, with_rhythm
from drivers.simulator.catalogue import SCENARIOS, at_maternal_rate, at_steady_rate, falling_to, with_locking
from drivers.simulator.rhythm import Locking
from drivers.simulator.scenario import FETUSES, Heart, PulseShape, Scenario, Sensor
from drivers.simulator.sensors import SENSORS
from drivers.simulator.simulation import Simulation
from drivers.simulator.variations import with_stimulator, with_turn, with_varied_arrhythmia

WAVE_RANGES = {
    "p_ms": (20, 150),
    "pq_ms": (5, 150),
    "qrs_ms": (20, 150),
    "st_ms": (5, 200),
    "t_ms": (40, 300),
    "taper": (1, 4),
}
RANGES: dict[str, tuple[float, float]] = {
    "seed": (0, 2**32 - 1),
    "seconds": (0.01, 1e7),
    "channels": (1, max(kind.max_count for kind in SENSORS.values())),
    "fs": (250, 5000),
    "noise": (0, 1000),
    "mains": (0, 100),
    "amplitude": (0, 100),
    "bpm": (15, 320),
    "fetuses": (0, len(FETUSES)),
    "mother_amplitude": (0, 100),
    "mother_bpm": (30, 200),
    "fall_to": (15, 130),
    "turn": (0, 180),
    "rate": (15, 600),
    "coupling": (0.4, 0.98),
    "share": (0.001, 1),
    "pause": (0.5, 60),
    "ectopic_size": (0.1, 10),
    "onset": (0, 1e7),
    "duration": (1, 1e7),
    "stimulator": (0, 100),
    "burst_hz": (0.2, 200),
    "pulses": (1, 100),
    "pulse_hz": (1, 250),
    "pulse_ms": (0.05, 20),
    **WAVE_RANGES,
}
INTEGER_OPTIONS = ("seed", "channels", "fetuses", "pulses")
OPTIONS = ("sensor", "ratio", "rhythm", "pulse", *RANGES)
PULSE_SHAPES: dict[str, PulseShape] = {shape: shape for shape in get_args(PulseShape)}
# "magnetic" is what the monitor's own setting calls the array.
SENSOR_NAMES: dict[str, Sensor] = {"abdominal": "abdominal", "array": "array", "magnetic": "array"}


def from_address(address: str) -> Simulation:
    """Raises SourceError, naming the cause, for an address that cannot be simulated."""
    name, _, query = address.partition("?")
    scenario = SCENARIOS[_known("scenario", name.lower().replace("-", "_"), SCENARIOS)]
    options = {_known("option", key, OPTIONS): text for key, text in parse_qsl(query, keep_blank_values=True)}
    options = {key: text for key, text in options.items() if text}
    numbers = {key: _number(key, text) for key, text in options.items() if key in RANGES}
    channels = int(numbers.get("channels", 0))
    fetuses = int(numbers.get("fetuses", len(scenario.fetuses)))
    if fetuses > len(scenario.fetuses):
        raise SourceError(
            f"the simulator's fetuses can only leave some out, and {name} has {len(scenario.fetuses)}"
        )
    scenario = replace(
        scenario,
        fetuses=tuple(_adjusted(fetus, numbers) for fetus in scenario.fetuses[:fetuses]),
        sensor=_sensor(options.get("sensor"), scenario, channels),
        seconds=numbers.get("seconds", scenario.seconds),
        noise=numbers.get("noise", scenario.noise),
        mains_hz=numbers.get("mains", scenario.mains_hz),
    )
    if "ratio" in options:
        scenario = _locked(scenario, options["ratio"])
    scenario = replace(scenario, mother=_adjusted_mother(scenario.mother, numbers))
    scenario = _with_abnormalities(scenario, options, numbers)
    for fetus in scenario.fetuses:
        if fetus.locking and ("bpm" in numbers or "fall_to" in numbers or fetus.rhythm.arrhythmia):
            raise SourceError(
                "a locked fetus follows the mother, so the simulator cannot set its bpm or rhythm"
            )
    return Simulation(scenario, seed=int(numbers.get("seed", 0)), channels=channels, fs=numbers.get("fs"))


def _with_abnormalities(
    scenario: Scenario, options: Mapping[str, str], numbers: Mapping[str, float]
) -> Scenario:
    if "rhythm" in options:
        rhythm = _known("rhythm", options["rhythm"], FETAL_RHYTHMS | MATERNAL_RHYTHMS)
        if rhythm in FETAL_RHYTHMS and not scenario.fetuses:
            raise SourceError(f"the simulator's {rhythm} needs a scenario with a fetus")
        scenario = with_rhythm(scenario, rhythm)
    if "turn" in numbers:
        scenario = with_turn(scenario, numbers["turn"])
    pulse = PULSE_SHAPES[_known("pulse", options["pulse"], PULSE_SHAPES)] if "pulse" in options else None
    return with_varied_arrhythmia(with_stimulator(scenario, numbers, pulse), numbers)


def _known(what: str, name: str, choices: Iterable[str]) -> str:
    if name in (names := list(choices)):
        return name
    close = difflib.get_close_matches(name, names, n=1)
    advice = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names)}"
    raise SourceError(f"the simulator has no {what} {name!r}; {advice}")


def _number(key: str, text: str) -> float:
    low, high = RANGES[key]
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not low <= value <= high or (key in INTEGER_OPTIONS and not value.is_integer()):
        kind = "a whole number" if key in INTEGER_OPTIONS else "a number"
        raise SourceError(
            f"the simulator's {key} must be {kind} from {low:.10g} to {high:.10g}, not {text!r}"
        )
    return int(value) if key in INTEGER_OPTIONS else value


def _sensor(name: str | None, scenario: Scenario, channels: int) -> Sensor:
    if name is None:
        return scenario.sensor if channels <= SENSORS[scenario.sensor].max_count else "array"
    sensor = SENSOR_NAMES[_known("sensor", name, SENSOR_NAMES)]
    if channels > (max_count := SENSORS[sensor].max_count):
        raise SourceError(f"the simulator has at most {max_count} {sensor} channels, not {channels}")
    return sensor


def _adjusted(fetus: Heart, numbers: Mapping[str, float]) -> Heart:
    rhythm = fetus.rhythm
    if "bpm" in numbers and "fall_to" in numbers:
        raise SourceError("the simulator takes a steady bpm or a fall_to, not both")
    if "bpm" in numbers:
        rhythm = at_steady_rate(rhythm, numbers["bpm"])
    if "fall_to" in numbers:
        rhythm = falling_to(rhythm, numbers["fall_to"])
    return replace(
        fetus,
        rhythm=rhythm,
        amplitude=fetus.amplitude * numbers.get("amplitude", 1),
        waves=replace(fetus.waves, **{key: numbers[key] for key in WAVE_RANGES if key in numbers}),
    )


def _adjusted_mother(mother: Heart, numbers: Mapping[str, float]) -> Heart:
    rhythm = mother.rhythm
    if "mother_bpm" in numbers:
        rhythm = at_maternal_rate(rhythm, numbers["mother_bpm"])
    return replace(mother, rhythm=rhythm, amplitude=numbers.get("mother_amplitude", mother.amplitude))


def _locked(scenario: Scenario, ratio: str) -> Scenario:
    match = re.fullmatch(r"([1-9]):([1-9])", ratio)
    if not match or not 1 <= int(match[1]) / int(match[2]) <= 4:
        raise SourceError(
            f"the simulator's ratio is fetal beats to the mother's, from 1:1 to 4:1, as in 3:2; not {ratio!r}"
        )
    if not scenario.fetuses:
        raise SourceError("the simulator's ratio needs a scenario with a fetus")
    n, m = int(match[1]), int(match[2])
    return with_locking(scenario, Locking(n // math.gcd(n, m), m // math.gcd(n, m)))

"""Reads ``SCENARIO?option=value&...``, the text after ``sim:``."""

import difflib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from urllib.parse import parse_qsl

from drivers.protocol import SourceError
from drivers.simulator.catalogue import SCENARIOS, at_steady_rate, with_locking
from drivers.simulator.rhythm import Locking
from drivers.simulator.scenario import Heart, Scenario, Sensor
from drivers.simulator.sensors import SENSORS
from drivers.simulator.simulation import Simulation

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
    "bpm": (40, 320),
    **WAVE_RANGES,
}
INTEGER_OPTIONS = ("seed", "channels")
OPTIONS = ("sensor", "ratio", *RANGES)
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
    scenario = replace(
        scenario,
        fetuses=tuple(_adjusted(fetus, numbers) for fetus in scenario.fetuses),
        sensor=_sensor(options.get("sensor"), scenario, channels),
        seconds=numbers.get("seconds", scenario.seconds),
        noise=numbers.get("noise", scenario.noise),
        mains_hz=numbers.get("mains", scenario.mains_hz),
    )
    if "ratio" in options:
        scenario = _locked(scenario, options["ratio"])
    if "bpm" in numbers and any(fetus.locking for fetus in scenario.fetuses):
        raise SourceError("a locked fetus follows the mother, so the simulator cannot set its bpm")
    return Simulation(scenario, seed=int(numbers.get("seed", 0)), channels=channels, fs=numbers.get("fs"))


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
    return value


def _sensor(name: str | None, scenario: Scenario, channels: int) -> Sensor:
    if name is None:
        return scenario.sensor if channels <= SENSORS[scenario.sensor].max_count else "array"
    sensor = SENSOR_NAMES[_known("sensor", name, SENSOR_NAMES)]
    if channels > (max_count := SENSORS[sensor].max_count):
        raise SourceError(f"the simulator has at most {max_count} {sensor} channels, not {channels}")
    return sensor


def _adjusted(fetus: Heart, numbers: Mapping[str, float]) -> Heart:
    return replace(
        fetus,
        rhythm=at_steady_rate(fetus.rhythm, numbers["bpm"]) if "bpm" in numbers else fetus.rhythm,
        amplitude=fetus.amplitude * numbers.get("amplitude", 1),
        waves=replace(fetus.waves, **{key: numbers[key] for key in WAVE_RANGES if key in numbers}),
    )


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

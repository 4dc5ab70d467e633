"""What the options of an address do to an arrhythmia, a stimulator and a turn.

Each function raises SourceError for an option that has nothing to act on.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from drivers.protocol import SourceError
from drivers.simulator.arrhythmias import Flutter, Pacing, Tachycardia, VentricularEctopy
from drivers.simulator.scenario import Heart, PulseShape, Scenario, Stimulator

# Each option, and the field that it sets.
ARRHYTHMIA_FIELDS = {"rate": "rate_bpm", "coupling": "coupling", "share": "share", "pause": "pause_s"}
TIMING_FIELDS = {"onset": "onset_s", "duration": "duration_s"}
STIMULATOR_FIELDS = {
    "stimulator": "amplitude",
    "burst_hz": "burst_hz",
    "pulses": "pulses",
    "pulse_hz": "pulse_hz",
    "pulse_ms": "pulse_ms",
}
MAX_VENTRICULAR_BPM = 320.0  # only the atria, in flutter, beat faster


def _fields(names: Mapping[str, str], numbers: Mapping[str, float]) -> dict[str, Any]:
    return {field: numbers[option] for option, field in names.items() if option in numbers}


def with_stimulator(scenario: Scenario, numbers: Mapping[str, float], pulse: PulseShape | None) -> Scenario:
    """Any of the stimulator's options adds one to a scenario that has none."""
    fields = _fields(STIMULATOR_FIELDS, numbers)
    if pulse:
        fields["pulse"] = pulse
    if not fields and not scenario.stimulator:
        return scenario
    stimulator = replace(scenario.stimulator or Stimulator(), **fields, **_fields(TIMING_FIELDS, numbers))
    if (stimulator.pulses - 1) / stimulator.pulse_hz >= 1 / stimulator.burst_hz:
        raise SourceError(
            f"the simulator cannot fit {stimulator.pulses} pulses at {stimulator.pulse_hz:g} Hz"
            f" into each of {stimulator.burst_hz:g} bursts a second; lower pulses or burst_hz"
        )
    return replace(scenario, stimulator=stimulator)


def with_turn(scenario: Scenario, angle_deg: float) -> Scenario:
    if not any(fetus.turn for fetus in scenario.fetuses):
        raise SourceError("the simulator's turn needs a scenario in which a fetus turns")
    fetuses = (replace(f, turn=f.turn and replace(f.turn, angle_deg=angle_deg)) for f in scenario.fetuses)
    return replace(scenario, fetuses=tuple(fetuses))


def with_varied_arrhythmia(scenario: Scenario, numbers: Mapping[str, float]) -> Scenario:
    """The options act on fetus A's arrhythmia, or on the mother's if A has none."""
    if scenario.fetuses and scenario.fetuses[0].rhythm.arrhythmia:
        first, *others = scenario.fetuses
        return replace(scenario, fetuses=(_varied(first, numbers), *others))
    if scenario.mother.rhythm.arrhythmia:
        return replace(scenario, mother=_varied(scenario.mother, numbers))
    for option in *ARRHYTHMIA_FIELDS, "ectopic_size", *(() if scenario.stimulator else TIMING_FIELDS):
        if option in numbers:
            raise SourceError(
                f"the simulator's {option} needs an abnormal rhythm, such as rhythm=atrial_bigeminy"
            )
    return scenario


def _varied(heart: Heart, numbers: Mapping[str, float]) -> Heart:
    arrhythmia = heart.rhythm.arrhythmia
    assert arrhythmia is not None
    at_random = getattr(arrhythmia, "after", None) is None
    has_focus = isinstance(arrhythmia, VentricularEctopy | Pacing) or (
        isinstance(arrhythmia, Tachycardia) and arrhythmia.origin == "ventricular"
    )
    applies = {option: hasattr(arrhythmia, field) for option, field in ARRHYTHMIA_FIELDS.items()}
    applies["share"] &= at_random
    applies["ectopic_size"] = has_focus
    for option in applies:
        if option in numbers and not applies[option]:
            usable = ", ".join([*(name for name in applies if applies[name]), *TIMING_FIELDS])
            raise SourceError(f"this simulated rhythm has no {option}; it takes {usable}")
    if numbers.get("rate", 0) > MAX_VENTRICULAR_BPM and not isinstance(arrhythmia, Flutter):
        raise SourceError(f"the simulator's rate is at most {MAX_VENTRICULAR_BPM:g}, except in flutter")
    arrhythmia = replace(arrhythmia, **_fields(ARRHYTHMIA_FIELDS, numbers))
    scale = numbers.get("ectopic_size", heart.foci[0].size) / heart.foci[0].size
    return replace(
        heart,
        rhythm=replace(heart.rhythm, arrhythmia=arrhythmia, **_fields(TIMING_FIELDS, numbers)),
        foci=tuple(replace(focus, size=scale * focus.size) for focus in heart.foci),
    )

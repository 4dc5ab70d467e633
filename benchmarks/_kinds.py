"""The kinds of hard case, and the variations of each that a sweep tries."""

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from benchmarks._cases import SIMULATED, Case, recordings

Choices = Mapping[str, Sequence[float | str]]

SUITES = ("mothers", "array_hard", "artefacts", "fecgsyn", "arrhythmias", "twins_hard", "faint")
MAX_START_S = 12.0  # longer than one search, so that every alignment with it occurs
# How many channels a trial keeps, in turn, of the simulator's 4 leads and 55 magnetometers.
SIMULATED_CHANNELS = {"abdominal": (4, 4, 3), "array": (28, 55, 12)}
KEPT_SHARES = (1.0, 0.75)  # of a recording's channels, in turn
MIN_KEPT = 2


class Kind(NamedTuple):
    scenario: str
    choices: Choices
    sensors: tuple[str, ...] = ("abdominal", "array")


_ONSET: Choices = {"onset": (0, 0, 30)}  # the heart must be found in the rhythm, or followed into it
_SINUS: Choices = {"bpm": (125, 140, 155), **_ONSET}
_COUPLED: Choices = {"coupling": (0.58, 0.66, 0.75, 0.82), **_SINUS}
_VENTRICULAR: Choices = {"ectopic_size": (0.7, 1.4, 2.5), **_COUPLED}
_MATERNAL: Choices = {"ectopic_size": (0.5, 1.4, 3), "mother_bpm": (65, 80, 100), **_ONSET}
_MATERNAL_COUPLED: Choices = {"coupling": (0.5, 0.6, 0.72), **_MATERNAL}
_PULSES: Choices = {"stimulator": (0.1, 0.5, 2), "pulse": ("biphasic", "monophasic", "asymmetric"), **_ONSET}
_TURNS: Choices = {"turn": (45, 90, 135)}

_FETAL: dict[str, Choices] = {
    "atrial_ectopics": {"share": (0.05, 0.2), **_COUPLED},
    "atrial_bigeminy": _COUPLED,
    "atrial_trigeminy": _COUPLED,
    "blocked_bigeminy": {"coupling": (0.45, 0.55), **_SINUS},
    "ventricular_ectopics": {"share": (0.05, 0.2), **_VENTRICULAR},
    "ventricular_bigeminy": _VENTRICULAR,
    "ventricular_trigeminy": _VENTRICULAR,
    "wenckebach": _SINUS,
    "two_to_one_block": _SINUS,
    "complete_block": {"rate": (32, 42, 55, 70), **_ONSET},
    "flutter": {"rate": (360, 440, 500), **_ONSET},
    "sustained_svt": {"rate": (220, 260, 300, 316), **_ONSET},
    "svt_bursts": {"rate": (220, 260, 310), **_ONSET},
    "ventricular_tachycardia": {"rate": (190, 220, 270), "ectopic_size": (0.7, 1.4, 2.5), **_ONSET},
    "pauses": {"pause": (0.9, 1.4, 1.9, 3), **_SINUS},
    "falling": {"fall_to": (24, 32, 36, 45)},
    "faint_fetus": {"amplitude": (0.6, 1, 1.5)},
    "alike_twins": {},
    "unequal_twins": {},
    "turning_twins": _TURNS,
    "twins_turning_in_turn": _TURNS,
    "moving_twins": {},
}
# These are tried with a fetus, and as NAME_alone without one.
_WITH_OR_WITHOUT_FETUS = {
    "mother_ectopics": Kind("mother_ectopics", _MATERNAL_COUPLED),
    "mother_bigeminy": Kind("mother_bigeminy", _MATERNAL_COUPLED),
    "mother_trigeminy": Kind("mother_trigeminy", _MATERNAL_COUPLED),
    "mother_couplets": Kind("mother_couplets", _MATERNAL_COUPLED),
    "mother_multiform": Kind("mother_multiform", _MATERNAL_COUPLED),
    "mother_fusion": Kind("mother_fusion", _MATERNAL),
    "mother_fibrillation": Kind("mother_fibrillation", {"rate": (70, 95, 130), **_ONSET}),
    "mother_paced": Kind("mother_paced", {"rate": (60, 72, 90), "ectopic_size": (0.7, 1.3, 2.5), **_ONSET}),
    "mother_demand_paced": Kind(
        "mother_demand_paced", {"rate": (76, 79, 82), "ectopic_size": (0.7, 1.3, 2.5)}
    ),
    "stimulator_bursts": Kind(
        "stimulator", {"burst_hz": (1, 2, 2.4, 3), "pulses": (3, 5, 9), "pulse_hz": (50, 80, 100), **_PULSES}
    ),
    "stimulator_pulses": Kind(
        "stimulator", {"pulses": (1,), "burst_hz": (1.3, 2.3, 4, 80), "pulse_ms": (0.2, 1, 5), **_PULSES}
    ),
}
SIMULATED_KINDS = {
    **_WITH_OR_WITHOUT_FETUS,
    **{
        f"{name}_alone": kind._replace(choices={**kind.choices, "fetuses": (0,)})
        for name, kind in _WITH_OR_WITHOUT_FETUS.items()
    },
    "sizes": Kind("singleton", {"amplitude": (1, 3, 8, 25), "mother_amplitude": (0.15, 0.4, 1)}),
    "mother_out_of_reach": Kind("mother_out_of_reach", {"bpm": (115, 140, 170)}, ("array",)),
    "twins_over_a_faint_mother": Kind("twins", {"mother_amplitude": (0.0001, 0.02, 0.1)}, ("array",)),
    **{name: Kind(name, choices) for name, choices in _FETAL.items()},
    "one_twin_arrhythmic": Kind(
        "twins",
        {
            "rhythm": (
                "atrial_bigeminy",
                "ventricular_bigeminy",
                "complete_block",
                "sustained_svt",
                "flutter",
            ),
            **_ONSET,
        },
    ),
}


def kinds() -> list[str]:
    """The simulated kinds, and then each recording of the hard suites."""
    return [*SIMULATED_KINDS, *(name for suite in SUITES for name in recordings(suite))]


def trials(name: str, numbers: Sequence[int], seconds: float, sensor: str | None = None) -> list[str]:
    """The addresses of a kind's numbered trials. `seconds` and `sensor` apply to simulated kinds."""
    if name not in SIMULATED_KINDS:
        channels = Case.at(name).samples.shape[1]
        kept = [max(MIN_KEPT, round(share * channels)) for share in KEPT_SHARES]
        return [name + _cut(name, number, kept[number % len(kept)], channels)[1] for number in numbers]
    kind = SIMULATED_KINDS[name]
    sensors = [each for each in kind.sensors if sensor in (None, each)]
    addresses = []
    for number in numbers if sensors else ():
        turn, which = divmod(number, len(sensors))
        counts = SIMULATED_CHANNELS[sensors[which]]
        start_s, cut = _cut(name, number, counts[turn % len(counts)], max(counts))
        options = {"sensor": sensors[which], "seed": number, "seconds": f"{start_s + seconds:g}"}
        options |= {
            option: _choice(f"{name} {option}", values, number) for option, values in kind.choices.items()
        }
        addresses.append(
            f"{SIMULATED}{kind.scenario}?{'&'.join(f'{k}={v}' for k, v in options.items())}{cut}"
        )
    return addresses


def _random(name: str, number: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(name.encode()), number])


def _choice(name: str, values: Sequence[float | str], number: int) -> float | str:
    """Successive trials take every value once, in a fresh order each time round."""
    lap, place = divmod(number, len(values))
    return values[int(_random(name, lap).permutation(len(values))[place])]


def _cut(name: str, number: int, kept: int, channels: int) -> tuple[float, str]:
    """A trial's start, and the end of its address, which gives that start and its leads."""
    random = _random(name, number)
    start_s = round(random.uniform(0, MAX_START_S), 2)
    leads = ",".join(map(str, np.sort(random.permutation(channels)[:kept]) + 1))
    return start_s, f"#start={start_s:g}" + (f"&leads={leads}" if kept < channels else "")

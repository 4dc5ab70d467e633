"""When a heart beats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise
from typing import Literal, NamedTuple

import numpy as np

from drivers.simulator.timing import Breathing, Course, Dice, Floats

Kind = Literal["sinus", "atrial", "ventricular"]

USUAL_SDNN_MS = 14.0
FIRST_BEAT_S = 0.25  # late enough that its P wave is whole
# Variability is a sum of two smooth processes and a jitter, weighted to unit variance. A fetus with
# an SDNN of 15 ms then has an RMSSD near 4 ms.
SWAY_S, DRIFT_S = 2.0, 40.0
SWAY, DRIFT, JITTER = 0.85, 0.5, 0.16
PREMATURITY = 0.65  # an ectopic beat comes after this share of the sinus interval
# The interval after one: an atrial beat resets the sinus node, and a ventricular beat does not.
RECOVERY: dict[Kind, float] = {"atrial": 1.1, "ventricular": 2 - PREMATURITY}
LOCKING_JITTER_S = 0.002


class Tick(NamedTuple):
    """A beat before it has a shape."""

    time_s: float
    kind: Kind
    cycle_s: float  # the scripted interval, which the T wave has to fit into


@dataclass(frozen=True, slots=True)
class Locking:
    """A fetus that beats `n` times in `m` of the mother's cycles."""

    n: int
    m: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Rhythm:
    bpm: Course
    sdnn_ms: Course = field(default=Course.steady(USUAL_SDNN_MS))
    exact: bool = False  # a minute of steady `bpm` and `sdnn_ms` has just those figures, whatever the seed
    breathing_ms: float = 0.0  # how far a breath swings the interval
    ectopic_share: float = 0.0
    until_s: float = math.inf


class _Variability:
    """Departures from the scripted interval, of unit variance."""

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._inner, self._sway, self._drift = 0.0, 0.0, 0.0

    def draw(self, intervals_s: Floats) -> Floats:
        values = np.empty(len(intervals_s))
        shocks = self._random.standard_normal((len(values), 3)).tolist()
        for index, (step_s, (fast, slow, jitter)) in enumerate(zip(intervals_s, shocks, strict=True)):
            keep, hold = math.exp(-step_s / SWAY_S), math.exp(-step_s / DRIFT_S)
            self._inner = keep * self._inner + math.sqrt(1 - keep**2) * fast
            self._sway = keep * self._sway + (1 - keep) * math.sqrt(2) * self._inner
            self._drift = hold * self._drift + math.sqrt(1 - hold**2) * slow
            values[index] = SWAY * self._sway + DRIFT * self._drift + JITTER * jitter
        return values


def _scripted_times(bpm: Course, start_s: float, end_s: float) -> Floats:
    """From `start_s` to the first beat at or after `end_s`, with no variability."""
    times = [start_s]
    while times[-1] < end_s:
        times.append(times[-1] + 60 / float(bpm.at(times[-1])))
    return np.array(times)


def _sinus(rhythm: Rhythm, breathing: Breathing, dice: Dice) -> Iterator[tuple[float, float]]:
    """Each interval and its scripted length, drawn a minute at a time."""
    variability = _Variability(dice.roll())
    now_s = FIRST_BEAT_S
    for minute in count(1):
        times = _scripted_times(rhythm.bpm, now_s, 60.0 * minute)
        cycles, starts = np.diff(times), times[:-1]
        departures = variability.draw(cycles)
        if rhythm.exact:
            departures = (departures - departures.mean()) / departures.std(ddof=1)
        swing_ms = rhythm.sdnn_ms.at(starts) * departures + rhythm.breathing_ms * breathing.at(starts)
        intervals = np.maximum(cycles + swing_ms / 1000, cycles / 2)
        yield from zip(intervals.tolist(), cycles.tolist(), strict=True)
        now_s += float(intervals.sum())


def free_beats(rhythm: Rhythm, breathing: Breathing, dice: Dice) -> Iterator[Tick]:
    """The beats of a heart that follows its own pacemaker."""
    random = (dice / "ectopy").roll()
    now_s = FIRST_BEAT_S + 0.4 * random.random()
    for interval_s, cycle_s in _sinus(rhythm, breathing, dice / "sinus"):
        yield Tick(now_s, "sinus", cycle_s)
        if random.random() < rhythm.ectopic_share:
            kind: Kind = "atrial" if random.random() < 0.7 else "ventricular"
            now_s += PREMATURITY * interval_s
            yield Tick(now_s, kind, cycle_s)
            now_s += RECOVERY[kind] * interval_s
        else:
            now_s += interval_s


def locked_beats(locking: Locking, mother: Iterator[Tick], dice: Dice) -> Iterator[Tick]:
    """The beats of a fetus at fixed phases of the mother's cycle, none of them on her R peak."""
    random = (dice / "locking").roll()
    step = locking.m / locking.n
    phase = 0.5 / locking.n
    for start, end in pairwise(mother):
        while phase < 1:
            time_s = start.time_s + phase * (end.time_s - start.time_s)
            yield Tick(time_s + random.normal(0, LOCKING_JITTER_S), "sinus", step * start.cycle_s)
            phase += step
        phase -= 1

"""When a heart beats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, pairwise

import numpy as np

from drivers.simulator.arrhythmias import Arrhythmia
from drivers.simulator.conduction import ATRIAL_WAVES, BeatTiming, Kind, SinusNode
from drivers.simulator.timing import Breathing, Course, Floats, RandomStreams

DEFAULT_SDNN_MS = 14.0  # within Comani's table 2
FIRST_BEAT_S = 0.25  # late enough that its P wave is whole
FIRST_BEAT_SPREAD_S = 0.4  # about a fetal cycle, so that hearts start at unrelated phases
# Variability is a sum of two smooth processes and a jitter, weighted to unit variance. A fetus with
# an SDNN of 15 ms then has an RMSSD near 4 ms.
FAST_TIME_CONSTANT_S = 2.0
SLOW_TIME_CONSTANT_S = 40.0
FAST_WEIGHT = 0.85
SLOW_WEIGHT = 0.5
JITTER_WEIGHT = 0.16
ATRIAL_SHARE = 0.7  # of ectopic beats: in a fetus most are atrial
PREMATURITY = 0.65  # an ectopic beat comes after this share of the sinus interval
# The interval after one: an atrial beat resets the sinus node, and a ventricular beat does not.
RECOVERY: dict[Kind, float] = {"atrial": 1.1, "ventricular": 2 - PREMATURITY}
LOCKING_JITTER_S = 0.002  # well inside the tolerance of a synchrony epoch


@dataclass(frozen=True, slots=True)
class Locking:
    """A fetus that beats `n` times in `m` of the mother's cycles."""

    n: int
    m: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Rhythm:
    bpm: Course
    sdnn_ms: Course = field(default=Course.steady(DEFAULT_SDNN_MS))
    exact: bool = False  # a minute of steady `bpm` and `sdnn_ms` has just those figures, whatever the seed
    breathing_ms: float = 0.0  # how far a breath swings the interval
    ectopic_share: float = 0.0
    until_s: float = math.inf
    arrhythmia: Arrhythmia | None = None  # replaces the sinus rhythm from `onset_s`, for `duration_s`
    onset_s: float = 0.0
    duration_s: float = math.inf


class _Variability:
    """Departures from the scripted interval, of unit variance.

    The filters' coefficients change with each interval, which scipy.signal.lfilter does not allow.
    """

    def __init__(self, random: np.random.Generator) -> None:
        self._random = random
        self._fast_input = 0.0
        self._fast = 0.0  # second order, so that it is smooth from beat to beat
        self._slow = 0.0

    def draw(self, intervals_s: Floats) -> Floats:
        values = np.empty(len(intervals_s))
        shocks = self._random.standard_normal((len(values), 3)).tolist()
        for index, (step_s, (fast, slow, jitter)) in enumerate(zip(intervals_s, shocks, strict=True)):
            fast_pole = math.exp(-step_s / FAST_TIME_CONSTANT_S)
            slow_pole = math.exp(-step_s / SLOW_TIME_CONSTANT_S)
            self._fast_input = fast_pole * self._fast_input + math.sqrt(1 - fast_pole**2) * fast
            self._fast = fast_pole * self._fast + (1 - fast_pole) * math.sqrt(2) * self._fast_input
            self._slow = slow_pole * self._slow + math.sqrt(1 - slow_pole**2) * slow
            values[index] = FAST_WEIGHT * self._fast + SLOW_WEIGHT * self._slow + JITTER_WEIGHT * jitter
        return values


def _scripted_times(bpm: Course, start_s: float, end_s: float) -> Floats:
    """From `start_s` to the first beat at or after `end_s`, with no variability."""
    times = [start_s]
    while times[-1] < end_s:
        times.append(times[-1] + 60 / float(bpm.at(times[-1])))
    return np.array(times)


def _sinus(rhythm: Rhythm, breathing: Breathing, streams: RandomStreams) -> Iterator[tuple[float, float]]:
    """Each interval and its scripted length, drawn a minute at a time."""
    variability = _Variability(streams.generator())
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


def free_beats(rhythm: Rhythm, breathing: Breathing, streams: RandomStreams) -> Iterator[BeatTiming]:
    """The beats of a heart that follows its own pacemaker."""
    random = (streams / "ectopy").generator()
    first_s = FIRST_BEAT_S + FIRST_BEAT_SPREAD_S * random.random()
    node = SinusNode(_sinus(rhythm, breathing, streams / "sinus"), first_s)
    if rhythm.arrhythmia:
        yield from _sinus_beats(node, rhythm.onset_s, rhythm.ectopic_share, random)
        yield from rhythm.arrhythmia.run(node, rhythm.onset_s + rhythm.duration_s, random)
    yield from _sinus_beats(node, math.inf, rhythm.ectopic_share, random)


def _sinus_beats(
    node: SinusNode, end_s: float, ectopic_share: float, random: np.random.Generator
) -> Iterator[BeatTiming]:
    """Sinus rhythm, with isolated ectopic beats of either origin."""
    while node.due_s < end_s:
        interval_s = node.interval_s
        yield (sinus := node.fire())
        if random.random() < ectopic_share:
            kind: Kind = "atrial" if random.random() < ATRIAL_SHARE else "ventricular"
            time_s = sinus.time_s + PREMATURITY * interval_s
            yield BeatTiming(time_s, kind, sinus.cycle_s)
            node.reset(time_s + RECOVERY[kind] * interval_s)


def locked_beats(
    locking: Locking, mother: Iterator[BeatTiming], streams: RandomStreams
) -> Iterator[BeatTiming]:
    """The beats of a fetus at fixed phases of the mother's cycle, none of them on her R peak."""
    random = (streams / "locking").generator()
    step = locking.m / locking.n
    phase = 0.5 / locking.n
    for start, end in pairwise(timing for timing in mother if timing.kind not in ATRIAL_WAVES):
        while phase < 1:
            time_s = start.time_s + phase * (end.time_s - start.time_s)
            yield BeatTiming(time_s + random.normal(0, LOCKING_JITTER_S), "sinus", step * start.cycle_s)
            phase += step
        phase -= 1

"""Mechanisms of arrhythmia, for a fetus or an adult.

Each one's `run` takes the heart over when a sinus beat is due, gives its activations up to about `end_s`,
and leaves the sinus node ready to go on. Times that differ between a fetus and an adult are shares of
the sinus cycle.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from numpy.random import Generator

from drivers.simulator.conduction import BeatTiming, Kind, SinusNode

RETURN_CYCLES = 1.15  # from an atrial ectopic to the next sinus beat: a cycle, and the way to the node
REFRACTORY_CYCLES = 0.55  # after a ventricular beat, in which a sinus impulse is not conducted
FUSION_CYCLES = 0.12  # about a QRS width: a focus that leads the sinus beat by less shares the ventricles
FOCUS_JITTER = 0.008  # the SD of an ectopic pacemaker's intervals, as a share of them
FOCUS_COUPLING_STEP = 0.08  # of the cycle: each further focus fires so much later
WENCKEBACH_DELAY_CYCLES = 0.2  # what the PR interval's growth tends to; each beat goes half the way left
OVERDRIVE_CYCLES = 1.3  # the sinus node's recovery after a tachycardia has suppressed it
FLUTTER_CONDUCTION = {2: 0.6, 3: 0.25, 4: 0.15}  # flutter waves to a beat, and how often; 2:1 is the usual
FIBRILLATION_WAVE_S = (0.13, 0.2)  # 300 to 460 waves a minute
FIBRILLATION_SHORTEST_SHARE = 0.55  # of the mean interval: the AV node's refractory period
FIBRILLATION_GAMMA_SHAPE = 4.0  # of the wait after it, which gives intervals an SD of 22%
BURST_BEATS = (8, 30)  # the shortest and longest run of a paroxysmal tachycardia, and of sinus beats between


def _jittered(interval_s: float, random: Generator) -> float:
    return interval_s * (1 + FOCUS_JITTER * random.standard_normal())


@dataclass(frozen=True, slots=True, kw_only=True)
class AtrialEctopy:
    """Premature atrial beats. They reset the sinus node, so the pause is less than compensatory."""

    after: int | None = None  # sinus beats before each: 1 in bigeminy, 2 in trigeminy; None for at random
    share: float = 0.08  # at random: the chance that one follows a sinus beat
    coupling: float = 0.66  # the interval before it, as a share of the sinus interval
    blocked: bool = False  # too early for the AV node: a P wave with no QRS

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        while node.due_s < end_s:
            for _ in range(self.after or random.geometric(self.share)):
                yield (last := node.fire())
            time_s = last.time_s + _jittered(self.coupling * node.interval_s, random)
            yield BeatTiming(time_s, "blocked_atrial" if self.blocked else "atrial", node.cycle_s)
            node.reset(time_s + RETURN_CYCLES * node.interval_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class VentricularEctopy:
    """Premature ventricular beats. The sinus node goes on, so the pause is compensatory."""

    after: int | None = None  # as for AtrialEctopy
    share: float = 0.08
    coupling: float = 0.66
    coupling_spread: float = 0.0  # each coupling is drawn from so far on either side
    in_a_row: int = 1  # 2 for couplets
    foci: int = 1  # over 1 for multiform beats

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        while node.due_s < end_s:
            for _ in range(self.after or random.geometric(self.share)):
                yield (last := node.fire())
            time_s = last.time_s
            interval_s = node.due_s - time_s
            focus = int(random.integers(self.foci))
            coupling = self.coupling + FOCUS_COUPLING_STEP * focus
            coupling += self.coupling_spread * random.uniform(-1, 1)
            if coupling >= 1:
                continue  # the sinus beat comes first
            focus_share = min(1.0, (1 - coupling) / FUSION_CYCLES)
            if focus_share < 1:
                node.fire()
                time_s += coupling * interval_s
                yield BeatTiming(time_s, "fusion", node.cycle_s, focus=focus, focus_share=focus_share)
                continue
            for _ in range(self.in_a_row):
                time_s += _jittered(coupling * interval_s, random)
                yield from node.blocked_until(time_s)
                yield BeatTiming(time_s, "ventricular", node.cycle_s, focus=focus)
            yield from node.blocked_until(time_s + REFRACTORY_CYCLES * node.cycle_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class SecondDegreeBlock:
    """Wenckebach's periods: the PR interval grows by less and less until a P wave is blocked."""

    conducted: int = 3  # beats in each period; 1 is 2:1 block

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        while node.due_s < end_s:
            for beat in range(self.conducted):
                yield node.fire(av_delay_s=WENCKEBACH_DELAY_CYCLES * node.cycle_s * (1 - 0.5**beat))
            yield node.fire("blocked_sinus")


@dataclass(frozen=True, slots=True, kw_only=True)
class CompleteBlock:
    """P waves at the sinus rate, and an escape rhythm that has nothing to do with them."""

    rate_bpm: float = 55.0

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        time_s = node.due_s
        yield node.fire()
        while time_s < end_s:
            time_s += _jittered(60 / self.rate_bpm, random)
            yield from node.blocked_until(time_s)
            yield BeatTiming(time_s, "escape", 60 / self.rate_bpm)
        yield from node.blocked_until(time_s + REFRACTORY_CYCLES * node.cycle_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class Flutter:
    """Atrial flutter with variable block: each interval is two, three or four flutter cycles."""

    rate_bpm: float = 440.0  # of the atria

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        wave_s = 60 / self.rate_bpm
        time_s = node.due_s
        while time_s < end_s:
            waves = int(random.choice(list(FLUTTER_CONDUCTION), p=list(FLUTTER_CONDUCTION.values())))
            yield BeatTiming(time_s, "supraventricular", waves * wave_s)
            for _ in range(waves):
                length_s = _jittered(wave_s, random)
                yield BeatTiming(time_s + length_s / 2, "flutter_wave", length_s)
                time_s += length_s
        node.reset(time_s + node.interval_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class Fibrillation:
    """Atrial fibrillation: independent intervals, no P waves, and an uneven ripple in their place."""

    rate_bpm: float = 95.0  # the ventricles' mean

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        mean_s = 60 / self.rate_bpm
        time_s = wave_start_s = node.due_s
        wave_s = random.uniform(*FIBRILLATION_WAVE_S)
        while time_s < end_s:
            yield BeatTiming(time_s, "supraventricular", mean_s)
            wait = random.gamma(FIBRILLATION_GAMMA_SHAPE) / FIBRILLATION_GAMMA_SHAPE
            time_s += mean_s * (FIBRILLATION_SHORTEST_SHARE + (1 - FIBRILLATION_SHORTEST_SHARE) * wait)
            while wave_start_s + wave_s / 2 < time_s:
                yield BeatTiming(wave_start_s + wave_s / 2, "fibrillation_wave", wave_s)
                wave_start_s += wave_s
                wave_s = random.uniform(*FIBRILLATION_WAVE_S)
        node.reset(time_s + node.interval_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class Tachycardia:
    """A re-entrant tachycardia, which starts and stops within a beat and hardly varies."""

    origin: Literal["supraventricular", "ventricular"] = "supraventricular"
    rate_bpm: float = 260.0
    in_bursts: bool = False

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        if not self.in_bursts:
            yield from self._paroxysm(node, end_s, random)
            return
        while node.due_s < end_s:
            beats = random.integers(*BURST_BEATS, endpoint=True)
            yield from self._paroxysm(node, node.due_s + beats * 60 / self.rate_bpm, random)
            for _ in range(random.integers(*BURST_BEATS, endpoint=True)):
                yield node.fire()

    def _paroxysm(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        cycle_s = 60 / self.rate_bpm
        time_s = node.due_s
        yield node.fire()
        while time_s < end_s:
            time_s += _jittered(cycle_s, random)
            if self.origin == "ventricular":  # the atria go on by themselves
                yield from node.blocked_until(time_s)
                yield BeatTiming(time_s, "ventricular", cycle_s, focus=0)
            else:
                yield BeatTiming(time_s, "supraventricular", cycle_s)
        node.reset(time_s + OVERDRIVE_CYCLES * node.interval_s)


@dataclass(frozen=True, slots=True, kw_only=True)
class SinusPauses:
    """Sinus arrest: now and then there is no P wave and no beat."""

    share: float = 0.03  # the chance that one follows a beat
    pause_s: float = 1.4  # from beat to beat

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        while node.due_s < end_s:
            for _ in range(random.geometric(self.share)):
                yield (last := node.fire())
            node.reset(max(node.due_s, last.time_s + _jittered(self.pause_s, random)))


@dataclass(frozen=True, slots=True, kw_only=True)
class Pacing:
    """A ventricular demand pacemaker, which fires when no beat has come for one of its cycles."""

    rate_bpm: float = 72.0
    conducts: bool = False  # sinus beats reach the ventricles, and so inhibit it or fuse with its beats

    def run(self, node: SinusNode, end_s: float, random: Generator) -> Iterator[BeatTiming]:
        cycle_s = 60 / self.rate_bpm
        last_s = node.due_s
        yield node.fire()
        while last_s < end_s:
            paced_s = last_s + cycle_s
            ready_s = last_s + REFRACTORY_CYCLES * node.cycle_s
            yield from node.blocked_until(min(ready_s, paced_s) if self.conducts else paced_s)
            if self.conducts and node.due_s <= paced_s:
                last_s = node.due_s
                yield node.fire()
                continue
            lead_cycles = (node.due_s - paced_s) / node.cycle_s
            focus_share = min(1.0, lead_cycles / FUSION_CYCLES) if self.conducts else 1.0
            kind: Kind = "paced"
            if focus_share < 1:
                kind = "fusion"
                node.fire()
            yield BeatTiming(paced_s, kind, cycle_s, focus=0, focus_share=focus_share)
            last_s = paced_s
        yield from node.blocked_until(last_s + REFRACTORY_CYCLES * node.cycle_s)


Arrhythmia = (
    AtrialEctopy
    | VentricularEctopy
    | SecondDegreeBlock
    | CompleteBlock
    | Flutter
    | Fibrillation
    | Tachycardia
    | SinusPauses
    | Pacing
)

"""Follows one fetus by its own template, and decides which of its beats can be trusted."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from processors._hearts.matching import HALF, TAPER
from processors._hearts.rates import Pick
from processors._hearts.search import Candidate
from processors._hearts.tape import RATE, Tape, samples, vertex
from processors._hearts.trellis import CELL, Step, Trellis
from processors._hop import Bools, Floats

DEADLINE = samples(1.7)  # a beat is decided in the first hop after this age, and so within 2 s
KEPT_CELLS = samples(3.0) // CELL
SURE_NATS = 5.0  # a beat this far ahead of its price needs no later beat to bear it out
BORNE_OUT_NATS = 10.0
SEEN_NATS = 1.0  # below it a beat was not seen, and can only be interpolated
MOST_NATS = 6.0  # that one beat adds to the evidence, so that no single artefact confirms a heart
FULL_NATS = 20.0
REGAIN_NATS, REGAIN_LATE_NATS = 12.0, 20.0
UNSEEN = samples(3.0)
MEMORY_BEATS = 40
JITTER = (0.008, 0.05)
ADAPT = 0.08
AHEAD = 0.0
STEADY = 0.08
PRIOR_BREAK = 0.3


class Fetus:
    def __init__(self, found: Candidate, end: int) -> None:
        self.template = found.template  # (LENGTH, channels)
        self.amplitude = found.amplitude
        self.jitter = found.jitter
        self.confirmed = True
        self.restlessness = 0.7
        self.beats: deque[float] = deque(found.beats, maxlen=64)  # the detected ones
        self.pending: list[Step] = []  # the best guess at the beats not yet decided
        self.strength = found.strength
        self._evidence = FULL_NATS
        self._count = len(found.beats)
        self._spread = found.spread
        self._trellis = Trellis(1, found.start)
        self._outputs = Tape(2)
        self._end = found.start
        self.follow(found.nats, found.output, found.energy)
        self._decided = float(end - DEADLINE - samples(0.25))
        self._picked = -math.inf
        self._sure = False
        self._log_rr = 0.0
        while self.beats and self.beats[-1] > self._decided:
            self.beats.pop()
        self.seen_at = self._decided

    @property
    def quality(self) -> float:
        return (
            self._evidence / FULL_NATS * (1 - math.exp(-max(self.strength, 0) / 6)) if self.confirmed else 0.0
        )

    @property
    def doubtful(self) -> bool:
        return not self.confirmed

    def follow(self, nats: Floats, output: Floats, energy: Floats) -> None:
        """Take the match of the next samples."""
        start, self._end = self._end, self._end + len(nats)
        kept = self._outputs.view(start, self._end)
        kept[:, 0], kept[:, 1] = output, energy
        self._trellis.extend(
            nats[None], self.amplitude**2 * energy[None], samples(3.0)
        )

    def decide(self, end: int, others: Sequence[Sequence[float]]) -> list[Pick]:
        """The beats that are now sure or due. `others` holds the beats of the mother and other fetuses."""
        train = self._trellis.best(0, self._decided)
        picks = []
        self.pending = []
        for index, step in enumerate(train):
            if step.at < self._decided + max(
                44, 0.45 * min(step.rr, step.at - train[index - 1].at if index else 0)
            ):
                continue
            later = train[index + 1 :]
            if end - step.at < DEADLINE and not (self.confirmed and self._settled(step, later)):
                self.pending = train[index:]
                break
            previous = train[index - 1] if index else None
            if pick := self._judge(step, previous, later, others):
                picks.append(pick)
            self._decided = step.at
        if end - self.seen_at > UNSEEN + DEADLINE:
            self.confirmed = False
        return picks

    def _settled(self, step: Step, later: list[Step]) -> bool:
        margin = step.reward - step.cost
        if margin > SURE_NATS and step.cost < 3 and self._end - step.at > HALF:
            return True
        return (
            len(later) > 0
            and later[0].cost < 3
            and later[0].nats > SURE_NATS
            and step.nats > SEEN_NATS
            and margin + _ahead(later) > BORNE_OUT_NATS
        )

    def _judge(
        self, step: Step, previous: Step | None, later: list[Step], others: Sequence[Sequence[float]]
    ) -> Pick | None:
        seen = step.nats > SEEN_NATS
        gain = _gain(step)
        if not self.confirmed and gain > 0 and _locked(step.at, self.beats, others):
            gain = 0.0
        self._evidence = min(max(self._evidence + gain, 0), FULL_NATS)
        ahead = _ahead(later)
        if self.confirmed:
            self.confirmed = self._evidence > 0 or ahead > SURE_NATS
        else:
            needed = REGAIN_NATS if step.at - self.seen_at < samples(10) else REGAIN_LATE_NATS
            self.confirmed = gain > 0 and self._evidence + ahead >= needed and self._evidence >= needed / 3
            if self.confirmed:
                self._evidence = max(self._evidence, needed / 2)
        at = float(step.at)
        if seen:
            (before, _), (output, energy), (after, _) = self._outputs.view(int(at) - 1, int(at) + 2).tolist()
            at += vertex(before, output, after) if step.at + 1 < self._end else 0
            self.beats.append(at)
        if not self.confirmed:
            return None
        self.strength += 0.1 * (step.reward - self.strength)
        follows = previous is not None and abs(previous.at - self._picked) < HALF
        if seen:
            self.seen_at = at
            self.amplitude += 0.05 * (min(max(output / energy, 0.4), 1.2) - self.amplitude)
        if step.reward - step.cost < 0 and ahead <= AHEAD:
            return None
        if (
            not seen
            and previous
            and later
            and follows
            and abs(math.log((later[0].at - previous.at) / 2) - math.log(previous.rr)) < 0.15
        ):
            at = (self._picked + later[0].at) / 2
        change = abs(math.log(at - self._picked) - math.log(previous.rr)) if previous and follows else math.inf
        sure = step.nats > SURE_NATS + 2
        if change < 0.2 and seen:
            self.jitter = min(
                max(self.jitter + 0.05 * (min(change, 4 * self.jitter) - self.jitter), JITTER[0]), JITTER[1]
            )
        steady = change < STEADY + step.jitter or (sure and self._sure)
        self._picked, self._sure = at, sure
        return Pick(at, seen, follows, steady)

    def learn(self, beat: Floats, usable: Bools) -> None:
        """Draw the template towards a (LENGTH, channels) beat, the faster the cleaner it is."""
        deviation = beat * TAPER - self.template
        power = (deviation**2).mean(axis=0) + 1e-200
        self._spread += 0.1 * usable * (np.minimum(power, 3 * self._spread + 0.01 * power) - self._spread)
        self._count += 1
        snr = ((self.template**2).mean(axis=0) / (self._spread + 1e-200)).mean()
        rate = max(1 / min(self._count, MEMORY_BEATS), min(ADAPT * math.sqrt(snr), 0.3))
        self.template = self.template + rate * usable * np.minimum(1, 1.5 * self._spread / power) * deviation

    def off_centre(self) -> float:
        """How far the QRS has wandered from the middle of the template, in samples."""
        power = (self.template**2 / (self._spread + 1e-200)).sum(axis=1) ** 2
        return float(np.arange(-HALF, HALF + 1) @ power / (power.sum() + 1e-200))


def _gain(step: Step) -> float:
    return min(step.reward - step.cost * (PRIOR_BREAK if step.nats > 8 else 1), MOST_NATS)


def _ahead(later: list[Step]) -> float:
    """The most evidence that the next few beats add up to."""
    total, best = 0.0, -math.inf
    for step in later:
        total += _gain(step)
        best = max(best, total)
    return best


def _locked(at: float, own: Sequence[float], others: Sequence[Sequence[float]]) -> bool:
    """Whether a beat lies on another heart's QRS, or as far from it as the beat before did."""
    for beats in others:
        if len(beats):
            times = np.array(beats)
            offset = at - times[abs(at - times).argmin()]
            if abs(offset) <= HALF or (len(own) and (abs(own[-1] - times - offset) < 4).any()):
                return True
    return False

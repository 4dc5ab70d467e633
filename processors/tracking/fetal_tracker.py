"""Follows one fetus by its own template, and decides which of its beats can be trusted.

Evidence is a log likelihood ratio, in nats: a heart with this shape and rhythm, against noise alone.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import STEP, Tape, samples, vertex
from processors.rhythm.rate_meter import Pick
from processors.tracking.adaptive_template import ALIKE, Shape
from processors.tracking.candidate import Candidate
from processors.tracking.interval_gate import Steadiness
from processors.tracking.matched_filter import HALF
from processors.tracking.viterbi import LONGEST, MOST_NATS, SHORTEST, Step, Trellis, timing_cost

# When a beat is decided.
DEADLINE = samples(1.7)  # in the first hop after this age, and so within 2 s
SURE_NATS = 5.0  # at once, if it is this far ahead of its price
BORNE_OUT_NATS = 10.0  # or when it and the beats after it add up to this
IN_RHYTHM_NATS = 3.0  # both only for a beat whose timing costs less than this
SEEN_NATS = 1.0  # below it a beat was not seen, and can only be interpolated
PLAIN_NATS = 7.0  # above it a beat is no accident, wherever it falls
ODD_TIMING = 0.3  # the share of its timing's cost that such a beat is charged

# When the heart is confirmed.
FULL_NATS = 20.0  # the most evidence that is kept, so that a loss shows within a few beats
REGAIN_NATS = 12.0  # to be confirmed again; after STALE or at another rate, the full amount
FADING_NATS = 15.0  # left after two beats that did not come
STALE = samples(10)
UNSEEN = samples(3.0)
CLEAR_NATS = 6.0  # the mean evidence of a beat at which quality reaches 63%

RHYTHM_NATS = 4.0  # the most that rhythm counts in giving a beat to one twin; more would outweigh shape

# When a beat that was not seen is interpolated.
EVEN = 0.15  # midway, if its neighbours keep the rhythm to within this
VISIBLE = 40.0  # never where it would have had this energy,
ABSENT, TRACE = 2.0, 0.1  # and the match is within so many SD of nothing, or under this amplitude
NEAR = 6  # samples around its due time

Trains = Sequence[Sequence[float]]


class Fetus:
    def __init__(self, found: Candidate, end: int) -> None:
        train = found.train
        self.shape = Shape(found.portrait)
        self.amplitude = train.amplitude  # of a beat, in templates
        self.strength = float(np.mean([step.reward for step in train.steps]))  # nats per beat
        self.confirmed = True
        self.echo = False  # its beats only repeat another heart's
        self.may_return = True  # by its own template; if not, only a search can bring it back
        self._evidence = FULL_NATS
        self._restlessness = 0.7
        self._steadiness = Steadiness(float(np.median([step.rr for step in train.steps[-5:]])))
        self._trellis = Trellis(1, train.start)
        self._outputs = Tape(2)
        self.follow(train.nats, train.output, train.energy)
        self.seen_at = self._decided = float(end - DEADLINE - STEP)
        self._seen = deque((at for at in found.beats if at <= self._decided), maxlen=64)
        self._placed = deque(self._seen, maxlen=8)
        self._coming = [step for step in train.steps if step.at > self._decided]
        self._picked, self._paused = -math.inf, False
        self._last = train.steps[-1]

    @property
    def present(self) -> bool:
        return self.confirmed and not self.echo

    @property
    def fading(self) -> bool:
        return self.present and self._evidence < FADING_NATS

    @property
    def quality(self) -> float:
        return max(self._evidence / FULL_NATS, 0.1) * (1 - math.exp(-max(self.strength, 0.5) / CLEAR_NATS))

    @property
    def beats(self) -> list[float]:
        """Those seen, with the best guess at the ones not yet decided."""
        return [*self._seen, *(step.at for step in self._coming if step.nats > SEEN_NATS)]

    @property
    def latest(self) -> list[float]:
        """Its beats, seen or not, among which another heart's undecided beats can lie."""
        return [*self._placed, *(step.at for step in self._coming)]

    def restlessness(self, latest: float) -> float:
        """The running mean of `Match.restlessness`, in which one burst counts for little."""
        self._restlessness += 0.06 * (min(latest, 3 * self._restlessness + 1) - self._restlessness)
        return self._restlessness

    def lateness(self, times: Floats) -> Floats:
        """What a beat at each of the coming `times` would cost its rhythm, in nats."""
        if not self.confirmed:
            return np.full(len(times), RHYTHM_NATS / 2)
        last = self._last
        cycles = (times - last.at) / last.rr
        return np.minimum(timing_cost((cycles - cycles.round()) / last.jitter), RHYTHM_NATS)

    def follow(self, nats: Floats, output: Floats, energy: Floats) -> None:
        """Take the match of the next samples."""
        kept = self._outputs.view(self._trellis.end, self._trellis.end + len(nats))
        kept[:, 0], kept[:, 1] = output, energy
        self._trellis.extend(nats[None], self.amplitude**2 * energy[None], UNSEEN)

    def decide(self, end: int, others: Trains) -> list[Pick]:
        """The beats that are now sure or due. `others` holds the beats of the mother and other fetuses."""
        train = self._trellis.best(0, self._decided)
        picks = []
        self._coming, self._last = [], train[-1] if train else self._last
        for index, step in enumerate(train):
            previous, later = train[index - 1] if index else None, train[index + 1 :]
            rr = min(step.rr, step.at - previous.at) if previous else 0
            if step.at < self._decided + max(SHORTEST - 4, 0.45 * rr):  # the beat last decided, moved
                continue
            if end - step.at < DEADLINE and not (self.confirmed and self._settled(step, later)):
                self._coming = train[index:]
                break
            self._decided = step.at
            self._weigh(step, later, others)
            self._placed.append(at := self._place(step))
            if self.confirmed and (pick := self._pick(at, step, previous, later, others)):
                picks.append(pick)
        if end - self.seen_at > UNSEEN + DEADLINE:
            self.confirmed = False
        if not self.present:
            self.shape.lost()
        return picks

    def _settled(self, step: Step, later: list[Step]) -> bool:
        margin = step.reward - step.cost
        if margin > SURE_NATS and step.cost < IN_RHYTHM_NATS and self._trellis.end - step.at > HALF:
            return True
        return (
            len(later) > 0
            and later[0].cost < IN_RHYTHM_NATS
            and later[0].nats > SURE_NATS
            and step.nats > SEEN_NATS
            and margin + _ahead(later) > BORNE_OUT_NATS
        )

    def _weigh(self, step: Step, later: list[Step], others: Trains) -> None:
        """Add a beat to the evidence, and confirm the heart or give it up."""
        gain, ahead = _gain(step), _ahead(later)
        if not self.confirmed and gain > 0 and (not self.may_return or _repeats(step.at, self._seen, others)):
            gain = 0.0
        self._evidence = min(max(self._evidence + gain, 0), FULL_NATS)
        if self.confirmed:
            self.confirmed = self._evidence > 0 or ahead > SURE_NATS
            return
        goes_on = step.at - self.seen_at < STALE and self._steadiness.expects(step.rr, step.jitter)
        needed = REGAIN_NATS if goes_on else FULL_NATS
        if gain > 0 and self._evidence + ahead >= needed and self._evidence >= needed / 3:
            self.confirmed, self._evidence = True, max(self._evidence, needed / 2)

    def _place(self, step: Step) -> float:
        """The beat's time, to a fraction of a sample if it was seen."""
        if step.nats <= SEEN_NATS:
            return step.at
        whole = int(step.at)
        (before, _), (output, energy), (after, _) = self._outputs.view(whole - 1, whole + 2).tolist()
        at = whole + (vertex(before, output, after) if whole + 1 < self._trellis.end else 0)
        self._seen.append(at)
        if self.confirmed:
            self.seen_at = at
            self.amplitude += 0.05 * (min(max(output / energy, 0.4), 1.2) - self.amplitude)
        return at

    def _pick(
        self, at: float, step: Step, previous: Step | None, later: list[Step], others: Trains
    ) -> Pick | None:
        self.strength += 0.1 * (step.reward - self.strength)
        if step.reward < step.cost and _ahead(later) <= 0:
            return None
        seen = step.nats > SEEN_NATS
        if not seen and self._plainly_absent(step.at, others):
            self._paused = True
            return None
        follows = bool(previous and abs(previous.at - self._picked) < HALF)
        if previous and follows and not seen and later:
            even = abs(math.log((later[0].at - previous.at) / 2 / previous.rr)) < EVEN
            at = (self._picked + later[0].at) / 2 if even else at
        follows |= self._paused and seen and at - self._picked < LONGEST
        after, self._picked, self._paused = self._picked, at, False
        if not follows:
            return Pick(at, seen, None, steady=False)
        blurred = self.shape.likeness > ALIKE and (_overlaps(at, others) or _overlaps(after, others))
        if blurred and not self._steadiness.keeps(at - after):
            return Pick(at, seen, after, steady=False)
        gain = _gain(step)
        if not self._steadiness.expects(at - after, step.jitter) and _repeats(at, [after], others):
            gain = 0.0  # a jump to another heart's rate and phase is rather a slip to that heart
        return Pick(at, seen, after, self._steadiness.shows(at - after, step.jitter, gain, seen))

    def _plainly_absent(self, at: float, others: Trains) -> bool:
        """Whether a beat would have shown here: then it is a pause, and nothing is interpolated."""
        if _overlaps(at, others):
            return False
        output, energy = self._outputs.view(int(at) - NEAR, min(int(at) + NEAR + 1, self._trellis.end)).T
        visible = len(output) and self.amplitude**2 * energy.min() > VISIBLE
        return bool(visible and (output < np.maximum(ABSENT * np.sqrt(energy), TRACE * energy)).all())


def _gain(step: Step) -> float:
    return min(step.reward - step.cost * (ODD_TIMING if step.nats > PLAIN_NATS else 1), MOST_NATS)


def _ahead(later: list[Step]) -> float:
    """The most evidence that the next few beats add up to."""
    total, best = 0.0, -math.inf
    for step in later:
        total += _gain(step)
        best = max(best, total)
    return best


def _overlaps(at: float, others: Trains) -> bool:
    return any(abs(at - other) <= HALF for beats in others for other in beats)


def _repeats(at: float, own: Sequence[float], others: Trains) -> bool:
    """Whether a beat lies on another heart's QRS, or as far from it as the beat before did."""
    for beats in filter(len, others):
        offset = min((at - other for other in beats), key=abs)
        if abs(offset) <= HALF or (own and any(abs(own[-1] - other - offset) < 4 for other in beats)):
            return True
    return False

"""Follows one fetus by its own template, and decides which of its beats can be trusted.

Evidence is a log likelihood ratio, in llr: a heart with this shape and rhythm, against noise alone.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Floats
from processors.dsp.peaks import parabolic_offset
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.tracking.adaptive_template import ALIKE_CORRELATION, AdaptiveTemplate
from processors.tracking.candidate import Candidate
from processors.tracking.interval_gate import IntervalGate
from processors.tracking.matched_filter import HALF_QRS_SAMPLES
from processors.tracking.viterbi import LONGEST, MAX_BEAT_LLR, SHORTEST, BeatViterbi, PathNode, timing_cost

# When a beat is decided.
DEADLINE = to_samples(1.7)  # in the first hop after this age, and so within 2 s
SURE_LLR = 5.0  # at once, if it is this far ahead of its price
BORNE_OUT_LLR = 10.0  # or when it and the beats after it add up to this
IN_RHYTHM_LLR = 3.0  # both only for a beat whose timing costs less than this
SEEN_LLR = 1.0  # below it a beat was not seen, and can only be interpolated
PLAIN_LLR = 7.0  # above it a beat is no accident, wherever it falls
ODD_TIMING = 0.3  # the share of its timing's cost that such a beat is charged

# When the heart is confirmed.
FULL_LLR = 20.0  # the most evidence that is kept, so that a loss shows within a few beats
REGAIN_LLR = 12.0  # to be confirmed again; after STALE or at another rate, the full amount
FADING_LLR = 15.0  # left after two beats that did not come
STALE = to_samples(10)
UNSEEN = to_samples(3.0)
CLEAR_LLR = 6.0  # the mean evidence of a beat at which quality reaches 63%

RHYTHM_LLR = 4.0  # the most that rhythm counts in giving a beat to one twin; more would outweigh shape

# When a beat that was not seen is interpolated.
EVEN = 0.15  # midway, if its neighbours keep the rhythm to within this
VISIBLE = 40.0  # never where it would have had this energy,
ABSENT, TRACE = 2.0, 0.1  # and the match is within so many SD of nothing, or under this amplitude
NEAR = 6  # samples around its due time

Trains = Sequence[Sequence[float]]


class FetalTracker:
    def __init__(self, found: Candidate, end: int) -> None:
        train = found.sequence
        self.shape = AdaptiveTemplate(found.template)
        self.amplitude = train.amplitude  # of a beat, in templates
        self.mean_llr = float(np.mean([step.reward for step in train.path]))  # llr per beat
        self.confirmed = True
        self.is_duplicate = False  # its beats only repeat another heart's
        self._may_return = True  # by its own template; if not, only a search can bring it back
        self._evidence = FULL_LLR
        self._variance_inflation = 0.7
        self._gate = IntervalGate(float(np.median([step.rr for step in train.path[-5:]])))
        self._viterbi = BeatViterbi(1, train.start)
        self._outputs = RingBuffer(HISTORY_SAMPLES, 2)
        self.follow(train.llr, train.output, train.energy)
        self.seen_at = self._decided = float(end - DEADLINE - HOP_SAMPLES)
        self._seen = deque((at for at in found.beats if at <= self._decided), maxlen=64)
        self._placed = deque(self._seen, maxlen=8)
        self._coming = [step for step in train.path if step.at > self._decided]
        self._picked, self._paused = -math.inf, False
        self._last = train.path[-1]

    @property
    def present(self) -> bool:
        return self.confirmed and not self.is_duplicate

    @property
    def fading(self) -> bool:
        return self.present and self._evidence < FADING_LLR

    @property
    def quality(self) -> float:
        return max(self._evidence / FULL_LLR, 0.1) * (1 - math.exp(-max(self.mean_llr, 0.5) / CLEAR_LLR))

    @property
    def beats(self) -> list[float]:
        """Those seen, with the best guess at the ones not yet decided."""
        return [*self._seen, *(step.at for step in self._coming if step.llr > SEEN_LLR)]

    @property
    def latest(self) -> list[float]:
        """Its beats, seen or not, among which another heart's undecided beats can lie."""
        return [*self._placed, *(step.at for step in self._coming)]

    def mark_duplicate(self, is_duplicate: bool) -> None:
        self.is_duplicate = is_duplicate

    def variance_inflation(self, latest: float) -> float:
        """The running mean of `Match.variance_inflation`, in which one burst counts for little."""
        self._variance_inflation += 0.06 * (
            min(latest, 3 * self._variance_inflation + 1) - self._variance_inflation
        )
        return self._variance_inflation

    def timing_costs(self, times: Floats) -> Floats:
        """What a beat at each of the coming `times` would cost its rhythm, in llr."""
        if not self.confirmed:
            return np.full(len(times), RHYTHM_LLR / 2)
        last = self._last
        cycles = (times - last.at) / last.rr
        return np.minimum(timing_cost((cycles - cycles.round()) / last.jitter), RHYTHM_LLR)

    def follow(self, llr: Floats, output: Floats, energy: Floats) -> None:
        """Take the match of the next samples."""
        kept = self._outputs.view(self._viterbi.end, self._viterbi.end + len(llr))
        kept[:, 0], kept[:, 1] = output, energy
        self._viterbi.extend(llr[None], self.amplitude**2 * energy[None], UNSEEN)

    def decide(self, end: int, others: Trains, may_return: bool) -> list[Detection]:
        """The beats that are now sure or due. `others` holds the beats of the mother and other fetuses."""
        self._may_return = may_return
        train = self._viterbi.best(0, self._decided)
        detections = []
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
                detections.append(pick)
        if end - self.seen_at > UNSEEN + DEADLINE:
            self.confirmed = False
        if not self.present:
            self.shape.mark_lost()
        return detections

    def _settled(self, step: PathNode, later: list[PathNode]) -> bool:
        margin = step.reward - step.cost
        if margin > SURE_LLR and step.cost < IN_RHYTHM_LLR and self._viterbi.end - step.at > HALF_QRS_SAMPLES:
            return True
        return (
            len(later) > 0
            and later[0].cost < IN_RHYTHM_LLR
            and later[0].llr > SURE_LLR
            and step.llr > SEEN_LLR
            and margin + _ahead(later) > BORNE_OUT_LLR
        )

    def _weigh(self, step: PathNode, later: list[PathNode], others: Trains) -> None:
        """Add a beat to the evidence, and confirm the heart or give it up."""
        gain, ahead = _gain(step), _ahead(later)
        if (
            not self.confirmed
            and gain > 0
            and (not self._may_return or _repeats(step.at, self._seen, others))
        ):
            gain = 0.0
        self._evidence = min(max(self._evidence + gain, 0), FULL_LLR)
        if self.confirmed:
            self.confirmed = self._evidence > 0 or ahead > SURE_LLR
            return
        goes_on = step.at - self.seen_at < STALE and self._gate.expects(step.rr, step.jitter)
        needed = REGAIN_LLR if goes_on else FULL_LLR
        if gain > 0 and self._evidence + ahead >= needed and self._evidence >= needed / 3:
            self.confirmed, self._evidence = True, max(self._evidence, needed / 2)

    def _place(self, step: PathNode) -> float:
        """The beat's time, to a fraction of a sample if it was seen."""
        if step.llr <= SEEN_LLR:
            return step.at
        whole = int(step.at)
        (before, _), (output, energy), (after, _) = self._outputs.view(whole - 1, whole + 2).tolist()
        at = whole + (parabolic_offset(before, output, after) if whole + 1 < self._viterbi.end else 0)
        self._seen.append(at)
        if self.confirmed:
            self.seen_at = at
            self.amplitude += 0.05 * (min(max(output / energy, 0.4), 1.2) - self.amplitude)
        return at

    def _pick(
        self, at: float, step: PathNode, previous: PathNode | None, later: list[PathNode], others: Trains
    ) -> Detection | None:
        self.mean_llr += 0.1 * (step.reward - self.mean_llr)
        if step.reward < step.cost and _ahead(later) <= 0:
            return None
        seen = step.llr > SEEN_LLR
        if not seen and self._plainly_absent(step.at, others):
            self._paused = True
            return None
        follows = bool(previous and abs(previous.at - self._picked) < HALF_QRS_SAMPLES)
        if previous and follows and not seen and later:
            even = abs(math.log((later[0].at - previous.at) / 2 / previous.rr)) < EVEN
            at = (self._picked + later[0].at) / 2 if even else at
        follows |= self._paused and seen and at - self._picked < LONGEST
        after, self._picked, self._paused = self._picked, at, False
        if not follows:
            return Detection(at, seen, None, reliable=False)
        blurred = self.shape.twin_correlation > ALIKE_CORRELATION and (
            _overlaps(at, others) or _overlaps(after, others)
        )
        if blurred and not self._gate.keeps(at - after):
            return Detection(at, seen, after, reliable=False)
        gain = _gain(step)
        if not self._gate.expects(at - after, step.jitter) and _repeats(at, [after], others):
            gain = 0.0  # a jump to another heart's rate and phase is rather a slip to that heart
        return Detection(at, seen, after, self._gate.shows(at - after, step.jitter, gain, seen))

    def _plainly_absent(self, at: float, others: Trains) -> bool:
        """Whether a beat would have shown here: then it is a pause, and nothing is interpolated."""
        if _overlaps(at, others):
            return False
        output, energy = self._outputs.view(int(at) - NEAR, min(int(at) + NEAR + 1, self._viterbi.end)).T
        visible = len(output) and self.amplitude**2 * energy.min() > VISIBLE
        return bool(visible and (output < np.maximum(ABSENT * np.sqrt(energy), TRACE * energy)).all())


def _gain(step: PathNode) -> float:
    return min(step.reward - step.cost * (ODD_TIMING if step.llr > PLAIN_LLR else 1), MAX_BEAT_LLR)


def _ahead(later: list[PathNode]) -> float:
    """The most evidence that the next few beats add up to."""
    total, best = 0.0, -math.inf
    for step in later:
        total += _gain(step)
        best = max(best, total)
    return best


def _overlaps(at: float, others: Trains) -> bool:
    return any(abs(at - other) <= HALF_QRS_SAMPLES for beats in others for other in beats)


def _repeats(at: float, own: Sequence[float], others: Trains) -> bool:
    """Whether a beat lies on another heart's QRS, or as far from it as the beat before did."""
    for beats in filter(len, others):
        offset = min((at - other for other in beats), key=abs)
        if abs(offset) <= HALF_QRS_SAMPLES or (
            own and any(abs(own[-1] - other - offset) < 4 for other in beats)
        ):
            return True
    return False

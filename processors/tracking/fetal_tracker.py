"""Follows one source in the residual, and decides which of its beats can be trusted.

Evidence is a log likelihood ratio (LLR): a heart with these shapes and this rhythm, against noise alone.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Floats
from processors.dsp.peaks import parabolic_offset
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.tracking.adaptive_template import ALIKE_CORRELATION, AdaptiveTemplate
from processors.tracking.candidate import Candidate
from processors.tracking.confirmation import SURE_LLR, Confirmation, beat_evidence, evidence_ahead
from processors.tracking.ectopic_shapes import sinus_rr
from processors.tracking.hidden_beats import HiddenBeats, OtherBeats
from processors.tracking.matched_filter import HALF_QRS_SAMPLES
from processors.tracking.rhythm_model import MAX_RR_SAMPLES, MIN_RR_SAMPLES, deviation_cost
from processors.tracking.shapes import FetalShapes
from processors.tracking.viterbi import BeatViterbi, PathNode
from processors.tracking.whitened_residual import WhitenedResidual

# When a beat is decided.
DEADLINE_SAMPLES = to_samples(1.7)  # in the first hop after this age, and so within 2 s
SUPPORTED_LLR = 10.0  # or at once if it is sure, or when it and the beats after it add up to this,
IN_RHYTHM_COST = 3.0  # both only for a beat whose timing costs less than this
SEEN_LLR = 1.0  # below it a beat was not seen, and can only be interpolated
SAME_BEAT_SHARE = 0.45  # of an interval: a beat this near the last one decided is that one, moved

# When a beat that was not seen is interpolated.
EVEN_TOLERANCE = 0.15  # of log RR: midway, if its neighbours keep the rhythm to within this
VISIBLE_ENERGY = 24.0  # never where it would have stood five SD above the noise,
ABSENT_SD = 2.0  # and the filter's output is within so many SD of nothing,
ABSENT_AMPLITUDE = 0.1  # or under this amplitude,
DUE_SAMPLES = to_samples(0.023)  # for so long on each side of its due time

# Which intervals keep the rhythm, as log RR.
TOLERANCE = 0.08  # beyond the jitter
BLURRED_TOLERANCE = 0.04  # for a beat that has merged with that of a twin who looks alike
SAME_LAG_SAMPLES = to_samples(0.016)  # two beats at this same distance from another heart's repeat it

PLAIN_MATCH_SD = 4.5  # of a filter's output, which noise does not reach within an interval
ECTOPIC_COST = 1.5  # of a beat having another shape than the usual one
MAX_TIMING_COST = 4.0  # the most that rhythm counts in giving a beat to one twin: more would outweigh shape
AMPLITUDE_RATE = 0.05  # the weight of a beat in the running amplitude
AMPLITUDE_RANGE = (0.4, 1.2)
MEAN_LLR_RATE = 0.1  # and in the running LLR
QUALITY_LLR = 6.0  # the mean LLR of a beat at which quality reaches 63%


class FetalTracker:
    def __init__(self, found: Candidate, end: int, whitened: WhitenedResidual) -> None:
        sequence = found.sequence
        self.shapes = FetalShapes(found.template)
        self.amplitude = sequence.amplitude  # of a beat, in templates
        self.mean_llr = float(np.mean([node.reward for node in sequence.path]))
        self.seen_llr = float(np.median([node.llr for node in sequence.path if node.llr > 0]))
        self.is_duplicate = False  # its beats only repeat another heart's
        self._decided = float(end - DEADLINE_SAMPLES - HOP_SAMPLES)
        self._confirmation = Confirmation(self._decided)
        self._usual_rr = float(np.median([node.rr for node in sequence.path[-5:]]))
        self._viterbi = BeatViterbi(sequence.start)
        self._matches = RingBuffer(HISTORY_SAMPLES, 3)  # output, energy, and the shape that fits best
        self.follow(sequence.llr[None], sequence.output[None], sequence.energy[None])
        self._seen = deque((at for at in found.beats if at <= self._decided), maxlen=64)
        self._placed = deque(self._seen, maxlen=8)
        self._undecided = [node for node in sequence.path if node.at > self._decided]
        self._last_node = sequence.path[-1]
        self.last_sure = (
            found.beats[-1],
            self._usual_rr,
        )  # its last beat beyond doubt, and the interval then
        self._last_reported = -math.inf
        self._hidden = HiddenBeats(whitened, self.shapes)
        for before, at in pairwise(self._seen):  # so that not even its first rate is a halved one
            self._hidden.rate_may_be_halved(before, at, others=[])
        self._paused = False  # a beat was plainly absent since the last one reported

    @property
    def confirmed(self) -> bool:
        return self._confirmation.confirmed

    @property
    def present(self) -> bool:
        return self.confirmed and not self.is_duplicate

    @property
    def fading(self) -> bool:
        return self.present and self._confirmation.fading

    @property
    def seen_at(self) -> float:
        """Its last beat that was seen while it was confirmed."""
        return self._confirmation.seen_at

    @property
    def usual_rr(self) -> float:
        return self._usual_rr

    @property
    def quality(self) -> float:
        return max(self._confirmation.share, 0.1) * (1 - math.exp(-max(self.mean_llr, 0.5) / QUALITY_LLR))

    @property
    def beats(self) -> list[float]:
        """Those seen, with the best guess at the ones not yet decided."""
        return [*self._seen, *(node.at for node in self._undecided if node.llr > SEEN_LLR)]

    @property
    def usual_beats(self) -> list[float]:
        """The same, of its usual shape only."""
        oldest = self._viterbi.end - HISTORY_SAMPLES + HOP_SAMPLES
        return [at for at in self.beats if at > oldest and not self.shape_at(at)]

    @property
    def latest(self) -> list[float]:
        """Its beats, seen or not, among which another heart's undecided beats can lie."""
        return [*self._placed, *(node.at for node in self._undecided)]

    @property
    def shape(self) -> AdaptiveTemplate:
        """Its usual shape."""
        return self.shapes.usual

    def shapes_matched(self, after: float, before: float) -> set[int]:
        """The shapes that plainly match somewhere between two of its beats."""
        start, stop = round(after) + 2 * HALF_QRS_SAMPLES, round(before) - 2 * HALF_QRS_SAMPLES
        output, energy, shapes = self._matches.view(start, max(start, stop)).T
        return set(shapes[output > PLAIN_MATCH_SD * np.sqrt(energy)].astype(int).tolist())

    def shape_at(self, at: float) -> int:
        """Which shape fits best there: 0 for its usual one."""
        return int(self._matches.view(round(at), round(at) + 1)[0, 2])

    def mark_duplicate(self, is_duplicate: bool) -> None:
        self.is_duplicate = is_duplicate

    def timing_cost(self, at: float) -> float:
        """What a beat at this coming sample would cost its rhythm."""
        last = self._last_node
        if not (self.confirmed and last.rhythm.recent):
            return MAX_TIMING_COST / 2
        return min(deviation_cost(last.rhythm.jitters_from_due(at - last.at)), MAX_TIMING_COST)

    def follow(self, llr: Floats, output: Floats, energy: Floats) -> None:
        """Take the (shapes, samples) match of the next samples."""
        kept = self._matches.view(self._viterbi.end, self._viterbi.end + llr.shape[1])
        best = llr[0]
        kept[:, 0], kept[:, 1] = output[0], energy[0]
        for shape in range(1, len(llr)):
            better = llr[shape] - ECTOPIC_COST > np.maximum(best, 0)
            best = np.where(better, llr[shape] - ECTOPIC_COST, best)
            kept[better] = np.column_stack([output[shape], energy[shape], np.full(len(best), shape)])[better]
        self._viterbi.extend(best, self.amplitude**2 * energy[0])

    def decide(self, end: int, others: OtherBeats, may_return: bool) -> list[Detection]:
        """The beats that are now sure or due. Once lost, it is confirmed again only if it `may_return`."""
        path = self._viterbi.best(self._decided)
        detections = []
        self._undecided = []
        if path:
            self._last_node = path[-1]
            self._viterbi.forget_before(path[0])
        for index, node in enumerate(path):
            previous, later = path[index - 1] if index else None, path[index + 1 :]
            rr = min(node.rr, node.at - previous.at) if previous else 0
            if node.at < self._decided + max(MIN_RR_SAMPLES - SAME_LAG_SAMPLES, SAME_BEAT_SHARE * rr):
                continue
            if end - node.at < DEADLINE_SAMPLES and not (self.confirmed and self._is_settled(node, later)):
                self._undecided = path[index:]
                break
            self._decided = node.at
            counts = self.confirmed or (may_return and not _repeats(node.at, self._seen, others))
            keeps_rate = abs(math.log(node.rr / self._usual_rr)) < TOLERANCE + node.rhythm.jitter
            self._confirmation.weigh(node, later, counts=counts, keeps_rate=keeps_rate)
            at = self._place(node)
            if self.confirmed and self._confirmation.share == 1 and beat_evidence(node) > SEEN_LLR:
                self.last_sure = at, node.rr
            if self.confirmed and (detection := self._detection(at, node, previous, later, others)):
                detections += self._with_skipped_beats(detection, end, others)
        self._confirmation.check_for_loss(end - DEADLINE_SAMPLES)
        if not self.present:
            self.shape.mark_lost()
        return detections

    def _is_settled(self, node: PathNode, later: list[PathNode]) -> bool:
        margin = node.reward - node.cost
        peak_passed = self._viterbi.end - node.at > HALF_QRS_SAMPLES
        if margin > SURE_LLR and node.cost < IN_RHYTHM_COST and peak_passed:
            return True
        return (
            len(later) > 0
            and later[0].cost < IN_RHYTHM_COST
            and later[0].llr > SURE_LLR
            and node.llr > SEEN_LLR
            and margin + evidence_ahead(later) > SUPPORTED_LLR
        )

    def _place(self, node: PathNode) -> float:
        """Record a beat, and give its time: to a fraction of a sample if it was seen."""
        at = node.at
        if node.llr > SEEN_LLR:
            before, (output, energy, shape), after = self._matches.view(int(at) - 1, int(at) + 2).tolist()
            if before[2] == shape == after[2]:
                at += parabolic_offset(before[0], output, after[0])
            self._seen.append(at)
            self.seen_llr += MEAN_LLR_RATE * (node.llr - self.seen_llr)
            if self.confirmed:
                self._confirmation.mark_seen(at)
            if self.confirmed and not shape:
                amplitude = min(max(output / energy, AMPLITUDE_RANGE[0]), AMPLITUDE_RANGE[1])
                self.amplitude += AMPLITUDE_RATE * (amplitude - self.amplitude)
        self._placed.append(at)
        return at

    def _detection(
        self, at: float, node: PathNode, previous: PathNode | None, later: list[PathNode], others: OtherBeats
    ) -> Detection | None:
        self.mean_llr += MEAN_LLR_RATE * (node.reward - self.mean_llr)
        if beat_evidence(node) < 0 and evidence_ahead(later) <= 0:
            return None
        seen = node.llr > SEEN_LLR
        if not seen and self._is_plainly_absent(node.at, others) and not self._hidden.may_lie_at(node.at):
            self._paused = True
            return None
        before = self._last_reported
        follows = bool(previous and abs(previous.at - before) < HALF_QRS_SAMPLES)
        if previous and follows and later and not seen and not node.rhythm.period:
            even = abs(math.log((later[0].at - previous.at) / 2 / previous.rr)) < EVEN_TOLERANCE
            at = (before + later[0].at) / 2 if even else at
        follows = (follows or (self._paused and seen)) and at - before <= MAX_RR_SAMPLES
        follows = follows and not self._hidden.rate_may_be_halved(before, at, others)
        self._last_reported = at
        self._paused = False
        tolerance, evidence = TOLERANCE + node.rhythm.jitter, beat_evidence(node)
        if self.shape.twin_correlation > ALIKE_CORRELATION and (
            _overlaps(at, others) or _overlaps(before, others)
        ):
            tolerance, evidence = BLURRED_TOLERANCE, 0.0
        elif _repeats(at, [before], others):
            evidence = min(evidence, 0.0)  # a jump to another heart's rate and phase is rather a slip to it
        usual_rr = self._usual_rr
        if follows and seen:
            self._usual_rr = node.rr
        return Detection(
            at=at,
            seen=seen,
            usual_shape=not (seen and self.shape_at(node.at)),
            previous=before if follows else None,
            evidence=evidence,
            usual_rr=usual_rr,
            tolerance=tolerance,
        )

    def _with_skipped_beats(self, beat: Detection, end: int, others: OtherBeats) -> list[Detection]:
        """This beat, after those of an unknown shape that the path has taken for a pause."""
        if beat.previous is None:
            return [beat]
        skipped = self._hidden.skipped(beat.previous, beat.at, sinus_rr(self.beats), others)
        if skipped is None or any(end - at >= DEADLINE_SAMPLES + HOP_SAMPLES for at in skipped):
            return [replace(beat, previous=None)]
        times = [beat.previous, *skipped]
        unseen = [
            replace(beat, at=at, previous=before, seen=False, usual_shape=True)
            for before, at in pairwise(times)
        ]
        return [*unseen, replace(beat, previous=times[-1])]

    def _is_plainly_absent(self, at: float, others: OtherBeats) -> bool:
        """Whether a beat of a known shape would have shown here."""
        if _overlaps(at, others):
            return False
        span = self._matches.view(int(at) - DUE_SAMPLES, min(int(at) + DUE_SAMPLES + 1, self._viterbi.end))
        output, energy, _ = span.T
        visible = len(output) and self.amplitude**2 * energy.min() > VISIBLE_ENERGY
        return bool(
            visible and (output < np.maximum(ABSENT_SD * np.sqrt(energy), ABSENT_AMPLITUDE * energy)).all()
        )


def _overlaps(at: float, others: OtherBeats) -> bool:
    return any(abs(at - other) <= HALF_QRS_SAMPLES for beats in others for other in beats)


def _repeats(at: float, own: Sequence[float], others: OtherBeats) -> bool:
    """Whether a beat lies on another heart's QRS, or as far from it as the beat before did."""
    for beats in filter(len, others):
        lag = min((at - other for other in beats), key=abs)
        if abs(lag) <= HALF_QRS_SAMPLES:
            return True
        if own and any(abs(own[-1] - other - lag) < SAME_LAG_SAMPLES for other in beats):
            return True
    return False

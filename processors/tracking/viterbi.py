"""Picks the likeliest sequence of beats by dynamic programming (Viterbi, with a beam).

Each peak of the matched filter's LLR may be a beat. It is linked to the earlier beat that gives it the
best score, once for each octave of interval, since a path of every other beat would otherwise crowd out
the true one at each beat that they share. Each path carries its own rhythm. Where a path's rhythm
expects a beat, it may also go on through a hidden one, at a cost that grows with how well a beat would
have shown there.
"""

import math
from bisect import bisect
from dataclasses import dataclass

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_samples
from processors.tracking.rhythm_model import (
    BREAK_COST,
    MAX_RR_SAMPLES,
    MIN_RR_SAMPLES,
    Rhythm,
    deviation_cost,
)

# A peak is worth a place on a path only if it explains more than a hidden beat does.
TYPICAL_PLACEMENT_COST = 1.5
MIN_PEAK_LLR = -0.5
CLEAR_LLR = 7.0  # above it a beat is no accident, wherever it falls
MAX_BEAT_LLR = 6.0  # that one beat adds to the evidence for a heart, so that no single artefact makes one
HIDDEN_COST_PER_ENERGY = 0.25  # half of what a silent filter output would cost, since shapes do vary
MAX_HIDDEN_COST = 4.0  # so that a beat spoiled by an artefact does not end a path
BEAM_LLR = 18.0  # a path this far behind the best is dropped: two breaks of rhythm could not save it
MAX_PATHS = 14  # in noise alone the beam would hold hundreds
OCTAVE_LIMITS_SAMPLES = (to_samples(0.34), to_samples(0.66), to_samples(1.25))  # 175, 91 and 48 bpm
PRUNE_EVERY_SAMPLES = to_samples(0.25)

_UNKNOWN_RHYTHM = Rhythm.unknown()
_FIRST_PLACEMENT_COST = _UNKNOWN_RHYTHM.placement_cost(math.log(OCTAVE_LIMITS_SAMPLES[0]))


@dataclass(slots=True, eq=False)
class PathNode:
    """One beat of a path."""

    at: float  # working sample; whole if the beat was seen
    llr: float  # that the signal shows a beat here; -inf for one that only the rhythm implies
    reward: float  # the same, less the cost of choosing its place; or minus the cost of a hidden beat
    cost: float  # of the interval that leads to it
    score: float  # of the whole path
    rhythm: Rhythm  # after it
    previous: "PathNode | None"
    due: float  # when its next beat is expected; inf if that is not known, or has been made a hidden beat

    @property
    def rr(self) -> float:
        """The running interval, or the longest if there is none yet."""
        return math.exp(self.rhythm.running) if self.rhythm.recent else MAX_RR_SAMPLES


class BeatViterbi:
    """Follows one source from sample `start`. The result does not depend on the size of the blocks."""

    def __init__(self, start: int) -> None:
        self.end = start
        self._ends: list[PathNode] = []  # the beats from which a path can go on, the best first
        self._expired: PathNode | None = None  # the best of those that are too old for that
        self._llr_tail = [math.inf, math.inf]
        self._floor = -math.inf  # the least score that stays in the beam
        self._prune_at = start + PRUNE_EVERY_SAMPLES

    def extend(self, llr: Floats, energy: Floats) -> None:
        """Take the next (samples,) of LLR, and of the filter's energy for a beat of the usual size."""
        start, self.end = self.end, self.end + len(llr)
        values = self._llr_tail + llr.tolist()
        self._llr_tail = values[-2:]
        for index in [index for index, value in enumerate(values[1:-1]) if value > MIN_PEAK_LLR]:
            before, peak, after = values[index : index + 3]
            if (
                before < peak >= after
                and peak > TYPICAL_PLACEMENT_COST - HIDDEN_COST_PER_ENERGY * energy.item(index)
            ):
                self._advance(start + index - 1, start, energy)
                self._add_beat(start + index - 1, peak)
        self._advance(self.end - 1, start, energy)

    def best(self, since: float) -> list[PathNode]:
        """The best path, from its last beat at or before sample `since`."""
        node = max(self._ends, key=self._score_now, default=self._expired)
        path = []
        while node:
            path.append(node)
            node = node.previous if node.at > since else None
        return path[::-1]

    def forget_before(self, node: PathNode) -> None:
        """Free the beats before this one, which will not be asked for again."""
        node.previous = None

    def _score_now(self, node: PathNode) -> float:
        """Its score, less the cost of its next beat being overdue."""
        rhythm = node.rhythm
        if not rhythm.recent:
            return node.score
        overdue = math.log((self.end + 1 - node.at) / rhythm.expected_rr)
        return node.score - (
            min(deviation_cost(overdue / rhythm.jitter), rhythm.break_cost) if overdue > 0 else 0
        )

    def _advance(self, now: int, start: int, energy: Floats) -> None:
        """Add the hidden beats that have fallen due by `now`, and prune at fixed times."""
        while self._prune_at <= now:
            self._add_hidden_beats(self._prune_at, start, energy)
            self._prune(self._prune_at)
            self._prune_at += PRUNE_EVERY_SAMPLES
        self._add_hidden_beats(now, start, energy)

    def _add_hidden_beats(self, now: int, start: int, energy: Floats) -> None:
        for node in self._ends:  # which grows, so that one hidden beat can follow another
            if node.due <= now:
                at, node.due = node.due, math.inf
                cost = min(HIDDEN_COST_PER_ENERGY * energy.item(math.ceil(at) - start), MAX_HIDDEN_COST)
                rhythm = node.rhythm.after_hidden_beat()
                due = at + rhythm.expected_rr
                self._ends.append(PathNode(at, -math.inf, -cost, 0.0, node.score - cost, rhythm, node, due))

    def _prune(self, now: int) -> None:
        ends = sorted(self._ends, key=lambda node: -node.score)
        for node in ends:
            if node.at < now - MAX_RR_SAMPLES and (not self._expired or node.score > self._expired.score):
                self._expired = node
        live = [node for node in ends if node.at >= now - MAX_RR_SAMPLES]
        # A beat is measured against paths that ended no later than a short interval after it.
        floor = max((node.score for node in live if node.at < now - MIN_RR_SAMPLES), default=-math.inf)
        self._ends = [node for node in live if node.score > floor - BEAM_LLR][:MAX_PATHS]
        self._floor = (
            self._ends[-1].score - MAX_HIDDEN_COST if len(self._ends) == MAX_PATHS else floor - BEAM_LLR
        )

    def _add_beat(self, at: int, llr: float) -> None:
        # By octave: the score, the beat before, the log interval, its two costs, and its period.
        best: dict[int, tuple[float, PathNode, float, float, float, int]] = {}
        least = [-math.inf] * (len(OCTAVE_LIMITS_SAMPLES) + 1)
        for node in self._ends:
            rr = at - node.at
            if not MIN_RR_SAMPLES <= rr <= MAX_RR_SAMPLES:
                continue
            octave = bisect(OCTAVE_LIMITS_SAMPLES, rr)
            log_rr = math.log(rr)
            placement = node.rhythm.placement_cost(log_rr)
            if node.score - placement <= least[octave]:
                continue
            cost, period = node.rhythm.cost(log_rr)
            if (score := node.score - cost - placement) > least[octave]:
                least[octave] = score
                best[octave] = score, node, log_rr, cost, placement, period
        for score, node, log_rr, cost, placement, period in best.values():
            if score + llr < self._floor:
                continue
            rhythm = node.rhythm.after(log_rr, period, clear=llr > CLEAR_LLR)
            due = at + rhythm.expected_rr
            self._ends.append(PathNode(at, llr, llr - placement, cost, score + llr, rhythm, node, due))
        self._start_path(at, llr, linked_score=max(least))

    def _start_path(self, at: int, llr: float, linked_score: float) -> None:
        """Begin afresh at this beat, after a silence longer than any interval, if that beats linking it."""
        unknown, placement = _UNKNOWN_RHYTHM, _FIRST_PLACEMENT_COST
        score = (self._expired.score if self._expired else 0.0) - BREAK_COST - placement
        if score > linked_score:
            self._ends.append(
                PathNode(at, llr, llr - placement, BREAK_COST, score + llr, unknown, self._expired, math.inf)
            )

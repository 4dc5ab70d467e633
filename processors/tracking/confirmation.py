"""Whether a source that is being followed is still there: a running sum of its beats' evidence (CUSUM)."""

import math

from processors.dsp.working_rate import to_samples
from processors.tracking.viterbi import CLEAR_LLR, MAX_BEAT_LLR, PathNode

FULL_LLR = 20.0  # the most evidence that is kept, so that a loss shows within a few beats
REGAIN_LLR = 12.0  # to be confirmed again at the same rate; otherwise the full amount is needed
FADING_LLR = 15.0  # left after two beats that did not come
SURE_LLR = 5.0  # by which a single beat must outweigh its cost to need no support
STALE_SAMPLES = to_samples(10.0)  # after so long, its old rate says nothing
UNSEEN_SAMPLES = to_samples(3.0)  # without a beat seen, it is lost whatever the evidence
CLEAR_BEAT_COST_SHARE = 0.3  # of its timing's cost that a clear beat is charged: odd timing is no disproof


def beat_evidence(node: PathNode) -> float:
    """What one beat adds to the evidence for its heart."""
    return min(node.reward - node.cost * (CLEAR_BEAT_COST_SHARE if node.llr > CLEAR_LLR else 1), MAX_BEAT_LLR)


def evidence_ahead(later: list[PathNode]) -> float:
    """The most that the next few beats add up to."""
    total, best = 0.0, -math.inf
    for node in later:
        total += beat_evidence(node)
        best = max(best, total)
    return best


class Confirmation:
    """Starts confirmed, since a search has just found the source."""

    def __init__(self, seen_at: float) -> None:
        self.confirmed = True
        self.seen_at = seen_at
        self._evidence = FULL_LLR

    @property
    def share(self) -> float:
        """Of the full evidence, from 0 to 1."""
        return self._evidence / FULL_LLR

    @property
    def fading(self) -> bool:
        return self._evidence < FADING_LLR

    def weigh(self, node: PathNode, later: list[PathNode], *, counts: bool, keeps_rate: bool) -> None:
        """Add a beat. One that another source explains never `counts` in favour."""
        gain = beat_evidence(node) if counts else min(beat_evidence(node), 0.0)
        ahead = evidence_ahead(later)
        self._evidence = min(max(self._evidence + gain, 0), FULL_LLR)
        if self.confirmed:
            self.confirmed = self._evidence > 0 or ahead > SURE_LLR
            return
        needed = REGAIN_LLR if keeps_rate and node.at - self.seen_at < STALE_SAMPLES else FULL_LLR
        # Beats that are not yet decided may give two thirds of it, and are then counted as half.
        if gain > 0 and self._evidence + ahead >= needed and self._evidence >= needed / 3:
            self.confirmed = True
            self._evidence = max(self._evidence, needed / 2)

    def mark_seen(self, at: float) -> None:
        self.seen_at = at

    def check_for_loss(self, decided_until: float) -> None:
        if decided_until - self.seen_at > UNSEEN_SAMPLES:
            self.confirmed = False

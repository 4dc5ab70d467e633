"""The evidence that a complex between two of the mother's beats is a beat of hers too.

An ectopic beat takes the place of a sinus beat, so that the interval around it is longer than her sinus
cycle, and it follows the beat before at a fixed coupling. A fetus, a machine or an artefact falls anywhere
in her cycle, and leaves it as it was.
"""

from collections import deque
from collections.abc import Sequence
from statistics import median
from typing import NamedTuple

from processors.dsp.working_rate import to_samples
from processors.maternal.beat_sequence import MAX_RR_SAMPLES

SINUS_INTERVALS = 12  # the last so many that held no other complex give her sinus cycle
MIN_SINUS_INTERVALS = 3
DISPLACED_RATIO = 1.3  # of that cycle: so long an interval has lost a sinus beat
SLOWEST_SINUS_SAMPLES = to_samples(1.2)  # a longer cycle may itself hide a beat, as in bigeminy
MAX_RUN_BEATS = 2  # of unknown shape in one interval, while that cycle is not known: a couplet
DISPLACED_LLR = 4.0  # for a complex in an interval that has lost a sinus beat
INTERPOLATED_LLR = -2.0  # for one that leaves her cycle as it was, as about one ectopic in ten does
# Where her sinus cycle does not decide, the coupling does.
UNDECIDED_LLR = 1.2  # for a complex that keeps her refractory period, as a third of unrelated ones do
COMPARED_COUPLINGS = 2  # of the intervals before
SAME_COUPLING_SAMPLES = to_samples(0.05)
SAME_COUPLING_LLR = 1.4  # for each that is the same, as one in five is by chance
OTHER_COUPLING_LLR = -1.0


class Verdict(NamedTuple):
    llr: float
    vacancies: int  # how many beats of hers could lie in the interval


class Interlock:
    """Learns her sinus cycle and her coupling from the intervals that it judges."""

    def __init__(self) -> None:
        self._sinus_intervals: deque[float] = deque(maxlen=SINUS_INTERVALS)
        self._couplings: deque[float] = deque(maxlen=COMPARED_COUPLINGS)

    def note_sinus_interval(self, interval: float) -> None:
        """One between two beats of her usual shape, with no large complex in it."""
        if interval < MAX_RR_SAMPLES:
            self._sinus_intervals.append(interval)

    def judge(self, interval: float, couplings: Sequence[float], early_rr: float | None) -> Verdict:
        """Judge an interval, from the times after its start of the large complexes in it, the best first.

        `early_rr` is the interval before, if a beat of another shape ended that one.
        """
        if len(self._sinus_intervals) < MIN_SINUS_INTERVALS:
            return Verdict(self._by_coupling(couplings), MAX_RUN_BEATS if couplings else 0)
        sinus_rr = median(self._sinus_intervals)
        if early_rr is not None:  # the pause after an early beat makes up for it
            interval -= max(sinus_rr - early_rr, 0)
        vacancies = max(round(interval / sinus_rr) - 1, 1)
        if interval > DISPLACED_RATIO * sinus_rr:
            return Verdict(DISPLACED_LLR, vacancies)
        if interval > SLOWEST_SINUS_SAMPLES and len(couplings) <= 1:
            return Verdict(self._by_coupling(couplings), vacancies)
        return Verdict(INTERPOLATED_LLR, vacancies)

    def _by_coupling(self, couplings: Sequence[float]) -> float:
        if not couplings:
            return UNDECIDED_LLR
        coupling = min(couplings)
        same = [abs(coupling - other) < SAME_COUPLING_SAMPLES for other in self._couplings]
        self._couplings.append(coupling)
        return UNDECIDED_LLR + sum(SAME_COUPLING_LLR if is_same else OTHER_COUPLING_LLR for is_same in same)

"""Decides when to search, and spreads each search over several hops so that none of them is long."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_samples
from processors.separation.ica import IncrementalIca
from processors.separation.whitening import FRAME_SAMPLES
from processors.tracking.search import BeatSequence, Search
from processors.tracking.sequential_search import SequentialSearch
from processors.tracking.whitened_residual import MATCH_LAG_SAMPLES, WhitenedResidual

FOUND_LLR = 30.0  # well above the 18 or so that the best sequence reaches in records with no fetus
RETURN_LLR = 21.0  # enough for a heart that carries on the rhythm of one just lost
FOUND_RECENT_LLR = 4.0  # of that in the last seconds: the heart must still be there
PROMISING_LLR = 15.0  # worth a last round on the newest signal
SURVIVORS = (6, 2)  # the candidates that go through each round
MIN_SPAN_SAMPLES = to_samples(2.5)  # that a search looks back over: fewer beats could not reach FOUND_LLR
MAX_SPAN_SAMPLES = to_samples(10.0)  # over longer, a template does not hold
URGENT_SAMPLES = to_samples(14.0)  # after a loss: later searches take twice the hops, and delay each by half
# A heart is most often found soon after it went missing. Pairs of: missing for less than, interval.
INTERVALS_SAMPLES = (
    (URGENT_SAMPLES, to_samples(1.0)),
    (to_samples(40.0), to_samples(2.0)),
    (math.inf, to_samples(3.0)),
)
# The search for a heart beyond those declared is rare and short, since it goes on for ever.
EXTRA_FIRST_SAMPLES = to_samples(8.0)  # after the last declared heart was found
EXTRA_INTERVAL_SAMPLES = to_samples(60.0)  # to the second search. It doubles with each,
MAX_EXTRA_INTERVAL_SAMPLES = to_samples(240.0)  # up to this
EXTRA_SPAN_SAMPLES = to_samples(6.0)


@dataclass(frozen=True, slots=True)
class SearchRequest:
    """What is being looked for in this hop, and what is known already."""

    missing_since: Sequence[int]  # for each heart that is wanted, the sample at which it was last seen
    declared: bool  # False for a heart beyond those declared
    maternal_beats: Floats
    fetal_beats: Sequence[Floats]


class SearchScheduler:
    def __init__(self, whitened: WhitenedResidual) -> None:
        self._whitened = whitened
        self._ica = IncrementalIca(whitened.projection.shape[1])  # of what the known hearts leave
        self._sequential = SequentialSearch(whitened)
        self._request: SearchRequest
        self._end = 0
        self._searched_at = 0
        self._extra_due_at = 0
        self._extra_interval = EXTRA_INTERVAL_SAMPLES
        self._steps: Iterator[BeatSequence | None] | None = None
        self._previous_candidates: list[Floats] = []  # the last search's best, which more signal may confirm

    def is_resting(self, end: int) -> bool:
        """Whether it has nothing to do in this hop, so long as every declared heart is followed."""
        return self._steps is None and end < self._extra_due_at

    def update(self, end: int, request: SearchRequest) -> BeatSequence | None:
        """Do one hop's work. Gives the beats of a heart that is not being followed, if it has found one."""
        self._end = end
        self._request = request
        if not request.missing_since:
            self._steps = None
            return None
        if request.declared:
            self._extra_due_at = max(self._extra_due_at, end + EXTRA_FIRST_SAMPLES)
        if self._steps is None:
            self._steps = self._start_if_due()
        return next(self._steps) if self._steps else None

    def restart(self) -> None:
        """A heart that was found is now being followed: look for the next one at once, and afresh."""
        self._previous_candidates = []
        self._sequential.clear()
        self._searched_at = 0
        self._extra_interval = EXTRA_INTERVAL_SAMPLES

    def _start_if_due(self) -> Iterator[BeatSequence | None] | None:
        if self._request.declared:
            missing_for = self._end - max(self._request.missing_since)
            interval = next(interval for up_to, interval in INTERVALS_SAMPLES if missing_for < up_to)
            if self._end - self._searched_at < interval:
                return None
            steps = self._search(MAX_SPAN_SAMPLES, urgent=missing_for < URGENT_SAMPLES)
        else:
            if self._end < self._extra_due_at:
                return None
            self._extra_due_at = self._end + self._extra_interval
            self._extra_interval = min(2 * self._extra_interval, MAX_EXTRA_INTERVAL_SAMPLES)
            steps = self._search(EXTRA_SPAN_SAMPLES, urgent=False)
        self._searched_at = self._end
        return steps

    def _search(self, max_span: int, urgent: bool) -> Iterator[BeatSequence | None]:
        """Each step is one hop's work."""
        pause = [] if urgent else [None]
        search = self._on_latest_signal(max_span)
        yield from pause
        guesses = self._previous_candidates + search.guesses(self._ica)
        sequences: list[BeatSequence] = []
        for survivors in SURVIVORS:
            yield None
            averages = search.averages(guesses, survivors)
            yield from pause
            sequences = search.sequences(averages)
            guesses = [sequence.beats for sequence in sequences[: SURVIVORS[-1]]]
        self._previous_candidates = guesses
        found = None
        if sequences and sequences[0].evidence >= PROMISING_LLR:
            yield None
            search = self._on_latest_signal(max_span)
            for sequence in search.sequences(search.averages(guesses[:1], 1)):
                if sequence.evidence >= RETURN_LLR and sequence.recent_evidence >= FOUND_RECENT_LLR:
                    found = sequence
        plain = found is not None and found.evidence >= FOUND_LLR
        if self._request.declared and not plain and self._sequential.is_due(search):
            if found is None:
                yield None
                search = self._on_latest_signal(max_span)
            if self._sequential.update(search):
                found = self._sequential.accepted(search) or found
        self._steps = None
        yield found

    def _on_latest_signal(self, max_span: int) -> Search:
        request = self._request
        missing_for = self._end - MATCH_LAG_SAMPLES - min(request.missing_since)
        span = min(max(missing_for, MIN_SPAN_SAMPLES), max_span) // FRAME_SAMPLES * FRAME_SAMPLES
        signal, weighted = self._whitened.recent(span, request.fetal_beats)
        return Search(signal, weighted, request.maternal_beats, request.fetal_beats)

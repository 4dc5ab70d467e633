"""Decides when to search, and spreads each search over several hops so that none of them is long."""

from collections.abc import Iterator, Sequence

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import samples
from processors.identity.labels import EXTRA
from processors.maternal.tracker import Mother
from processors.separation.whitening import SLICE
from processors.tracking.candidate import Candidate, describe
from processors.tracking.fetal_tracker import Fetus
from processors.tracking.fetal_trackers import Litter
from processors.tracking.search import Search, Train
from processors.tracking.whitened_residual import LAG, Scene

FOUND_NATS = 30.0  # on records with no fetus, the best train of any search has reached 18
FOUND_RECENT_NATS = 4.0  # of them in the last seconds: the heart must still be there
PROMISING_NATS = 15.0  # worth a last round on the newest signal
SURVIVORS = (6, 2)  # the candidates that go through each round
SHORTEST, LONGEST = samples(2.5), samples(10)  # the span of a search
# A heart is most often found soon after it went missing. Pairs of: missing for less than, interval.
INTERVALS = (samples(14), samples(1)), (samples(40), samples(2)), (np.inf, samples(3))
URGENT = INTERVALS[0][0]  # after that, a search takes twice as many hops, and so delays each by half
EXTRA_FIRST, EXTRA_INTERVAL, EXTRA_SPAN = samples(8), samples(60), samples(6)  # for an undeclared heart


class Scout:
    def __init__(self, scene: Scene, mother: Mother, litter: Litter) -> None:
        self._scene, self._mother, self._litter = scene, mother, litter
        self._end = self._since = self._latest_loss = self._searched_at = self._extra_at = 0
        self._steps: Iterator[Candidate | None] | None = None
        self._hunches: list[Floats] = []  # the last search's best beats, which more signal may bear out

    def gives_up(self, extra: Fetus) -> bool:
        """Whether an undeclared heart has been absent for so long that it is no longer followed."""
        return self._end - extra.seen_at > EXTRA_INTERVAL

    def update(self, end: int, settled: int, wanted: Sequence[str]) -> Candidate | None:
        """A heart that is not being followed, if the search for the `wanted` ones has just found one."""
        self._end, fetuses = end, self._litter.fetuses
        if not wanted:
            self._steps = None
            return None
        losses = [max(int(fetuses[label].seen_at) if label in fetuses else 0, settled) for label in wanted]
        self._since, self._latest_loss = min(losses), max(losses)
        if EXTRA not in wanted:
            self._extra_at = max(self._extra_at, end + EXTRA_FIRST)
        if self._steps is None and self._due(EXTRA in wanted):
            urgent = EXTRA not in wanted and end - self._latest_loss < URGENT
            self._steps = self._search(EXTRA_SPAN if EXTRA in wanted else LONGEST, urgent)
            self._searched_at = end
        return next(self._steps) if self._steps else None

    def _due(self, extra: bool) -> bool:
        if not extra:
            wait = next(wait for up_to, wait in INTERVALS if self._end - self._latest_loss < up_to)
            return self._end - self._searched_at >= wait
        if due := self._end >= self._extra_at:
            self._extra_at = self._end + EXTRA_INTERVAL
        return due

    def _search(self, longest: int, urgent: bool) -> Iterator[Candidate | None]:
        """Each step is one hop's work."""
        pause = [] if urgent else [None]
        search = self._latest(longest)
        yield from pause
        guesses = self._hunches + search.guesses(self._scene.unmixing)
        trains: list[Train] = []
        for survivors in SURVIVORS:
            yield None
            averages = search.averages(guesses, survivors)
            yield from pause
            trains = search.trains(averages)
            guesses = [train.beats for train in trains[: SURVIVORS[-1]]]
        self._hunches, found = guesses, None
        if trains and trains[0].evidence >= PROMISING_NATS:
            yield None
            search = self._latest(longest)
            for train in search.trains(search.averages(guesses[:1], 1)):
                if train.evidence >= FOUND_NATS and train.recent >= FOUND_RECENT_NATS:
                    found = describe(train, self._mother.residual.signal, self._litter.model)
                    self._hunches, self._searched_at = [], 0
        self._steps = None
        yield found

    def _latest(self, longest: int) -> Search:
        length = min(max(self._end - LAG - self._since, SHORTEST), longest) // SLICE * SLICE
        followed = [np.array(fetus.beats) for fetus in self._litter.fetuses.values() if fetus.present]
        return Search(*self._scene.recent(length, followed), np.array(self._mother.beats), followed)

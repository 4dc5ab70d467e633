"""Decides when to search, which costs as much as following for several seconds."""

from collections.abc import Sequence

import numpy as np

from processors._hearts.candidate import Candidate, describe
from processors._hearts.fetus import Fetus
from processors._hearts.litter import Litter
from processors._hearts.mother import Mother
from processors._hearts.roster import EXTRA
from processors._hearts.scene import LAG, Scene
from processors._hearts.search import search
from processors._hearts.tape import STEP, samples
from processors._hearts.weighting import SLICE
from processors._hop import Floats

FOUND_NATS = 33.0  # on records with no fetus, the best train of any search reaches about 21
FOUND_RECENT_NATS = 4.0  # of them in the last seconds: the heart must still be there
SHORTEST, LONGEST = samples(2.5), samples(10)  # the span of a search
# A heart is most often found soon after it went missing. Pairs of: missing for less than, interval.
INTERVALS = (samples(14), samples(1)), (samples(30), samples(2)), (np.inf, samples(4))
EXTRA_FIRST, EXTRA_INTERVAL = samples(8), samples(60)  # for a heart that was not declared


class Scout:
    def __init__(self) -> None:
        self._searched_at = 0
        self._extra_at = 0
        self._hunches: list[Floats] = []  # the beats of the last search's best trains, which more signal may bear out

    def gives_up(self, end: int, extra: Fetus) -> bool:
        """Whether an undeclared heart has been absent for so long that it is no longer followed."""
        return end - extra.seen_at > EXTRA_INTERVAL

    def search(
        self, end: int, settled: int, wanted: Sequence[str], scene: Scene, mother: Mother, litter: Litter
    ) -> Candidate | None:
        """The heart found, if it is time to look for the `wanted` ones."""
        since = min(
            (litter.fetuses[name].seen_at if name in litter.fetuses else 0 for name in wanted), default=0
        )
        since = max(since, settled)
        if not wanted or not self._due(end, end - since, EXTRA in wanted):
            return None
        self._searched_at = end
        length = int(min(max(end - LAG - since, SHORTEST), LONGEST)) // SLICE * SLICE
        followed = [np.array(fetus.beats) for fetus in litter.fetuses.values() if fetus.present]
        signal, weighted = scene.recent(length, followed)
        trains = search(signal, weighted, scene.unmixing, self._hunches, np.array(mother.beats), followed)
        if not trains or trains[0].evidence < FOUND_NATS or trains[0].recent < FOUND_RECENT_NATS:
            self._hunches = [train.start + train.places.astype(float) for train in trains]
            return None
        self._hunches, self._searched_at = [], end + STEP - INTERVALS[0][1]
        return describe(trains[0], mother.residual.signal, litter.model)

    def _due(self, end: int, missing_for: float, extra: bool) -> bool:
        if not extra:
            self._extra_at = max(self._extra_at, end + EXTRA_FIRST)
            return end - self._searched_at >= next(wait for up_to, wait in INTERVALS if missing_for < up_to)
        if due := end >= self._extra_at:
            self._extra_at = end + EXTRA_INTERVAL
        return due

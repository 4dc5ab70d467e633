"""The beats that a record is known to hold."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from drivers.simulator import Simulation

Times = NDArray[np.float64]  # rising, in seconds from the first sample

UNMARKED_S = 2.0  # no heart is slower than 30 bpm, so a longer gap is a stretch that nobody marked
MARGIN_S = 0.05  # keeps the marks at the edges of such a stretch scored


@dataclass(frozen=True, slots=True)
class Reference:
    """Outside `unscored`, where a heart has no beats it is absent, and any rate for it is wrong."""

    fetuses: Sequence[Times]
    mother: Times | None = None
    unscored: Sequence[tuple[float, float]] = ()
    notes: Sequence[str] = ()  # for the user: what the files of marks held that is not used

    @classmethod
    def of(cls, simulation: Simulation, seconds: float) -> Self:
        mother, *fetuses = (simulation.beat_times(heart, seconds) for heart in simulation.hearts)
        return cls(fetuses, mother)

    def without_unmarked(self, seconds: float) -> Self:
        """For marks that people made: leave out each long stretch in which a fetus has none."""
        unscored = list(self.unscored)
        for times in self.fetuses:
            edges = np.concatenate([[0], times, [seconds]])
            for gap in np.flatnonzero(np.diff(edges) > UNMARKED_S):
                unscored.append((float(edges[gap]) + MARGIN_S, float(edges[gap + 1]) - MARGIN_S))
        return replace(self, unscored=unscored)

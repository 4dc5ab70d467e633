"""Which channels the wide-band path can rely on, at the delay at which it works."""

import numpy as np

from processors.dsp.arrays import Bools
from processors.morphology.band import REACH, STEP_HOPS, STEP_S

ABSENT_STEPS = round(4.0 / STEP_S)  # after this long, what was learnt of a channel is out of date
PROBATION_STEPS = round(10.0 / STEP_S)  # how long it then takes to learn it again


class Channels:
    """Follows the usable channels of each hop, and judges them for the step that ended `delay` hops ago."""

    def __init__(self, channels: int, delay: int) -> None:
        self._delay = delay
        self._recent = np.ones((delay + REACH + STEP_HOPS, channels), dtype=bool)  # the newest first
        self._absence = np.zeros(channels, dtype=int)
        self._probation = np.zeros(channels, dtype=int)
        self._calm = True
        self.present = self.known = self.usable = self._recent[0].copy()
        self.changed = False  # `usable` is not what it was a step ago
        self.returned: Bools | None = None  # those just back from a long absence, if any

    def update(self, usable: Bools) -> None:
        """Take the (STEP_HOPS, channels) of the last step.

        Sets `present` (has samples), `known` (what was learnt of it holds) and `usable` (to separate).
        """
        self.changed, self.returned = False, None
        if self._calm and usable.all():
            return
        self._recent = np.concatenate([usable[::-1], self._recent[:-STEP_HOPS]])
        self.present = self._recent[self._delay - 1 : self._delay + STEP_HOPS].all(axis=0)
        if self.present.any():  # a gap on every channel says nothing against any one of them
            back = self.present & (self._absence >= ABSENT_STEPS)
            self._absence = np.where(self.present, 0, self._absence + 1)
            self._probation = np.where(back, PROBATION_STEPS, np.maximum(self._probation - 1, 0))
            self.returned = back if back.any() else None
        self.known = (self._absence < ABSENT_STEPS) & (self._probation == 0)
        # The drift filter spreads a dropout to both sides. Do without such a channel if enough are left.
        clean = self._recent[self._delay - REACH :].all(axis=0) & self.known
        chosen = clean if 2 * clean.sum() > self.present.sum() else self.present
        self.changed = not np.array_equal(chosen, self.usable)
        self.usable = chosen
        self._calm = bool(self._recent.all() and self.known.all())

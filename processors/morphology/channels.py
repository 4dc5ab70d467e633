"""Which channels the wide-band path can rely on, at the delay at which it works."""

import numpy as np

from processors.dsp.arrays import Bools
from processors.morphology.timebase import HOPS_PER_BLOCK, blocks
from processors.morphology.wide_band import NOTCH_HALF_LENGTH_HOPS

STALE_AFTER_S = 4.0  # a channel absent for this long may have been moved, so its templates are out of date
RELEARN_S = 10.0  # how long its templates then take to converge


class ChannelAvailability:
    """Follows each hop's usable channels, and judges them for the block that ended `delay_hops` ago.

    Its results are (channels,) masks: `present` has samples in that block, `learnt` has valid templates,
    and `usable` may enter the spatial filters.
    """

    def __init__(self, channels: int, delay_hops: int) -> None:
        self.present: Bools = np.ones(channels, dtype=bool)
        self.learnt = np.ones(channels, dtype=bool)
        self.usable = np.ones(channels, dtype=bool)
        self.changed = False  # `usable` differs from the block before
        self.returned: Bools | None = None  # the channels just back from a long absence, if any
        self._delay_hops = delay_hops
        kept_hops = delay_hops + NOTCH_HALF_LENGTH_HOPS + HOPS_PER_BLOCK
        self._recent = np.ones((kept_hops, channels), dtype=bool)  # the newest first
        self._absent_blocks = np.zeros(channels, dtype=int)
        self._relearning_blocks = np.zeros(channels, dtype=int)
        self._all_well = True

    def update(self, usable: Bools) -> None:
        """Take the (hops, channels) mask of the newest block."""
        self.changed = False
        self.returned = None
        if self._all_well and usable.all():
            return
        delay, stale = self._delay_hops, blocks(STALE_AFTER_S)
        self._recent = np.concatenate([usable[::-1], self._recent[:-HOPS_PER_BLOCK]])
        self.present = np.all(self._recent[delay - 1 : delay + HOPS_PER_BLOCK], axis=0)
        if self.present.any():  # a gap on every channel says nothing against any one of them
            returned = self.present & (self._absent_blocks >= stale)
            self._absent_blocks = np.where(self.present, 0, self._absent_blocks + 1)
            remaining = np.maximum(self._relearning_blocks - 1, 0)
            self._relearning_blocks = np.where(returned, blocks(RELEARN_S), remaining)
            self.returned = returned if returned.any() else None
        self.learnt = (self._absent_blocks < stale) & (self._relearning_blocks == 0)
        # The drift filter spreads a dropout to both sides. Do without such a channel if most are left.
        clean = self._recent[delay - NOTCH_HALF_LENGTH_HOPS :].all(axis=0) & self.learnt
        chosen = clean if 2 * clean.sum() > self.present.sum() else self.present
        self.changed = not np.array_equal(chosen, self.usable)
        self.usable = chosen
        self._all_well = bool(self._recent.all() and self.learnt.all())

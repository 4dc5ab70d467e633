"""Joins the time stamps of a stream whose sender's clock was reset, as when its computer restarted."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drivers.files.record import Floats
from drivers.files.timeline import LONGEST_BURST_S, UNKNOWN_GAP_S


class ClockOffset(NamedTuple):
    position: int  # in the file, in bytes
    measured_s: float  # when, on the sender's clock
    offset_s: float  # from the sender's clock to the recorder's


class StampJoiner:
    """For one pass through a stream. The recorder's clock, which ran on, gives the length of each pause."""

    def __init__(self, offsets: Sequence[ClockOffset]) -> None:
        self._offsets = offsets
        self._last_s, self._last_position = np.nan, 0
        self._shift_s = 0.0
        self.unknown_gaps = 0

    def join(self, stamps_s: Floats, position: int) -> Floats:
        """The stamps of the chunk at `position`, on the clock that the stream began with."""
        with np.errstate(invalid="ignore", over="ignore"):  # the timeline names a stamp that is out of range
            steps_s = np.diff(stamps_s, prepend=self._last_s)
            joined_s = stamps_s + self._shift_s
            for i in np.flatnonzero(np.abs(steps_s) > LONGEST_BURST_S):
                before_s = stamps_s[i - 1] if i else self._last_s
                reset_s = self._offset_s(stamps_s[i], position)
                reset_s -= self._offset_s(before_s, position if i else self._last_position)
                if not abs(reset_s) > LONGEST_BURST_S or steps_s[i] + reset_s <= 0:
                    self.unknown_gaps += int(steps_s[i] < 0)
                    reset_s = UNKNOWN_GAP_S - steps_s[i] if steps_s[i] < 0 else 0.0
                joined_s[i:] += reset_s
                self._shift_s += reset_s
        self._last_s, self._last_position = stamps_s[-1], position
        return joined_s

    def _offset_s(self, stamp_s: float, position: int) -> float:
        """Of the offsets stored around a chunk, the one that was measured on the clock of this stamp."""
        after = bisect_left(self._offsets, position, key=lambda offset: offset.position)
        around = self._offsets[max(after - 2, 0) : after + 2]
        return min(around, key=lambda offset: abs(offset.measured_s - stamp_s)).offset_s if around else 0.0

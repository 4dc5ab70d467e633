"""Decides from readings, one each hop, whether a limit has been passed for long enough."""

import math
from enum import Enum, auto

from processors.alarms.machine import Cause
from processors.dsp.hop import HOP_S
from processors.snapshot import Snapshot, choice, number

# Time spent just inside the limit runs the count back slowly: a rate that hovers at the limit
# alarms in the end, and one that only touches it now and then never does.
NEAR_COUNTDOWN_RATE = 0.25
# A dropout counts towards the delay if the limit is passed on both sides of it, and it is no
# longer than this share of the delay.
MAX_BRIDGED_SHARE = 1 / 3
# A longer dropout only stops the count. After this long (or the delay, if longer) the count is stale.
STALE_AFTER_S = 60.0
# The flanks of an excursion may make up this share of the delay. The rest must be spent past the limit.
MAX_FLANK_SHARE = 1 / 3


class LimitReading(Enum):
    """Where a value lies against its limit."""

    PAST = auto()
    NEAR = auto()  # inside the limit, by less than the hysteresis
    FLANK = auto()  # inside the limit, in an excursion that is timed from its onset
    CLEAR = auto()
    UNKNOWN = auto()


def read_excess(excess: float, hysteresis: float) -> LimitReading:
    """The reading for a value that lies `excess` beyond its limit."""
    if excess > 0:
        return LimitReading.PAST
    return LimitReading.NEAR if excess > -hysteresis else LimitReading.CLEAR


class DelayTimer:
    """Trips after `delay_s` past the limit, and resets after `recovery_s` seen to be clear of it."""

    def __init__(self) -> None:
        self.idle = True  # nothing is counted, so only PAST or FLANK can change anything
        self._tripped = False
        self._past_s = 0.0
        self._flank_s = 0.0
        self._clear_s = 0.0
        self._unknown_s = 0.0
        self._last_known = LimitReading.CLEAR

    def update(self, reading: LimitReading, delay_s: float, recovery_s: float) -> Cause:
        if reading is LimitReading.UNKNOWN:
            self._unknown_s += HOP_S
            if self._unknown_s > max(STALE_AFTER_S, delay_s):
                self._past_s = self._flank_s = 0.0
        else:
            self._count(reading, delay_s, recovery_s)
        self.idle = not self._tripped and self._past_s + self._flank_s == 0
        if not self._tripped:
            return Cause.GONE
        return Cause.PRESENT if reading is LimitReading.PAST else Cause.DOUBTFUL

    def snapshot(self) -> Snapshot:
        return {"tripped": self._tripped, "past_s": self._past_s}

    def restore(self, snapshot: Snapshot, gap_s: float) -> None:
        """Go on as after a dropout of `gap_s`, which is not bridged."""
        self._tripped = choice(snapshot["tripped"], (False, True))
        self._past_s = number(snapshot["past_s"]) if gap_s < math.inf else 0.0
        self._unknown_s = gap_s if gap_s < math.inf else 0.0
        self.idle = not self._tripped and self._past_s == 0

    def _count(self, reading: LimitReading, delay_s: float, recovery_s: float) -> None:
        if reading is LimitReading.PAST:
            bridged = self._last_known is LimitReading.PAST and self._unknown_s <= MAX_BRIDGED_SHARE * delay_s
            self._past_s += HOP_S + bridged * self._unknown_s
            self._clear_s = 0.0
            self._tripped |= self._past_s + self._flank_s >= delay_s
        elif reading is LimitReading.FLANK and self._flank_s < MAX_FLANK_SHARE * delay_s:
            self._flank_s += HOP_S
            self._clear_s = 0.0
        elif reading in (LimitReading.NEAR, LimitReading.FLANK):
            self._past_s = max(0.0, self._past_s - NEAR_COUNTDOWN_RATE * HOP_S)
            self._clear_s = 0.0
        else:
            self._past_s = max(0.0, self._past_s - HOP_S)
            self._flank_s = max(0.0, self._flank_s - HOP_S)
            self._clear_s += HOP_S
            if self._clear_s >= recovery_s:
                self._tripped = False
                self._past_s = self._flank_s = 0.0
        self._last_known, self._unknown_s = reading, 0.0

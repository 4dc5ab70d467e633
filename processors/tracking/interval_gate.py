"""Decides which of a fetus's intervals are sure enough to be shown as its rate.

A missed or a false beat halves or doubles one interval. A real change of rate goes on, so it has to
earn its place, which takes a clear heart four beats and a faint one longer.
"""

import math
from collections import deque

NEAR = 0.08  # beyond the rhythm's jitter: the most by which an interval differs from the rate shown
BLURRED = 0.04  # the same, for a beat that has merged with that of a twin who looks alike
EARNED_LLR, MOST_LLR = 20.0, 26.0  # of beats that end other intervals, before those are shown too
FORGET_LLR = 3.0  # for each ordinary beat: slowly enough that bigeminy is shown as it is
SIGHTED, OUT_OF = 4, 8  # of the last beats must have been seen, and not merely interpolated


class IntervalGate:
    def __init__(self, rr: float) -> None:
        self._last = self._usual = math.log(rr)
        self._earned = 0.0
        self._sightings = deque([True] * OUT_OF, maxlen=OUT_OF)

    def expects(self, rr: float, jitter: float) -> bool:
        """Whether an interval goes on from the rate last shown."""
        log_rr = math.log(rr)
        return min(abs(log_rr - self._last), abs(log_rr - self._usual)) < NEAR + jitter

    def keeps(self, rr: float) -> bool:
        """Whether an interval is so close to the usual one that it cannot have been mistimed by much."""
        return abs(math.log(rr) - self._usual) < BLURRED

    def shows(self, rr: float, jitter: float, gain: float, seen: bool) -> bool:
        """Take an interval, and the evidence that the beat which ends it gives."""
        self._sightings.append(seen)
        if self.expects(rr, jitter):
            self._earned = max(self._earned - FORGET_LLR, 0)
            self._usual += 0.3 * (math.log(rr) - self._usual)
        else:
            self._earned = min(max(self._earned + gain, 0), MOST_LLR)
            if self._earned < EARNED_LLR or not seen:
                return False
        self._last = math.log(rr)
        return sum(self._sightings) >= SIGHTED

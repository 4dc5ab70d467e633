"""Chooses the rate to show from a heart's intervals.

In an even rhythm it is that of the latest interval. A missed or a false beat halves or doubles one
interval, whereas a real change goes on, so a new rate must first gather evidence: four beats of a clear
heart, and more of a faint one. In an uneven rhythm it is the ventricular rate over whole cycles.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from processors.detection import Detection
from processors.dsp.working_rate import WORKING_FS

MIN_BPM = 29.5  # under 30 there is no number
MEAN_OVER_S = 2.5  # for the mean rate, as in Kupka et al.
MAX_AGE_S = 2.75  # an interval that ended longer ago than this is no longer the present rate,
REPORTING_DELAY_S = 2.0  # unless the next beat, at that rate, could not have been reported yet
USUAL_RATE = 0.3  # the weight of an interval in the usual one
NEW_RATE_LLR = 20.0  # of intervals that break the rhythm, before they are shown
MAX_NEW_RATE_LLR = 26.0
FORGET_LLR = 6.0  # of that, for each interval that keeps the rhythm
RECENT_BEATS = 8  # of the last so many,
MIN_SEEN_BEATS = 5  # so many must have been seen: more than half, or every other one could be invented
WINDOW_INTERVALS = 12  # in which an uneven rhythm is recognised: two cycles of the longest pattern
JUMP = 0.15  # of log RR from one interval to the next: more than sinus arrhythmia gives in a fetus
MIN_JUMPS = 4  # in that window: one more than a single ectopic beat makes
MAX_EVEN_RUN = 6  # intervals without a jump, after which the rhythm is even again
MIN_JUMP_LLR = 3.0  # the mean evidence of the intervals at those jumps, for them to be believed
MAX_PERIOD = 6  # intervals in a cycle, as in Wenckebach block at 7:6
REPEAT_TOLERANCE = 0.06  # of log RR, within which a pattern repeats
IRREGULAR_OVER_S = 4.0  # where there is no pattern, the rate is the mean over this long


class _Interval(NamedTuple):
    rr_s: float
    evidence: float
    mixed: bool  # between beats of two shapes, whose R peaks need not mark the same moment of a beat


class DisplayedRate:
    def __init__(self) -> None:
        self._run: deque[_Interval] = deque(maxlen=WINDOW_INTERVALS)  # unbroken, shown or not
        self._shown: deque[tuple[float, float]] = deque()  # when each ended, and the interval shown for it
        self._seen = deque([True] * RECENT_BEATS, maxlen=RECENT_BEATS)
        self._last: float | None = None  # log RR, as is the next
        self._usual = 0.0
        self._new_rate_llr = 0.0
        self._usual_shape = True  # of the last beat

    def clear(self) -> None:
        """The heart is lost: show nothing, and take its next rate from its tracker."""
        self._shown.clear()
        self._run.clear()
        self._last = None

    def update(self, time_s: float, rr_s: float | None, detection: Detection) -> None:
        """Take a beat, and the interval that it ends if that is known."""
        mixed, self._usual_shape = detection.usual_shape != self._usual_shape, detection.usual_shape
        if rr_s is None:
            self._run.clear()
            return
        if self._last is None:
            self._last = self._usual = math.log(detection.usual_rr / WORKING_FS)
        self._seen.append(detection.seen)
        self._run.append(_Interval(rr_s, detection.evidence, mixed))
        latest_s = _between_like_beats(self._run)
        believed = latest_s is not None and self._is_believed(math.log(latest_s), self._last, detection)
        shown_s = _over_whole_cycles(self._run) if _is_uneven(self._run, detection.tolerance) else None
        if shown_s is None and believed and (mixed or not _in_pattern(self._run, detection.tolerance)):
            shown_s = latest_s
        if shown_s is not None and sum(self._seen) >= MIN_SEEN_BEATS and 60 / shown_s >= MIN_BPM:
            self._shown.append((time_s, shown_s))
            while self._shown[0][0] <= time_s - MEAN_OVER_S:
                self._shown.popleft()

    def _is_believed(self, log_rr: float, last: float, detection: Detection) -> bool:
        if min(abs(log_rr - last), abs(log_rr - self._usual)) < detection.tolerance:
            self._new_rate_llr = max(self._new_rate_llr - FORGET_LLR, 0)
            self._usual += USUAL_RATE * (log_rr - self._usual)
        else:
            self._new_rate_llr = min(max(self._new_rate_llr + detection.evidence, 0), MAX_NEW_RATE_LLR)
            if self._new_rate_llr < NEW_RATE_LLR or not detection.seen:
                return False
        self._last = log_rr
        return True

    def at(self, now_s: float) -> tuple[float, float] | tuple[None, None]:
        """The rate, and the mean rate over MEAN_OVER_S, in bpm."""
        if not self._shown:
            return None, None
        ended_s, rr_s = self._shown[-1]
        if now_s - ended_s > max(MAX_AGE_S, rr_s + REPORTING_DELAY_S):
            return None, None
        return 60 / rr_s, 60 * len(self._shown) / sum(rr_s for _, rr_s in self._shown)


def _between_like_beats(run: Sequence[_Interval]) -> float | None:
    """The last interval; or around a beat of another shape, the mean of the last two."""
    if not run[-1].mixed:
        return run[-1].rr_s
    return (run[-1].rr_s + run[-2].rr_s) / 2 if len(run) > 1 and run[-2].mixed else None


def _jumps(run: Sequence[_Interval], tolerance: float) -> list[bool]:
    return [abs(math.log(b.rr_s / a.rr_s)) > max(JUMP, tolerance) for a, b in pairwise(run)]


def _in_pattern(run: Sequence[_Interval], tolerance: float) -> bool:
    """Whether both of the last two intervals jumped, and so say nothing of the rate by themselves."""
    return _jumps(list(run)[-3:], tolerance) == [True, True]


def _is_uneven(run: Sequence[_Interval], tolerance: float) -> bool:
    jumps = _jumps(run, tolerance)
    evidence = [interval.evidence for interval, jump in zip(list(run)[1:], jumps, strict=True) if jump]
    enough = len(evidence) >= MIN_JUMPS and any(jumps[-MAX_EVEN_RUN:])
    return enough and sum(evidence) >= MIN_JUMP_LLR * len(evidence)


def _over_whole_cycles(run: Sequence[_Interval]) -> float:
    """The mean interval over one cycle of a pattern that has repeated, or else over the last seconds."""
    rr_s = [interval.rr_s for interval in reversed(run)]
    for period in range(2, min(MAX_PERIOD, len(rr_s) // 2) + 1):
        cycle, before = rr_s[:period], rr_s[period : 2 * period]
        repeats = all(abs(math.log(a / b)) < REPEAT_TOLERANCE for a, b in zip(cycle, before, strict=True))
        if repeats and math.log(max(cycle) / min(cycle)) > JUMP:
            return sum(cycle) / period
    count = next((n for n in range(2, len(rr_s)) if sum(rr_s[:n]) >= IRREGULAR_OVER_S), len(rr_s))
    return sum(rr_s[:count]) / count

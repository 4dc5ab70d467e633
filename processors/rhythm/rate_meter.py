"""Turns a heart's beats into what the display shows."""

import math
from collections import deque

from processors.detection import Detection
from processors.dsp.conditioning import DELAY_S
from processors.dsp.working_rate import WORKING_FS
from processors.events import MOTHER, Beat

MEAN_OVER_S = 2.5
OLDEST_S = 2.75  # an interval that ended longer ago than this is no longer the present rate
CLOSEST_S = 0.15
SAME_S = 0.01
# A template is centred on its energy, which the high-pass moves to after the R peak.
FETAL_LATE_S, MATERNAL_LATE_S = 0.005, 0.015


class RateMeter:
    def __init__(self) -> None:
        self._last_s = -math.inf
        self._intervals: deque[tuple[float, float]] = deque()  # when each ended, and its length
        self._gaps: deque[tuple[float, float]] = deque(maxlen=16)

    def interrupt(self, start_s: float, end_s: float) -> None:
        """Note a gap in the signal, which no interval may span."""
        self._gaps.append((start_s, end_s))

    def beat(self, heart: str, detection: Detection, origin_s: float, now_s: float) -> Beat | None:
        time_s = (
            origin_s
            + detection.at / WORKING_FS
            - DELAY_S
            - (MATERNAL_LATE_S if heart == MOTHER else FETAL_LATE_S)
        )
        last_s = self._last_s
        if time_s < last_s + CLOSEST_S:
            return None
        if any(start_s <= time_s <= end_s for start_s, end_s in self._gaps):
            return None
        self._last_s, rr_s = time_s, None
        # The beat before may not have been reported, as when its heart was not yet confirmed.
        follows = (
            detection.previous is not None
            and abs(time_s - last_s - (detection.at - detection.previous) / WORKING_FS) < SAME_S
        )
        if follows and not any(last_s < e and s < time_s for s, e in self._gaps):
            rr_s = time_s - last_s
            if detection.reliable:
                self._intervals.append((time_s, rr_s))
                while self._intervals[0][0] <= time_s - MEAN_OVER_S:
                    self._intervals.popleft()
        return Beat(
            time_s=time_s,
            heart=heart,
            emitted_s=now_s,
            origin="detected" if detection.seen else "interpolated",
            rr_ms=None if rr_s is None else 1000 * rr_s,
        )

    def clear(self) -> None:
        self._intervals.clear()

    def shown(self, now_s: float) -> tuple[float, float] | tuple[None, None]:
        """The rate of the latest interval, and the mean rate, in bpm."""
        if not self._intervals or now_s - self._intervals[-1][0] > OLDEST_S:
            return None, None
        return 60 / self._intervals[-1][1], 60 * len(self._intervals) / sum(rr for _, rr in self._intervals)

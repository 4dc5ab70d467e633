"""Turns a heart's detections into its beats, and into the rate that the display shows."""

import math
from collections import deque
from statistics import fmean, median_high

from processors.detection import Detection
from processors.dsp.conditioning import DELAY_S
from processors.dsp.working_rate import WORKING_FS
from processors.events import MOTHER, Beat, BeatKind
from processors.rhythm.displayed_rate import DisplayedRate

MIN_RR_S = 0.15  # a beat nearer than this to the last is that one again, from a new tracker
SAME_BEAT_S = 0.01  # two times of one beat agree to within this
# A template is centred on its energy, which the high-pass moves to after the R peak by this much.
FETAL_CENTRE_S = 0.005
MATERNAL_CENTRE_S = 0.015
PREMATURE_RATIO = 0.83  # of the last, the sinus and the mean cycle: more than sinus arrhythmia gives
RECENT_INTERVALS = 6  # that give the sinus cycle and the mean one: whole cycles of bigeminy and trigeminy
REMEMBERED_GAPS = 16  # of a hop each: longer than any interval and its delay


class RateMeter:
    def __init__(self) -> None:
        self.display = DisplayedRate()
        self._last_s = -math.inf
        self._recent_rr_s: deque[float] = deque(maxlen=RECENT_INTERVALS)
        self._sinus_rr_s: deque[float] = deque(maxlen=RECENT_INTERVALS)
        self._gaps: deque[tuple[float, float]] = deque(maxlen=REMEMBERED_GAPS)

    def interrupt(self, start_s: float, end_s: float) -> None:
        """Note a gap in the signal, which no interval may span."""
        self._gaps.append((start_s, end_s))

    def beat(self, heart: str, detection: Detection, origin_s: float, now_s: float) -> Beat | None:
        """The beat to report, if any. `origin_s` is the time of working sample 0."""
        centre_s = MATERNAL_CENTRE_S if heart == MOTHER else FETAL_CENTRE_S
        time_s = origin_s + detection.at / WORKING_FS - DELAY_S - centre_s
        if time_s < self._last_s + MIN_RR_S or self._spans_gap(time_s, time_s):
            return None
        rr_s = self._interval_s(detection, time_s)
        kind = self._kind(detection, rr_s)
        self._last_s = time_s
        if rr_s is None:
            self._recent_rr_s.clear()
        else:
            self._recent_rr_s.append(rr_s)
        self.display.update(time_s, rr_s, detection)
        return Beat(
            time_s=time_s,
            heart=heart,
            emitted_s=now_s,
            origin="detected" if detection.seen else "interpolated",
            rr_ms=None if rr_s is None else 1000 * rr_s,
            kind=kind,
        )

    def _interval_s(self, detection: Detection, time_s: float) -> float | None:
        """None unless the tracker's previous beat is the one last reported, with no gap since."""
        if detection.previous is None or self._spans_gap(self._last_s, time_s):
            return None
        rr_s = time_s - self._last_s
        return rr_s if abs(rr_s - (detection.at - detection.previous) / WORKING_FS) < SAME_BEAT_S else None

    def _spans_gap(self, start_s: float, end_s: float) -> bool:
        return any(start_s <= gap_end_s and gap_start_s <= end_s for gap_start_s, gap_end_s in self._gaps)

    def _kind(self, detection: Detection, rr_s: float | None) -> BeatKind:
        if not detection.usual_shape:
            return "ventricular"
        if rr_s is None:
            return "normal"
        if detection.seen and self._recent_rr_s and self._sinus_rr_s:
            expected_s = min(self._recent_rr_s[-1], median_high(self._sinus_rr_s), fmean(self._recent_rr_s))
            if rr_s < PREMATURE_RATIO * expected_s:
                return "premature"
        self._sinus_rr_s.append(rr_s)
        return "normal"

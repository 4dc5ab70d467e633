"""Tells normal RR intervals from ectopic beats, pauses and sudden changes of rhythm."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from river import stats

from processors.events import EpisodeKind

# A sinus interval differs from its neighbours by less than this share, or by less than
# TOLERANCE_PER_JITTER times the heart's own mean change from beat to beat, where that is more.
MIN_TOLERANCE = 0.12  # above the largest steps of a fetal sinus rhythm
MAX_TOLERANCE = 0.25  # below the usual prematurity of an ectopic beat
TOLERANCE_PER_JITTER = 5.0
JITTER_FADING = 0.02  # about the last fifty beats
RUN_BEATS = 6  # so many that agree are a new rhythm; even, so that bigeminy has a fair median
RELEARN_BEATS = 30  # with no normal interval for this long, the reference is taken afresh
PAUSE_RATIO = 1.5  # halfway to a dropped beat
REFERENCE_BEATS = 5  # their median ignores two outliers, and trails a slope by only two beats
ABRUPT_BPM = 180.0  # where fetal tachyarrhythmias begin
ABRUPT_RATIO = 1.25  # the sinus node does not speed up so much within a beat or two
MAX_GAP_S = 5.0  # what the rhythm was before a longer gap says nothing of the beat after it


class Interval(NamedTuple):
    """The time between two successive beats."""

    start_s: float
    end_s: float

    @property
    def rr_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True, slots=True)
class Finding:
    """An episode, without the label of its heart."""

    kind: EpisodeKind
    start_s: float
    end_s: float
    peak_bpm: float | None


class IntervalClassifier:
    """Sorts one heart's measured intervals. An abnormal one waits for the beats that tell its cause."""

    def __init__(self) -> None:
        self._reference_s: deque[float] = deque(maxlen=REFERENCE_BEATS)  # normal intervals, in seconds
        self._jitter = stats.EWMean(fading_factor=JITTER_FADING)
        self._pending: deque[Interval] = deque()
        self._since_normal = 0
        self._last_s = 0.0
        self._ectopic_s: float | None = None

    def update(self, interval: Interval) -> list[Interval | Finding]:
        """The intervals now known to be normal, and the findings among the rest."""
        results = []
        if interval.start_s - self._last_s > MAX_GAP_S:
            results += self.finish()
            self._reference_s.clear()
        self._last_s = interval.end_s
        if self._is_normal(interval.rr_s):
            return results + self._classify_pending(interval) + self._accept(interval)
        self._pending.append(interval)
        self._since_normal += 1
        if len(self._pending) == RUN_BEATS:
            results += self._resolve_run()
        return results

    def finish(self) -> list[Interval | Finding]:
        """Give up waiting for the beats that would explain the abnormal intervals."""
        return self._classify_pending(None)

    @property
    def _tolerance(self) -> float:
        return min(MAX_TOLERANCE, max(MIN_TOLERANCE, TOLERANCE_PER_JITTER * (self._jitter.get() or 0.0)))

    def _is_normal(self, rr_s: float) -> bool:
        if not self._reference_s:
            return False
        tolerance = self._tolerance
        # The last interval serves in a steep deceleration, where the median trails behind.
        return (
            abs(rr_s / self._reference_s[-1] - 1) <= tolerance
            or abs(rr_s / median(self._reference_s) - 1) <= tolerance
        )

    def _accept(self, interval: Interval) -> list[Interval | Finding]:
        if interval.start_s == self._ectopic_s:
            return []
        if self._reference_s:
            self._jitter.update(min(MAX_TOLERANCE, abs(interval.rr_s / self._reference_s[-1] - 1)))
        self._reference_s.append(interval.rr_s)
        self._since_normal = 0
        return [interval]

    def _resolve_run(self) -> list[Interval | Finding]:
        """Take a steady run of abnormal intervals as the new rhythm; otherwise settle its oldest."""
        typical_s = median(interval.rr_s for interval in self._pending)
        if all(abs(interval.rr_s / typical_s - 1) <= self._tolerance for interval in self._pending):
            return self._change_rhythm(typical_s)
        if not self._reference_s or self._since_normal > RELEARN_BEATS:
            self._reference_s.extend([typical_s] * RUN_BEATS)
            self._since_normal = 0
        return self._classify_oldest(None)

    def _change_rhythm(self, typical_s: float) -> list[Interval | Finding]:
        run = list(self._pending)
        results: list[Interval | Finding] = []
        if (
            self._reference_s
            and 60 / typical_s >= ABRUPT_BPM
            and median(self._reference_s) >= ABRUPT_RATIO * typical_s
        ):
            results.append(Finding("abrupt_tachycardia", run[0].start_s, run[-1].end_s, 60 / typical_s))
        self._pending.clear()
        self._reference_s.clear()
        for interval in run:
            results += self._accept(interval)
        return results

    def _classify_pending(self, following: Interval | None) -> list[Interval | Finding]:
        results = []
        while self._pending:
            results += self._classify_oldest(following)
        return results

    def _classify_oldest(self, following: Interval | None) -> list[Interval | Finding]:
        """An interval is a finding only if the rhythm comes back from it, as it does not on a slope."""
        abnormal = self._pending.popleft()
        later_s = [interval.rr_s for interval in (*self._pending, following) if interval]
        if not self._reference_s or not later_s:
            return []
        usual_s = median(self._reference_s)
        margin = 1 + self._tolerance
        if abnormal.rr_s * margin < min(usual_s, max(later_s)):
            self._ectopic_s = abnormal.end_s
            return [Finding("ectopic_beat", abnormal.start_s, abnormal.end_s, 60 / abnormal.rr_s)]
        compensatory = abnormal.start_s == self._ectopic_s
        if not compensatory and abnormal.rr_s >= PAUSE_RATIO * max(usual_s, min(later_s)):
            return [Finding("pause", abnormal.start_s, abnormal.end_s, 60 / abnormal.rr_s)]
        return []

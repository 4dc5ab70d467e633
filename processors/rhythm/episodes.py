"""Tells normal RR intervals from ectopic beats, pauses and sudden changes of rhythm."""

from collections import deque
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple

from river import stats

from processors.analysis_events import EpisodeKind

# A sinus interval differs from its neighbours by less than this share, or by less than JITTERS
# times the heart's own mean change from beat to beat, where that is more.
MIN_TOLERANCE = 0.12
MAX_TOLERANCE = 0.25
JITTERS = 5.0
JITTER_FADING = 0.02  # about the last fifty beats
RUN_BEATS = 6  # so many odd intervals that agree are a new rhythm; even, so that bigeminy has a fair median
STALE_BEATS = 30  # with no normal interval for this long, the reference is taken afresh
PAUSE_RATIO = 1.5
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
    peak_bpm: float


class Rhythm:
    """Sorts one heart's measured intervals. An odd one is held until the beats after it explain it."""

    def __init__(self) -> None:
        self._recent: deque[float] = deque(maxlen=5)  # normal intervals, in seconds
        self._jitter = stats.EWMean(fading_factor=JITTER_FADING)
        self._odd: deque[Interval] = deque()
        self._since_normal = 0
        self._last_s = 0.0
        self._ectopic_s: float | None = None

    def update(self, interval: Interval) -> list[Interval | Finding]:
        """The intervals now known to be normal, and the findings among the rest."""
        sorted_out = []
        if interval.start_s - self._last_s > MAX_GAP_S:
            sorted_out += self.finish()
            self._recent.clear()
        self._last_s = interval.end_s
        if self._is_normal(interval.rr_s):
            return sorted_out + self._explain_all(interval) + self._accept(interval)
        self._odd.append(interval)
        self._since_normal += 1
        if len(self._odd) == RUN_BEATS:
            sorted_out += self._resolve_run()
        return sorted_out

    def finish(self) -> list[Interval | Finding]:
        """Give up waiting for the beats that would explain the odd intervals."""
        return self._explain_all(None)

    @property
    def _tolerance(self) -> float:
        return min(MAX_TOLERANCE, max(MIN_TOLERANCE, JITTERS * (self._jitter.get() or 0.0)))

    def _is_normal(self, rr_s: float) -> bool:
        if not self._recent:
            return False
        tolerance = self._tolerance
        # The last interval serves in a steep deceleration, where the median trails behind.
        return (
            abs(rr_s / self._recent[-1] - 1) <= tolerance or abs(rr_s / median(self._recent) - 1) <= tolerance
        )

    def _accept(self, interval: Interval) -> list[Interval | Finding]:
        if interval.start_s == self._ectopic_s:
            return []
        if self._recent:
            self._jitter.update(min(MAX_TOLERANCE, abs(interval.rr_s / self._recent[-1] - 1)))
        self._recent.append(interval.rr_s)
        self._since_normal = 0
        return [interval]

    def _resolve_run(self) -> list[Interval | Finding]:
        """Take a steady run of odd intervals as the new rhythm; otherwise settle its oldest."""
        typical_s = median(interval.rr_s for interval in self._odd)
        if all(abs(interval.rr_s / typical_s - 1) <= self._tolerance for interval in self._odd):
            return self._change_rhythm(typical_s)
        if not self._recent or self._since_normal > STALE_BEATS:
            self._recent.extend([typical_s] * RUN_BEATS)
            self._since_normal = 0
        return self._explain_oldest(None)

    def _change_rhythm(self, typical_s: float) -> list[Interval | Finding]:
        run, sorted_out = list(self._odd), list[Interval | Finding]()
        if self._recent and 60 / typical_s >= ABRUPT_BPM and median(self._recent) >= ABRUPT_RATIO * typical_s:
            sorted_out.append(Finding("abrupt_tachycardia", run[0].start_s, run[-1].end_s, 60 / typical_s))
        self._odd.clear()
        self._recent.clear()
        for interval in run:
            sorted_out += self._accept(interval)
        return sorted_out

    def _explain_all(self, following: Interval | None) -> list[Interval | Finding]:
        sorted_out = []
        while self._odd:
            sorted_out += self._explain_oldest(following)
        return sorted_out

    def _explain_oldest(self, following: Interval | None) -> list[Interval | Finding]:
        """An interval is a finding only if the rhythm comes back from it, as it does not on a slope."""
        odd = self._odd.popleft()
        later_s = [interval.rr_s for interval in (*self._odd, following) if interval]
        if not self._recent or not later_s:
            return []
        usual_s, margin = median(self._recent), 1 + self._tolerance
        if odd.rr_s * margin < min(usual_s, max(later_s)):
            self._ectopic_s = odd.end_s
            return [Finding("ectopic_beat", odd.start_s, odd.end_s, 60 / odd.rr_s)]
        compensatory = odd.start_s == self._ectopic_s
        if not compensatory and odd.rr_s >= PAUSE_RATIO * max(usual_s, min(later_s)):
            return [Finding("pause", odd.start_s, odd.end_s, 60 / odd.rr_s)]
        return []

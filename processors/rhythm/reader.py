"""One heart's beats in; its normal intervals, its episodes of rhythm and its ectopic burden out."""

from collections import Counter, deque
from itertools import islice

from processors.events import Beat, RhythmKind, RhythmReading
from processors.rhythm.episodes import RUN_BEATS, Finding, Interval, IntervalClassifier
from processors.rhythm.patterns import PatternDetector

READING_EVERY_S = 15.0  # as for the CTG
BURDEN_OVER_S = 600.0  # likewise
MIN_BURDEN_BEATS = 20  # with fewer, one beat is over 5% of them


class RhythmReader:
    def __init__(self, start_s: float) -> None:
        self._classifier = IntervalClassifier()
        self._patterns = PatternDetector()
        self._previous: Beat | None = None
        self._counts: Counter[str] = Counter()
        self._beats_s: deque[float] = deque()  # of the last BURDEN_OVER_S
        self._ectopics_s: deque[float] = deque()
        self._reported: RhythmKind | None = None
        self._next_reading_s = (start_s // READING_EVERY_S + 1) * READING_EVERY_S

    def add(self, beat: Beat) -> list[Interval | Finding]:
        """Take each beat in order. Gives the intervals now known to be normal, and finished episodes."""
        previous = self._previous
        self._previous = beat
        self._counts[beat.kind] += 1
        self._beats_s.append(beat.time_s)
        if beat.kind != "normal":
            self._ectopics_s.append(beat.time_s)
        if previous is None or beat.rr_ms is None or "interpolated" in (previous.origin, beat.origin):
            return []
        interval = Interval(previous.time_s, beat.time_s)
        episodes = self._patterns.update(interval, beat.kind == "ventricular")
        return [*episodes, *self._vetted(self._classifier.update(interval))]

    def due(self, heart: str, now_s: float) -> list[Finding | RhythmReading]:
        """Call at each hop. Gives a reading when the rhythm has changed, and every READING_EVERY_S."""
        results: list[Finding | RhythmReading] = [*self._patterns.expire(now_s)]
        periodic = now_s >= self._next_reading_s
        if periodic:
            self._next_reading_s = (now_s // READING_EVERY_S + 1) * READING_EVERY_S
        if periodic or self._rhythm != self._reported:
            results.append(self._reading(heart, now_s))
        return results

    def finish(self, heart: str, now_s: float) -> list[Interval | Finding | RhythmReading]:
        """Close what is open at the end of a record."""
        return [
            *self._vetted(self._classifier.finish()),
            self._reading(heart, now_s),
            *self._patterns.finish(),
        ]

    @property
    def _rhythm(self) -> RhythmKind | None:
        return self._patterns.standing.kind if self._patterns.standing else None

    def _vetted(self, results: list[Interval | Finding]) -> list[Interval | Finding]:
        """Correct what the intervals' lengths suggest by the beats' kinds and by the rhythm."""
        if self._rhythm == "irregular_rhythm":
            return []  # there is no normal interval, and so none that is early or a pause
        ectopics_s = set(
            islice(reversed(self._ectopics_s), RUN_BEATS + 1)
        )  # the classifier holds no more back
        vetted: list[Interval | Finding] = []
        for result in results:
            if isinstance(result, Finding):
                if result.kind != "pause" or result.start_s not in ectopics_s:
                    vetted.append(result)
            elif result.start_s in ectopics_s:
                continue
            elif result.end_s in ectopics_s:
                if len(results) < RUN_BEATS:  # hardly early, and not the first beat of a tachycardia
                    vetted.append(Finding("ectopic_beat", result.start_s, result.end_s, 60 / result.rr_s))
            elif self._rhythm != "bigeminy":
                vetted.append(result)
        return vetted

    def _reading(self, heart: str, now_s: float) -> RhythmReading:
        for times_s in self._beats_s, self._ectopics_s:
            while times_s and times_s[0] < now_s - BURDEN_OVER_S:
                times_s.popleft()
        beats = len(self._beats_s)
        standing = self._patterns.standing
        self._reported = self._rhythm
        return RhythmReading(
            time_s=now_s,
            heart=heart,
            rhythm=self._rhythm,
            since_s=standing.start_s if standing else None,
            ectopic_percent=100 * len(self._ectopics_s) / beats if beats >= MIN_BURDEN_BEATS else None,
            beats=self._counts.total(),
            premature_beats=self._counts["premature"],
            ventricular_beats=self._counts["ventricular"],
        )

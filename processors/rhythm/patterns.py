"""Names a heart's rhythm from the order of its RR intervals and the shapes of its beats.

The names describe the beats and not their cause. R peaks cannot tell blocked bigeminy from 2:1 block, which
are both regular here, nor 3:2 block from atrial bigeminy, which are both bigeminy.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from processors.events import RhythmKind
from processors.rhythm.episodes import MIN_TOLERANCE, Finding, Interval

PERIODS: dict[int, RhythmKind] = {2: "bigeminy", 3: "trigeminy"}  # by the beats from one ectopic to the next
# The bedside definition asks for three cycles, which frequent isolated ectopics and flutter give by chance.
CYCLES_TO_CONTINUE = 3
CYCLES_TO_START = 8
# A jump is a change of over MIN_TOLERANCE between intervals that no ectopic beat accounts for.
JUMP_WINDOW_BEATS = 64  # about 25 s, long enough that chance clusters of pauses stay under the next number
JUMPS_TO_START = 14  # seven pauses; flutter with variable block gives about 22
JUMPS_TO_CONTINUE = 7
EVEN_INTERVALS_TO_START = 16  # flutter seldom keeps one ratio of conduction for so long
HOLD_S = 10.0  # a rhythm stands so long without support, to bridge a few missed beats


class _Support(NamedTuple):
    """Beats from `start_s` to `end_s` that fit a rhythm."""

    kind: RhythmKind
    start_s: float
    end_s: float
    can_start: bool  # they are enough to name it, and not only to keep its name


@dataclass(slots=True)
class StandingRhythm:
    kind: RhythmKind
    start_s: float
    end_s: float  # its latest support


def _is_shorter(first: Interval, second: Interval) -> bool:
    return first.rr_s * (1 + MIN_TOLERANCE) < second.rr_s


def _differ(first: Interval, second: Interval) -> bool:
    return _is_shorter(first, second) or _is_shorter(second, first)


class _EctopicCycles:
    """Counts successive ectopic beats that come at one period and with one coupling."""

    def __init__(self) -> None:
        self._coupling: Interval | None = None  # that of the last ectopic beat
        self._beats = 0  # since then
        self._interrupted = False
        self._period = 0
        self._cycles = 0
        self._start_s = 0.0

    def interrupt(self) -> None:
        """Beats may be missing, so the present cycle counts neither for nor against the pattern."""
        self._interrupted = True

    def update(self, interval: Interval, ectopic: bool) -> _Support | None:
        self._beats += 1
        if not ectopic:
            return None
        last = self._coupling
        coupled = last is not None and not _differ(last, interval) and interval.end_s - last.end_s < HOLD_S
        beats = self._beats
        interrupted = self._interrupted
        self._coupling = interval
        self._beats = 0
        self._interrupted = False
        if coupled and interrupted and beats <= 2 * self._period:
            return None
        if last is None or not coupled or interrupted or beats not in PERIODS:
            self._period = 0
            return None
        if beats != self._period:
            self._period = beats
            self._cycles = 1
            self._start_s = last.start_s
        self._cycles += 1
        if self._cycles < CYCLES_TO_CONTINUE:
            return None
        return _Support(PERIODS[beats], self._start_s, interval.end_s, self._cycles >= CYCLES_TO_START)


class _Evenness:
    """Compares each interval with the last, leaving out those on either side of an ectopic beat."""

    def __init__(self) -> None:
        self._last: Interval | None = None
        self._jumps_s: deque[float | None] = deque(maxlen=JUMP_WINDOW_BEATS)  # None for a beat without one
        self._even = 0
        self._even_since_s = 0.0

    def skip(self) -> None:
        self._jumps_s.append(None)

    def clear_jumps(self) -> None:
        self._jumps_s.clear()

    def clear_even_run(self) -> None:
        self._even = 0

    def update(self, interval: Interval) -> _Support | None:
        last = self._last
        self._last = interval
        if last is None or interval.start_s - last.end_s > HOLD_S:
            self.clear_jumps()
            self.clear_even_run()
            return None
        jump = _differ(last, interval)
        self._jumps_s.append(interval.start_s if jump else None)
        jumps_s = [time_s for time_s in self._jumps_s if time_s is not None]
        if not jump:
            if not self._even:
                self._even_since_s = last.start_s
            self._even += 1
            settled = self._even >= EVEN_INTERVALS_TO_START and len(jumps_s) < JUMPS_TO_CONTINUE
            return _Support("regular", self._even_since_s, interval.end_s, settled)
        self.clear_even_run()
        if len(jumps_s) < JUMPS_TO_CONTINUE:
            return None
        return _Support("irregular_rhythm", jumps_s[0], interval.end_s, len(jumps_s) >= JUMPS_TO_START)


class PatternDetector:
    """Follows one heart. `standing` is its rhythm now, or None while none can be named."""

    def __init__(self) -> None:
        self.standing: StandingRhythm | None = None
        self._cycles = _EctopicCycles()
        self._evenness = _Evenness()
        self._window: deque[tuple[Interval, bool]] = deque(maxlen=3)
        self._after_ectopic = False
        self._named_until_s = 0.0

    def update(self, interval: Interval, ventricular: bool) -> list[Finding]:
        """Take a measured interval, and whether a beat of another shape ends it. Gives a finished episode."""
        if self._window and self._window[-1][0].end_s != interval.start_s:
            self._window.clear()
            self._cycles.interrupt()
            self._after_ectopic = False
        self._window.append((interval, ventricular))
        if len(self._window) < 3:
            return []
        support = self._support()
        if support is None:
            return []
        if self.standing and self.standing.kind == support.kind:
            self.standing.end_s = support.end_s
            return []
        if not support.can_start:
            return []
        finished = self.finish()
        self.standing = StandingRhythm(support.kind, max(support.start_s, self._named_until_s), support.end_s)
        return finished

    def expire(self, now_s: float) -> list[Finding]:
        """End a rhythm that the beats have stopped supporting."""
        return self.finish() if self.standing and now_s - self.standing.end_s > HOLD_S else []

    def finish(self) -> list[Finding]:
        rhythm = self.standing
        self.standing = None
        if rhythm is None or rhythm.kind == "regular":
            return []
        self._named_until_s = rhythm.end_s
        return [Finding(rhythm.kind, rhythm.start_s, rhythm.end_s, None)]

    def _support(self) -> _Support | None:
        """What the middle interval of the last three says about the rhythm."""
        (before, before_ventricular), (middle, ventricular), (after, after_ventricular) = self._window
        early = _is_shorter(middle, before) and _is_shorter(middle, after)
        ectopic = early or (ventricular and not (before_ventricular and after_ventricular))
        after_ectopic = self._after_ectopic
        self._after_ectopic = ectopic
        if support := self._cycles.update(middle, ectopic):
            self._evenness.clear_even_run()
            if support.can_start:
                self._evenness.clear_jumps()
        if ectopic or after_ectopic:
            self._evenness.skip()
            return support
        return self._evenness.update(middle)

"""Runs an antenatal test of 10 to 60 minutes for each fetus."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from processors.ctg.antenatal_criteria import (
    MIN_SIGNAL_SHARE,
    REACTIVE_ACCELERATIONS,
    REACTIVE_WITHIN_S,
    judge,
)
from processors.ctg.events import AntenatalResult, RateSegment
from processors.ctg.guidelines import EpisodeSize, acceleration_size
from processors.ctg.trace import BEAT_DELAY_S, BIN_S, MINUTE_BINS, RateTrace
from processors.events import Advisory, AntenatalTest, Episode, Event, Swap
from processors.labels import after_swap
from processors.settings import Settings
from processors.snapshot import Snapshot, choice, number

FIRST_MINUTES = 10
EVERY_MINUTES = 2
MAX_MINUTES = 60
NON_REACTIVE_MINUTES = 40  # a fetus may sleep for so long
SHORT_END_S = 5.0  # a test that stops this close to the end of a minute still has that minute
NOTE = (
    "This is fetalstream's reading of published criteria, less two that rest on centile tables which it does "
    "not have. It is not the Dawes-Redman system, and has not been compared with it."
)


class AntenatalStage:
    """Keeps each fetus's running test, or else its last result."""

    def __init__(self, settings: Settings) -> None:
        self._acceleration = acceleration_size(settings.gestational_weeks)
        self._tests: dict[str, _Test] = {}
        self._results: dict[str, AntenatalResult] = {}
        self._fetuses = settings.hearts[1:]

    def apply(self, now_s: float, command: AntenatalTest) -> list[Event]:
        """A start takes the place of a test in progress. The other actions do nothing without one."""
        fetuses = self._fetuses if command.heart is None else (command.heart,)
        if command.action == "start":
            self._tests |= {fetus: _Test(now_s, self._acceleration) for fetus in fetuses}
            return self._report([self._tests[fetus].result(fetus, now_s, 0) for fetus in fetuses])
        running = [fetus for fetus in fetuses if fetus in self._tests]
        if command.action == "stop":
            return self._report([self._tests[fetus].stop(fetus, now_s) for fetus in running])
        for fetus in running:
            self._tests[fetus].add_movement()
        return []

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        if not self._tests:
            return []
        if any(isinstance(e, Advisory) and e.kind == "role_corrected" and e.active for e in events):
            # The trace so far was another heart's, so each test begins again.
            return [
                e for fetus in list(self._tests) for e in self.apply(now_s, AntenatalTest("start", fetus))
            ]
        for fetus, test in self._tests.items():
            test.take(fetus, events)
        return self._report([due for fetus, test in self._tests.items() if (due := test.due(fetus, now_s))])

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        """Tests go with the heart. A label that is left without one is given an empty, stopped result."""
        labels = swap.first, swap.second
        if self._results.keys().isdisjoint(labels):
            return []
        self._tests = {after_swap(fetus, swap): test for fetus, test in self._tests.items()}
        empty = replace(_Test(now_s, self._acceleration).result("", now_s, 0), state="stopped")
        moved = {label: self._results.get(after_swap(label, swap), empty) for label in labels}
        return self._report([replace(result, time_s=now_s, heart=label) for label, result in moved.items()])

    def finish(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        for fetus, test in self._tests.items():
            test.take(fetus, events)
        return self.apply(now_s, AntenatalTest("stop"))

    def snapshot(self) -> Snapshot:
        return {fetus: test.snapshot() for fetus, test in self._tests.items()}

    def restore(self, snapshot: Snapshot, now_s: float) -> list[Event]:
        """The tests go on, with the absence as lost signal. Their last results are given again."""
        for fetus in self._fetuses:
            if fetus in snapshot:
                self._tests[fetus] = _Test.restored(snapshot[fetus], now_s, self._acceleration)
        return self._report([test.result(fetus, now_s, test.minutes) for fetus, test in self._tests.items()])

    def _report(self, results: list[AntenatalResult]) -> list[Event]:
        for result in results:
            self._results[result.heart] = result
            if result.state != "running":
                self._tests.pop(result.heart, None)
        return list(results)


class _Test:
    def __init__(self, start_s: float, acceleration: EpisodeSize) -> None:
        self.minutes = 0  # at the last result
        self._start_s = start_s
        self._first_bin = math.ceil(start_s / BIN_S)
        self._acceleration = acceleration
        self._trace = RateTrace(self._first_bin, 60 * MAX_MINUTES)
        self._movements = 0
        self._abrupt_onsets: list[int] = []  # in bins of the test

    def add_movement(self) -> None:
        self._movements += 1

    def take(self, heart: str, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, RateSegment) and event.heart == heart:
                self._trace.add(event)
            elif isinstance(event, Episode) and event.heart == heart and event.end_s > self._start_s:
                if event.kind == "movement":
                    self.add_movement()
                elif event.kind == "abrupt_tachycardia":
                    self._abrupt_onsets.append(int(event.end_s / BIN_S) - self._first_bin)

    def due(self, heart: str, now_s: float) -> AntenatalResult | None:
        closed = min(int((now_s - BEAT_DELAY_S) / BIN_S) - self._first_bin, MAX_MINUTES * MINUTE_BINS)
        self._trace.advance(self._first_bin + closed)
        minutes = closed // MINUTE_BINS // EVERY_MINUTES * EVERY_MINUTES
        return (
            self.result(heart, now_s, minutes)
            if minutes >= FIRST_MINUTES and minutes > self.minutes
            else None
        )

    def stop(self, heart: str, now_s: float) -> AntenatalResult:
        minutes = int((now_s + SHORT_END_S - self._first_bin * BIN_S) // 60)
        return self.result(heart, now_s, min(minutes, MAX_MINUTES), stopping=True)

    def result(self, heart: str, now_s: float, minutes: int, *, stopping: bool = False) -> AntenatalResult:
        """The judgement of the first so many minutes."""
        self.minutes = minutes
        size = self._acceleration
        result = AntenatalResult(
            time_s=now_s,
            heart=heart,
            state="stopped" if stopping else "running",
            started_s=self._start_s,
            minutes=minutes,
            criteria_met=None,
            criteria=(),
            missing=(),
            reactivity=None,
            reactivity_rule=(
                f"{REACTIVE_ACCELERATIONS} accelerations of {size.bpm:g} bpm and {size.seconds:g} s "
                f"within {REACTIVE_WITHIN_S / 60:g} min"
            ),
            accelerations=0,
            signal_loss_percent=None,
            note=NOTE,
        )
        if not minutes:
            return result
        self._trace.advance(self._first_bin + minutes * MINUTE_BINS)
        bpm = self._trace.bpm[self._first_bin - self._trace.start :][: minutes * MINUTE_BINS]
        judgement = judge(bpm, size, self._movements, self._abrupt_onsets)
        missing = tuple(criterion.label for criterion in judgement.criteria if not criterion.met)
        met = not missing if minutes >= FIRST_MINUTES else None
        reactivity: Literal["reactive", "non_reactive"] | None = None
        if judgement.reactive:
            reactivity = "reactive"
        elif judgement.signal_share >= MIN_SIGNAL_SHARE and minutes >= (
            REACTIVE_WITHIN_S / 60 if stopping else NON_REACTIVE_MINUTES
        ):
            reactivity = "non_reactive"
        return replace(
            result,
            state="finished" if (met and reactivity) or minutes >= MAX_MINUTES else result.state,
            criteria_met=met,
            criteria=judgement.criteria,
            missing=missing,
            reactivity=reactivity,
            accelerations=judgement.accelerations,
            signal_loss_percent=100 * (1 - judgement.signal_share),
        )

    def snapshot(self) -> Snapshot:
        return {
            "start_s": self._start_s,
            "minutes": self.minutes,
            "trace": self._trace.snapshot(),
            "movements": self._movements,
            "abrupt_onsets": list(self._abrupt_onsets),
        }

    @classmethod
    def restored(cls, snapshot: Snapshot, now_s: float, acceleration: EpisodeSize) -> "_Test":
        test = cls(number(snapshot["start_s"]), acceleration)
        test.minutes = choice(snapshot["minutes"], range(MAX_MINUTES))
        test._trace.restore(snapshot["trace"], now_s)
        if not test._trace.start <= test._first_bin <= test._trace.end - test.minutes * MINUTE_BINS:
            raise ValueError("an antenatal test does not fit its trace")
        test._movements = max(int(number(snapshot["movements"])), 0)
        test._abrupt_onsets = [int(number(onset)) for onset in snapshot["abrupt_onsets"]]
        return test

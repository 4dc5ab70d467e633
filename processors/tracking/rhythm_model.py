"""What a heart's next interval is likely to be, from its last few. No rate is preferred.

Intervals are in working samples, and are compared as logarithms. Costs are negative log likelihoods.
"""

import itertools
import math
from typing import NamedTuple, Self

from processors.dsp.working_rate import to_samples

MIN_RR_SAMPLES = to_samples(0.18)  # just over 320 bpm, the fastest conducted fetal SVT
MAX_RR_SAMPLES = to_samples(2.1)  # just under 30 bpm, an escape rhythm in complete block
SLOW_RR_SAMPLES = to_samples(0.6)  # under 100 bpm any interval may hide a beat, as in bigeminy
MAX_PERIOD = 4  # intervals in a repeating pattern: bigeminy to quadrigeminy, and Wenckebach block to 5:4
MIN_JITTER = 0.01  # of log RR from beat to beat
FIRST_JITTER = 0.025
MAX_JITTER = 0.06
JITTER_MEMORY = 0.85  # per beat
JITTER_GAIN = 0.18  # of the latest error, whose mean is 0.8 of the jitter
OUTLIER_JITTERS = 3.0  # a larger error counts as this much
RUNNING_RATE = 0.4  # the weight of an ordinary interval in the running one
ORDINARY = 0.15  # an interval this near the running one is ordinary
ALIKE = 0.1  # two odd intervals this near each other set a new running one
LAST_INTERVAL_COST = 0.5  # of going by the last interval rather than the running one
NEW_PATTERN_COST = 2.5  # of going by an earlier one, until the pattern is established
BREAK_COST = 8.0  # the most that any interval costs, so that ectopic beats and an abrupt SVT are followed
MIN_BREAK_SHARE = 0.02  # of beats that break even a regular rhythm. Where more do, a break costs less
BREAK_SHARE_RATE = 0.1  # the weight of a clear beat in that share
TIMING_SD_SAMPLES = 0.42  # how exactly a beat is placed, which sets the cost of choosing its place

_LAG_COSTS = (LAST_INTERVAL_COST,) * 2 + (NEW_PATTERN_COST,) * (MAX_PERIOD - 1)
# By the period in force, and then by the lag that an interval goes by.
_LAG_ODDS = [
    [1.0 if lag == period else math.exp(cost / 2) for lag, cost in enumerate(_LAG_COSTS)]
    for period in range(MAX_PERIOD + 1)
]


def deviation_cost(jitters: float) -> float:
    """For a beat so many jitters early or late, by Student's t with three degrees of freedom."""
    return 2 * math.log1p(jitters * jitters / 3)


class Rhythm(NamedTuple):
    running: float  # log RR
    recent: tuple[float, ...]  # the last MAX_PERIOD log RR, the latest first; none at a start
    jitter: float
    period: int  # of the pattern in force; 0 for an even rhythm
    break_share: float

    @classmethod
    def unknown(cls) -> Self:
        return cls(0.0, (), FIRST_JITTER, 0, MIN_BREAK_SHARE)

    @property
    def expected_rr(self) -> float:
        """The next interval."""
        return math.exp(self.recent[self.period - 1] if self.period else self.running)

    @property
    def break_cost(self) -> float:
        return BREAK_COST - math.log(self.break_share / MIN_BREAK_SHARE)

    def cost(self, log_rr: float) -> tuple[float, int]:
        """The cost of this interval coming next, and the period by which it is best explained."""
        if not self.recent:
            return self.break_cost, -1
        # The same as the least deviation_cost plus the cost of its lag, with one logarithm for all lags.
        scale = 1 / (3 * self.jitter * self.jitter)
        best, period = math.inf, -1
        lag_odds = _LAG_ODDS[self.period]
        for lag, predicted in enumerate((self.running, *self.recent)):
            error = log_rr - predicted
            odds = (1 + scale * error * error) * lag_odds[lag]
            if odds < best:
                best, period = odds, lag
        cost, break_cost = 2 * math.log(best), self.break_cost
        return (cost, period) if cost < break_cost else (break_cost, -1)

    def jitters_from_due(self, elapsed: float) -> float:
        """How far a beat so many samples after the last is from the nearest one due, if any were hidden."""
        cycle = [math.exp(log_rr) for log_rr in self.recent[: self.period][::-1] or [self.running]]
        due, nearest = 0.0, math.inf
        for rr in itertools.cycle(cycle):
            due += rr
            nearest = min(nearest, abs(elapsed - due) / rr)
            if due >= elapsed:
                break
        return nearest / self.jitter

    def placement_cost(self, log_rr: float) -> float:
        """The cost of choosing one sample among all those that the jitter allows."""
        return log_rr + math.log(self.jitter / TIMING_SD_SAMPLES)

    def after(self, log_rr: float, period: int, clear: bool) -> "Rhythm":
        """The rhythm after an interval, whose `period` is from `cost`, and whose beat may be `clear`."""
        if not self.recent:
            return Rhythm(log_rr, (log_rr,), self.jitter, 0, self.break_share)
        change, from_last = log_rr - self.running, abs(log_rr - self.recent[0])
        # One odd interval leaves the running one as it was; two alike set a new one.
        running = self.running + change * (RUNNING_RATE if abs(change) < ORDINARY else from_last < ALIKE)
        error = abs(log_rr - self.recent[period - 1]) if period > 1 else min(abs(change), from_last)
        error = min(error, OUTLIER_JITTERS * self.jitter)
        broke = period < 0
        jitter = min(max(JITTER_MEMORY * self.jitter + JITTER_GAIN * error, MIN_JITTER), MAX_JITTER)
        recent = (log_rr, *self.recent[: MAX_PERIOD - 1])
        if period < 2 or max(recent[:period]) - min(recent[:period]) < ALIKE:
            period = 0
        break_share = self.break_share
        if clear or not broke:
            break_share = max(break_share + BREAK_SHARE_RATE * (broke - break_share), MIN_BREAK_SHARE)
        return Rhythm(running, recent, jitter, period, break_share)

    def after_hidden_beat(self) -> "Rhythm":
        recent = (math.log(self.expected_rr), *self.recent[: MAX_PERIOD - 1])
        return Rhythm(self.running, recent, self.jitter, self.period, self.break_share)

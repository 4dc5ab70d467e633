"""Acquisition times for a source whose clock is off and whose samples arrive late and in bursts.

Transport can only delay a sample. So, with arrival time plotted against sample index, the device's
clock is the line that lies under every arrival and closest to them (the linear programme of Moon,
Skelly and Towsley, 1999). The least delay of the link cannot be seen, and stays in the times.
"""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

STEP_S = 1.0  # the line is fitted anew this often, to the least delayed arrival of each step
FIT_STEPS = 240  # long against jitter, short against a crystal's drift with temperature
SLOPE_STEPS = 3  # fewer arrivals than this cannot tell jitter from the rate
USUAL_RATE_ERROR = 3e-4  # of a crystal; a larger one is believed once the jitter cannot explain it
SLOPE_ERROR_FACTOR = 8.0  # the slope's error is this many usual delays, over the arrivals' number and span
SIGNIFICANT = 3.0  # a change must exceed so many times its expected error
SETTLE_S = 1.0  # published times close on the line over this long, and so do not jump with each fit
MAX_SLEW = 0.5  # times are never set back: they run at most this much slower until they are right
# Pairs of (delay in s, steps). A delay beyond the usual jitter that lasts so long is a step in the device's
# time, not congestion. A busy computer can explain a small delay for longer than a large one.
SHIFTS = ((0.25, 3), (0.02, 20))
SHIFT_HISTORY_STEPS = 5  # steps before a shift, to know the usual jitter by
KEPT_STEPS = 3600  # times given out stay exactly the same for this long


class _Line(NamedTuple):
    sample: float
    time_s: float
    period_s: float

    def at(self, sample: float) -> float:
        return self.time_s + (sample - self.sample) * self.period_s


class _Arrival(NamedTuple):
    sample: float
    time_s: float


class SampleClock:
    """Turns sample indices into smooth, rising times on the clock that the arrivals were read from.

    `fs` is the nominal rate. Indices count gaps too. The time of a sample that has been observed never
    changes, so a beat reported a second later lines up with the trace that was sent at once. One
    thread observes; others may ask for times.
    """

    def __init__(self, fs: float) -> None:
        self._nominal_s = 1 / fs
        self._arrivals: deque[_Arrival] = deque(maxlen=FIT_STEPS)
        self._least_delayed: _Arrival | None = None
        self._step_ends_s = 0.0
        self._latest = 0.0
        self._fit = _Line(0, 0.0, self._nominal_s)
        self._published: list[_Line] = []

    @property
    def fs(self) -> float:
        """The measured rate; the nominal one for the first few seconds."""
        return 1 / self._fit.period_s

    @property
    def measured(self) -> bool:
        """Whether there have been enough arrivals for `fs` to be a measurement."""
        return len(self._arrivals) >= SLOPE_STEPS

    def observe(self, sample: int, arrived_s: float) -> None:
        """Note that `sample`, the last of a block, had been acquired by `arrived_s`."""
        arrival = _Arrival(sample, arrived_s)
        if not self._published:
            self._fit = _Line(sample, arrived_s, self._nominal_s)
            self._published = [self._fit]
            self._step_ends_s = arrived_s + STEP_S
        elif sample <= self._latest:
            return
        if arrived_s >= self._step_ends_s and self._least_delayed:
            self._refit(self._least_delayed)
            self._least_delayed, self._step_ends_s = None, arrived_s + STEP_S
        if self._least_delayed is None or self._lateness_s(arrival) < self._lateness_s(self._least_delayed):
            self._least_delayed = arrival
        self._latest = sample

    def time_of(self, sample: float) -> float:
        """When a sample, which may be fractional, was acquired. Needs one observation."""
        lines = self._published
        line = lines[max(bisect_right(lines, sample, key=attrgetter("sample")) - 1, 0)]
        if line is lines[-1] and sample > (settled := line.sample + SETTLE_S / self._fit.period_s):
            return line.at(settled) + (sample - settled) * self._fit.period_s  # no slewing across a gap
        return line.at(sample)

    def sample_at(self, time_s: float) -> int:
        """The sample due at a time after the last arrival: how far a source that was away has moved on."""
        return round(self._fit.sample + (time_s - self._fit.time_s) / self._fit.period_s)

    def _lateness_s(self, arrival: _Arrival) -> float:
        return arrival.time_s - self._fit.at(arrival.sample)

    def _refit(self, arrival: _Arrival) -> None:
        now_s = self.time_of(self._latest)
        lines = self._published[-KEPT_STEPS:]
        if lines[-1].sample < (settled := lines[-1].sample + SETTLE_S / self._fit.period_s) < self._latest:
            lines.append(_Line(settled, lines[-1].at(settled), self._fit.period_s))
        self._arrivals.append(arrival)
        shift_s = self._follow_shift()
        self._fit = self._line_under_arrivals()
        if shift_s > 0:  # the step goes after the latest sample, whose time has been given out
            lines.append(_Line(self._latest, now_s, self._fit.period_s + shift_s))
            start, now_s = self._latest + 1, now_s + self._fit.period_s + shift_s
        else:
            start = self._latest
        slew = min(max((self._fit.at(start) - now_s) / SETTLE_S, -MAX_SLEW), MAX_SLEW)
        self._published = [*lines, _Line(start, now_s, self._fit.period_s * (1 + slew))]

    def _follow_shift(self) -> float:
        """Move the older arrivals along with a lasting shift, which would otherwise tilt the line."""
        late_s = np.array([self._lateness_s(arrival) for arrival in self._arrivals])
        for least_s, steps in SHIFTS:
            if len(late_s) < steps + SHIFT_HISTORY_STEPS:
                continue
            least_s += SIGNIFICANT * _usual_delay_s(late_s[:-steps])
            older = len(late_s) - (1 if late_s[-1] < -least_s else steps)  # early cannot be a delay
            if abs(shift_s := float(late_s[older:].min())) > least_s:
                for i in range(older):
                    sample, time_s = self._arrivals[i]
                    self._arrivals[i] = _Arrival(sample, time_s + shift_s)
                return shift_s
        return 0.0

    def _line_under_arrivals(self) -> _Line:
        samples, times_s = np.array(self._arrivals).T
        period_s = self._nominal_s
        if self.measured:
            hull = _lower_hull(self._arrivals)
            right = bisect_right(hull, (samples[0] + samples[-1]) / 2, key=attrgetter("sample"))
            slope_s = _slope_s(hull[right - 1], hull[right])
            delays_s = times_s - hull[right].time_s - (samples - hull[right].sample) * slope_s
            error_s = (
                SLOPE_ERROR_FACTOR
                * _usual_delay_s(delays_s)
                / ((len(samples) - 2) * (samples[-1] - samples[0]))
            )
            if slope_s > 0 and abs(slope_s - period_s) > SIGNIFICANT * error_s:
                period_s = slope_s
            elif slope_s > 0:
                period_s += (slope_s - period_s) / (1 + (error_s / (USUAL_RATE_ERROR * period_s)) ** 2)
        lowest = self._arrivals[int(np.argmin(times_s - samples * period_s))]
        return _Line(lowest.sample, lowest.time_s, float(period_s))


def _usual_delay_s(delays_s: NDArray[np.float64]) -> float:
    """The upper quartile, which a few arrivals that were held up do not move."""
    return float(np.sort(np.abs(delays_s))[3 * len(delays_s) // 4])


def _slope_s(left: _Arrival, right: _Arrival) -> float:
    return (right.time_s - left.time_s) / (right.sample - left.sample)


def _lower_hull(arrivals: Iterable[_Arrival]) -> list[_Arrival]:
    hull: list[_Arrival] = []
    for arrival in arrivals:
        while len(hull) > 1 and _slope_s(hull[-2], hull[-1]) >= _slope_s(hull[-1], arrival):
            hull.pop()
        hull.append(arrival)
    return hull

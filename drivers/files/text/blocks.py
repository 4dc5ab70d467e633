"""Puts the blocks of an export, each under a heading of its own, on one time axis and in one unit."""

import math
from collections.abc import Sequence

import numpy as np

from drivers.files import timeline
from drivers.files.labels import is_time, time_unit_s
from drivers.files.record import Floats, Signal
from drivers.files.table import implied_unit_s
from drivers.files.text.dialects.dialect import TIME_AXIS, Heading
from drivers.protocol import SourceError
from drivers.units import CLOCK, standard

_DAY_S = 86400
_START_ERROR_S = 0.02  # of a block's stated start, which may come from the computer's clock


class BlockJoiner:
    """Takes rows in their order, and gives them back with a first column of seconds from the start.

    `pauses` says that there is a gap between blocks, even if no clock shows its length.
    """

    def __init__(self, first: Heading, signals: Sequence[Signal], fs: float, pauses: bool) -> None:
        self._first, self._fs, self._pauses = signals, fs, pauses
        self._time = next((c for c, s in enumerate(signals) if is_time(s) and not s.unfit), None)
        self._kept = [c for c in range(len(signals)) if c != self._time and signals[c].unfit != TIME_AXIS]
        self._unit_s = None if self._time is None else time_unit_s(signals[self._time])
        self._heading, self._previous = first, first
        self._scale = np.ones(len(self._kept))
        self._begun = False  # the present block has had rows
        self._start_s = self._end_s = 0.0  # of the latest block that has had rows, on the joined axis
        self._first_own_s = self._last_own_s = 0.0  # that block's own first and latest time
        self._restarted_s = 0.0  # how far its own times have been set back since
        self.unknown_gaps = 0

    @property
    def signals(self) -> list[Signal]:
        return [Signal("time", "s"), *(self._first[c] for c in self._kept)]

    def begin_block(self, heading: Heading, signals: Sequence[Signal], line_number: int) -> None:
        """LabChart states each block in the unit of its range, which may have been changed between them."""
        where = f"the block at line {line_number}"
        if heading.fs is not None and heading.fs != self._fs:
            raise SourceError(f"{where} is at {heading.fs:g} Hz, not {self._fs:g}: export it separately")
        if any(signal.name for signal in signals[1:] or signals):  # or the heading names none anew
            if [_kind(signal) for signal in signals] != [_kind(signal) for signal in self._first]:
                raise SourceError(f"{where} has other channels or units: export it separately")
            factors = [standard(signals[c].unit)[1] / standard(self._first[c].unit)[1] for c in self._kept]
            self._scale = np.array(factors)
        if self._begun:
            self._previous = self._heading
        self._heading, self._begun = heading, False

    def join(self, rows: Floats) -> Floats:
        own_s = self._own_times_s(rows)
        if not self._begun:
            self._start_s = self._next_start_s(own_s[0]) if self._end_s else 0.0
            self._first_own_s = self._last_own_s = own_s[0]
            self._begun, self._restarted_s = True, 0.0
        # Under a single heading, LabVIEW's times may begin anew with each segment that it writes.
        steps_s = np.diff(own_s, prepend=self._last_own_s)
        restarts = (steps_s < 0) & (own_s == self._first_own_s) & (not self._pauses)
        restarted_s = self._restarted_s + np.where(restarts, 1 / self._fs - steps_s, 0.0).cumsum()
        self._restarted_s = restarted_s[-1]
        times_s = self._start_s + own_s - self._first_own_s + restarted_s
        self._last_own_s, self._end_s = own_s[-1], times_s[-1] + 1 / self._fs
        return np.column_stack([times_s, rows[:, self._kept] * self._scale])

    def _own_times_s(self, rows: Floats) -> Floats:
        if self._time is None:
            first_s = self._last_own_s + 1 / self._fs if self._begun else 0.0
            return first_s + np.arange(len(rows)) / self._fs
        times = rows[:, self._time]
        if self._unit_s is None and len(times) > 1:
            step = timeline.rough_step(times[np.isfinite(times)])
            if (unit_s := implied_unit_s(step, self._fs)) is None:
                raise SourceError(f"it states {self._fs:g} Hz, but its times go up in steps of {step:.4g}")
            self._unit_s = unit_s
        if self._first[self._time].unit == CLOCK:  # it goes back to 0 at midnight
            before_s = self._last_own_s if self._end_s else times[0]
            times = np.unwrap(np.append(before_s, times), period=_DAY_S)[1:]
        return times * (self._unit_s or 1.0)

    def _next_start_s(self, first_own_s: float) -> float:
        """Where a block begins, by the time column if that runs on, and by the clocks of the headings."""
        period_s = 1 / self._fs
        runs_on = first_own_s > self._last_own_s
        by_column_s = self._end_s + max(round((first_own_s - self._last_own_s) * self._fs) - 1, 0) * period_s
        if runs_on and not self._pauses:
            return by_column_s
        # Times from a block's start do not begin at 0 if only a selection of it was exported.
        clock_times = self._time is not None and self._first[self._time].unit == CLOCK
        origin_s = self._start_s - (0.0 if runs_on or clock_times else self._first_own_s - first_own_s)
        starts = zip(self._previous.starts_s, self._heading.starts_s, strict=True)
        stated_s = [origin_s + now - before for before, now in starts if 0 < now - before < math.inf]
        if stated_s and (late_s := max(stated_s) - self._end_s) > _START_ERROR_S:
            return self._end_s + round(late_s * self._fs) * period_s
        if runs_on:
            return by_column_s
        if self._pauses and not (stated_s and max(stated_s) > self._end_s - _START_ERROR_S):
            self.unknown_gaps += 1
            return self._end_s + round(timeline.UNKNOWN_GAP_S * self._fs) * period_s
        return self._end_s


def _kind(signal: Signal) -> tuple[str, str]:
    return signal.name, "" if is_time(signal) else standard(signal.unit)[0]

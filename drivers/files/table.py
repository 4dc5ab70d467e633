"""A table with one row for each sample, from text or from an array: finds its time column and its rate."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers import limits
from drivers.channel_kinds import is_fetal_rate, why_not_a_lead
from drivers.files import timeline
from drivers.files.labels import is_time, time_unit_s
from drivers.files.record import Floats, Record, Signal
from drivers.protocol import Block, SourceError
from drivers.units import CLOCK as CLOCK

_DAY_S = 86400.0
_MAX_RATE_ERROR = 0.002  # the share by which a rate from times may be uncertain: 0.3 bpm at 150
_LEAST_ROWS = 8  # to tell by its values that a column counts or keeps time
_ENOUGH_ROWS = 2000  # a drifting lead can rise for a while, but not through several heartbeats


@dataclass(frozen=True, slots=True)
class Table:
    signals: Sequence[Signal]
    batches: Callable[[], Iterator[Floats]]
    rows: int | None = None  # None where only reading it all can tell
    fs: float | None = None  # where the file states it
    is_empty: Callable[[int], bool] = lambda column: False  # asked once every row has been read


def as_record(table: Table, given: float | None) -> Record:
    limits.check_channels(len(table.signals))
    start = _first_rows(table)
    fs = limits.settle_rate(table.fs, given) if table.fs is not None or given is not None else None
    with np.errstate(all="ignore"):  # the timeline names a time that is out of range
        rising = [c for c in range(len(table.signals)) if _rises(start[:, c])]
        if clock := _time_column(table, start, rising, fs):
            times = timeline.scan(_seconds(table, *clock), fs)
            fs = _measured_rate(times, fs)
        else:
            fs = limits.settle_rate(None, fs)
            counter = next((c for c in rising if _counts(start[:, c])), None)
            times = _counted(table, counter, fs)
    shown = [c for c in range(len(table.signals)) if not clock or c != clock[0]]
    if not shown:
        raise SourceError("it has a time column and no other")
    signals = [_described(table, c, number, c in rising) for number, c in enumerate(shown, 1)]

    def blocks(columns: list[int]) -> Iterator[Block]:
        return times.blocks(
            (batch.take([shown[c] for c in columns], axis=1) for batch in table.batches()), fs
        )

    return Record(signals=signals, frame_rate=fs, frames=times.length(fs), blocks=blocks)


def _first_rows(table: Table) -> Floats:
    batches = []
    for batch in table.batches():
        batches.append(batch)
        if sum(map(len, batches)) >= _ENOUGH_ROWS:
            break
    if not batches:
        raise SourceError("it holds no samples")
    return np.vstack(batches)


def _described(table: Table, column: int, number: int, rises: bool) -> Signal:
    signal = table.signals[column]
    unfit = "counter" if rises or is_time(signal) else "empty" if table.is_empty(column) else None
    return replace(signal, name=signal.name or f"ch{number}", unfit=signal.unfit or unfit)


def _rises(values: Floats) -> bool:
    """No lead goes up for so long without once going down."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= _LEAST_ROWS and bool(steps.min() >= 0 and np.mean(steps > 0) > 0.4)


def _counts(values: Floats) -> bool:
    return bool(np.all(values == np.rint(values)) and np.median(np.diff(values)) == 1)


def _time_column(
    table: Table, start: Floats, rising: list[int], fs: float | None
) -> tuple[int, float] | None:
    """Which column holds time, and its unit in seconds."""
    named = [c for c, signal in enumerate(table.signals) if is_time(signal) and not signal.unfit]
    named.sort(key=lambda c: (c not in rising, time_unit_s(table.signals[c]) is None))
    for column in [*named, *(c for c in rising if c == 0 and not _counts(start[:, c]))]:
        signal, values = table.signals[column], start[:, column]
        step = timeline.rough_step(values[np.isfinite(values)])
        if unit_s := time_unit_s(signal) or _trace_unit_s(table, step, fs) or _implied_unit_s(step, fs):
            return column, unit_s
        if column in named:
            fix = f"that fits no unit at {fs:g} Hz" if fs else "its unit is not stated"
            raise SourceError(
                f"the time column {signal.name!r} goes up in steps of {step:.4g}, and {fix}: "
                f"name it like 'time (ms)', or give the rate with --fs"
            )
    return None


def _trace_unit_s(table: Table, step: float, fs: float | None) -> float | None:
    """The unit that gives a CTG trace a usual rate."""
    if fs or not any(is_fetal_rate(signal.name, signal.unit) for signal in table.signals):
        return None
    if step <= 1 / limits.SLOWEST_LEAD_HZ and not all(
        is_time(signal) or why_not_a_lead(signal.name, signal.unit) for signal in table.signals
    ):
        return None
    return next((unit_s for unit_s in (1.0, 1e-3, 60.0) if 0.05 <= step * unit_s <= 5), None)


def _implied_unit_s(step: float, fs: float | None) -> float | None:
    """Times with no unit are seconds where that gives a lead's rate. Only a known rate can say otherwise."""
    if 0 < step <= 1 / limits.SLOWEST_LEAD_HZ:
        return 1.0
    if fs is None:
        return None
    return next(
        (unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9, 1 / fs) if abs(step * unit_s * fs - 1) < 0.1), None
    )


def _seconds(table: Table, column: int, unit_s: float) -> Iterator[Floats]:
    last_s, days = np.nan, 0
    for batch in table.batches():
        times_s = batch[:, column] * unit_s
        if table.signals[column].unit == CLOCK:
            midnights = days + (np.diff(times_s, prepend=last_s) < -_DAY_S / 2).cumsum()
            last_s, days = times_s[-1], midnights[-1]
            times_s += midnights * _DAY_S
        yield times_s


def _measured_rate(times: timeline.Timeline, expected: float | None) -> float:
    fs = times.rate(expected)
    if times.uncertainty > _MAX_RATE_ERROR and expected is None:
        raise SourceError(f"its times are too coarse to give the rate (about {fs:.3g} Hz): give it with --fs")
    return limits.settle_rate(fs, expected)


def _counted(table: Table, counter: int | None, fs: float) -> timeline.Timeline:
    """With no times, a column that counts samples still shows where some were lost."""
    if counter is None and table.rows is not None:
        return timeline.Timeline(table.rows)
    times, last = timeline.Timeline(), np.nan
    for batch in table.batches():
        if counter is not None:
            steps = np.diff(batch[:, counter], prepend=last)  # one that goes down has wrapped round
            times.gaps += [(times.rows + int(i), steps[i] / fs) for i in np.flatnonzero(steps > 1.5)]
            limits.check_gaps(len(times.gaps), sum(step_s for _, step_s in times.gaps))
            last = batch[-1, counter]
        times.rows += len(batch)
    return times

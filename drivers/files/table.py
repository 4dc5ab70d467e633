"""A table with one row for each sample, from text or from an array: finds its rate and its gaps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from drivers import limits
from drivers.channel_kinds import is_fetal_rate, why_not_a_lead
from drivers.files import columns, timeline
from drivers.files.counters import Counter
from drivers.files.labels import is_time, time_unit_s
from drivers.files.record import Floats, Record, Signal
from drivers.files.timeline import Timeline
from drivers.protocol import Block, SourceError
from drivers.units import CLOCK

_DAY_S = 86400.0
_MAX_RATE_ERROR = 0.002  # the share by which a rate from times may be uncertain: 0.3 bpm at 150
_ENOUGH_ROWS = 2000  # a drifting lead can rise for a while, but not through several heartbeats
_TRACE_STEP_S = (0.05, 5.0)  # CTG monitors store from 10 values a second to one in 4 s
_ROUNDING_SAMPLES = 1.5  # times that stray by more than this were taken on arrival


@dataclass(frozen=True, slots=True)
class Table:
    signals: Sequence[Signal]
    batches: Callable[[], Iterator[Floats]]
    rows: int | None = None  # None where only reading it all can tell
    fs: float | None = None  # where the file states it
    is_empty: Callable[[int], bool] = lambda column: False  # asked once every row has been read


class _TimeColumn(NamedTuple):
    column: int
    unit_s: float


def as_record(table: Table, given: float | None) -> Record:
    limits.check_channels(len(table.signals))
    start = _first_rows(table)
    fs = limits.settle_rate(table.fs, given) if table.fs is not None or given is not None else None
    with np.errstate(all="ignore"):  # the timeline names a time that is out of range
        counter = columns.counter_column(table.signals, start)
        clock, notes = None, []
        try:
            if clock := _time_column(table, start, fs):
                times = _timed(table, start, clock, None if counter == clock.column else counter, fs)
        except SourceError as error:
            if table.fs is None or counter is None or is_time(table.signals[counter]):
                raise
            clock, notes = None, [f"its times are not used, only its stated rate and its counter: {error}"]
        if clock:
            fs = _measured_rate(times, fs, table.fs)
        else:
            fs = limits.settle_rate(None, fs)
            times = _counted(table, start, counter, fs)
        unfit = columns.unfit_columns(table.signals, start)
    shown = [c for c in range(len(table.signals)) if not clock or c != clock.column]
    if not shown:
        raise SourceError("it has a time column and no other")
    signals = [_described(table, c, number, unfit.get(c)) for number, c in enumerate(shown, 1)]

    def blocks(chosen: list[int]) -> Iterator[Block]:
        return times.blocks((batch.take([shown[c] for c in chosen], axis=1) for batch in table.batches()), fs)

    length = times.length(fs)
    if times.gaps:
        notes.append(f"{length - times.rows} of its {length} samples are missing, and stay gaps")
    return Record(signals=signals, frame_rate=fs, frames=length, blocks=blocks, notes=tuple(notes))


def implied_unit_s(step: float, fs: float) -> float | None:
    """The unit of times that go up by about `step` at a known rate: µs, ms, minutes, samples and so on."""
    units_s = (1.0, 1e-3, 1e-6, 1e-9, 60.0, 3600.0, 1 / fs)
    return next((unit_s for unit_s in units_s if abs(step * unit_s * fs - 1) < 0.1), None)


def _first_rows(table: Table) -> Floats:
    batches = []
    for batch in table.batches():
        batches.append(batch)
        if sum(map(len, batches)) >= _ENOUGH_ROWS:
            break
    if not batches:
        raise SourceError("it holds no samples")
    return np.vstack(batches)


def _described(table: Table, column: int, number: int, unfit: str | None) -> Signal:
    signal = table.signals[column]
    unfit = signal.unfit or unfit or ("empty" if table.is_empty(column) else None)
    return replace(signal, name=signal.name or f"ch{number}", unfit=unfit)


def _time_column(table: Table, start: Floats, fs: float | None) -> _TimeColumn | None:
    signals = table.signals
    possible = [c for c, signal in enumerate(signals) if columns.may_count(signal) and not signal.unfit]
    named = [c for c in possible if is_time(signals[c])]
    named.sort(key=lambda c: (not columns.rises(start[:, c]), time_unit_s(signals[c]) is None))
    unix = [c for c in possible if columns.unix_time_unit_s(start[:, c])]
    numbers_rows = np.median(np.diff(start[:, 0])) == 1 if len(start) > 1 else True
    first = [0] if 0 in possible and columns.rises(start[:, 0]) and not numbers_rows else []
    for column in [*named, *unix, *first]:
        signal, values = signals[column], start[:, column]
        step = timeline.rough_step(values[np.isfinite(values)])
        stated_s = time_unit_s(signal) or columns.unix_time_unit_s(values)
        if unit_s := stated_s or _unstated_unit_s(signals, step, fs):
            return _TimeColumn(column, unit_s)
        if column in named:
            fix = f"that fits no unit at {fs:g} Hz" if fs else "its unit is not stated"
            raise SourceError(
                f"the time column {signal.name!r} goes up in steps of {step:.4g}, and {fix}: "
                f"name it like 'time (ms)', or give the rate with --fs"
            )
    return None


def _unstated_unit_s(signals: Sequence[Signal], step: float, fs: float | None) -> float | None:
    """Without a known rate, times are seconds if that suits leads, or in the unit that suits a CTG trace."""
    if fs and (unit_s := implied_unit_s(step, fs)):
        return unit_s
    has_leads = not all(is_time(signal) or why_not_a_lead(signal.name, signal.unit) for signal in signals)
    has_trace = any(is_fetal_rate(signal.name, signal.unit) for signal in signals)
    if 0 < step <= 1 / limits.SLOWEST_LEAD_HZ and (has_leads or not has_trace):
        return 1.0
    if has_trace and not fs:
        shortest_s, longest_s = _TRACE_STEP_S
        return next(
            (unit_s for unit_s in (1.0, 1e-3, 60.0) if shortest_s <= step * unit_s <= longest_s), None
        )
    return None


def _seconds(table: Table, clock: _TimeColumn) -> Iterator[tuple[Floats, Floats]]:
    """Each batch of rows, after its times."""
    last_s, days = np.nan, 0
    for batch in table.batches():
        times_s = batch[:, clock.column] * clock.unit_s
        if table.signals[clock.column].unit == CLOCK:
            midnights = days + (np.diff(times_s, prepend=last_s) < -_DAY_S / 2).cumsum()
            last_s, days = times_s[-1], midnights[-1]
            times_s += midnights * _DAY_S
        yield times_s, batch


def _timed(
    table: Table, start: Floats, clock: _TimeColumn, counter: int | None, fs: float | None
) -> Timeline:
    """Times from a sample clock show every gap. Times of arrival show only long ones; a counter, the rest."""
    try:
        times = timeline.scan((times_s for times_s, _ in _seconds(table, clock)), fs)
    except SourceError:
        if counter is None:
            raise
    else:
        if counter is None or times.wander_s * times.rate(fs) < _ROUNDING_SAMPLES:
            return times
        fs = fs or times.rate(None)
    rough_fs = fs or 1 / timeline.rough_step(start[:, clock.column] * clock.unit_s)
    return _timed_and_counted(table, start, clock, counter, limits.check_rate(rough_fs))


def _timed_and_counted(table: Table, start: Floats, clock: _TimeColumn, column: int, fs: float) -> Timeline:
    """The counter's losses, and the gaps that remain in the times once those are taken out."""
    counter, lost = Counter.of(start[:, column]), dict[int, float]()  # samples lost, by the row after them
    assert counter is not None

    def without_losses() -> Iterator[Floats]:
        rows, total = 0, 0.0
        for times_s, batch in _seconds(table, clock):
            before = counter.lost_before(batch[:, column])
            lost.update({rows + int(row): float(before[row]) for row in np.flatnonzero(before)})
            limits.check_gaps(len(lost), total / fs)
            yield times_s - (total + before.cumsum()) / fs
            rows, total = rows + len(batch), total + before.sum()

    times = timeline.scan(without_losses(), fs, jittered=True)
    counted = sum(lost.values())
    times.steps += round(counted)
    times.steps_s += counted / fs
    fs = times.rate(fs)
    for row, step_s in times.gaps:
        missing = step_s * fs - 1
        if counter.wraps:  # it misses only whole cycles, so a shorter pause was a delay on the line
            missing = round(missing / counter.cycle_rows) * counter.cycle_rows
        lost[row] = lost.get(row, 0) + missing
    times.gaps = [(row, (missing + 1) / fs) for row, missing in sorted(lost.items()) if missing > 0]
    return times


def _measured_rate(times: Timeline, expected: float | None, stated: float | None) -> float:
    fs = times.rate(expected)
    if times.uncertainty > _MAX_RATE_ERROR and expected is None:
        raise SourceError(f"its times are too coarse to give the rate (about {fs:.3g} Hz): give it with --fs")
    if stated and not limits.same_rate(fs, stated):
        raise SourceError(f"it states {stated:g} Hz, but its times give {fs:g}")
    return limits.settle_rate(fs, expected)


def _counted(table: Table, start: Floats, column: int | None, fs: float) -> Timeline:
    """With no times, a column that counts samples still shows where some were lost."""
    if column is None and table.rows is not None:
        return Timeline(table.rows)
    times, counter = Timeline(), None if column is None else Counter.of(start[:, column])
    for batch in table.batches():
        if counter:
            lost = counter.lost_before(batch[:, column])
            times.gaps += [(times.rows + int(row), (lost[row] + 1) / fs) for row in np.flatnonzero(lost)]
            limits.check_gaps(len(times.gaps), sum(step_s for _, step_s in times.gaps))
        times.rows += len(batch)
    return times

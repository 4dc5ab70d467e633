"""Tells by their first values which columns of a table are no leads, where no name says so."""

from collections.abc import Sequence

import numpy as np

from drivers.channel_kinds import COUNTER, NOT_A_LEAD, TOCO, is_heart_rate, why_not_a_lead
from drivers.files.counters import Counter
from drivers.files.labels import is_time
from drivers.files.record import Floats, Signal
from drivers.units import is_lead_unit

_LEAST_ROWS = 8  # to tell by its values that a column keeps time
_UNIX_TIME_S = (0.9e9, 4e9)  # from 1998 to 2096
_GRAVITY_G = (0.7, 1.8)  # the length of an accelerometer's vector; BrainFlow's synthetic board gives 1.6
_GRAVITY_SPREAD = 0.1  # its interquartile range over its median, on somebody who lies still
_HELD_SHARE = 0.7  # of the steps, that are zero in a column which is updated more slowly than the leads


def rises(values: Floats) -> bool:
    """No lead goes up for so long without once going down."""
    steps = np.diff(values[np.isfinite(values)])
    return len(steps) >= _LEAST_ROWS and bool(steps.min() >= 0 and np.mean(steps > 0) > 0.4)


def unix_time_unit_s(values: Floats) -> float | None:
    """The unit of a column that holds the time since 1970."""
    known = values[np.isfinite(values)]
    if len(known) < _LEAST_ROWS or known[-1] <= known[0] or np.mean(np.diff(known) < 0) > 0.2:
        return None
    earliest_s, latest_s = _UNIX_TIME_S
    low, high = known.min(), known.max()
    fitting = (u for u in (1.0, 1e-3, 1e-6, 1e-9) if earliest_s < low * u and high * u < latest_s)
    return next((unit_s for unit_s in fitting if (high - low) * unit_s < 86400), None)


def may_count(signal: Signal) -> bool:
    """Whether a column could be a counter or a clock. A toco or a heart rate can climb like one."""
    measured = is_heart_rate(signal.name, signal.unit) or why_not_a_lead(signal.name, "") == TOCO
    return not measured and signal.unfit in (None, COUNTER)


def counter_column(signals: Sequence[Signal], start: Floats) -> int | None:
    """The column that numbers the device's samples. One that only numbers the rows is the last choice."""
    found = [
        c
        for c, signal in enumerate(signals)
        if may_count(signal)
        and not is_lead_unit(signal.unit)
        and (counter := Counter.of(start[:, c]))
        and (counter.packet_rows == 1 or not is_time(signal))
        and (counter.step == 1 or np.any(np.diff(start[:, c]) < 0))  # or it is a time in ms
    ]
    return min(found, key=lambda c: bool(np.all(np.diff(start[:, c]) == 1)), default=None)


def unfit_columns(signals: Sequence[Signal], start: Floats) -> dict[int, str]:
    """Why each such column is no lead, given the first rows as (rows, columns)."""
    unfit = {
        c: COUNTER
        for c, signal in enumerate(signals)
        if may_count(signal)
        and (
            is_time(signal)
            or rises(start[:, c])
            or unix_time_unit_s(start[:, c])
            or (not is_lead_unit(signal.unit) and Counter.of(start[:, c]))
        )
    }
    unnamed = [c for c, signal in enumerate(signals) if c not in unfit and _is_unnamed(signal)]
    # Leads in mV or V may have offsets like an accelerometer's, so it counts only after far larger values.
    large = [c for c in unnamed if np.any(np.abs(start[:, c]) > 2 * _GRAVITY_G[1])]
    later = [c for c in unnamed[:-2] if large and c > large[0]]
    axes = next(([c, c + 1, c + 2] for c in later if _is_accelerometer(start[:, c : c + 3])), [])
    unfit |= {c: "accelerometer" for c in axes if c in unnamed}
    stamps = [c for c in unfit if unix_time_unit_s(start[:, c])]
    if unnamed and stamps and stamps[0] > unnamed[0] and (axes or unfit.keys() & range(unnamed[0])):
        # As BrainFlow saves a board: package number, leads, other sensors and status, time stamp, marker.
        leads = _board_leads([c for c in unnamed if c < min(axes + stamps)], start)
        unfit = {c: NOT_A_LEAD for c in unnamed if c not in leads} | unfit
    return unfit


def _is_unnamed(signal: Signal) -> bool:
    says_nothing = signal.name.isdecimal() or signal.name.casefold() in ("", "x", "y", "z")
    return says_nothing and not signal.unit and not signal.unfit


def _is_accelerometer(axes: Floats) -> bool:
    """Whether three columns measure gravity, in g. Some boards give zeros between its readings."""
    lengths = np.linalg.norm(axes, axis=1)
    lengths = lengths[lengths > 0]
    if len(lengths) < _LEAST_ROWS:
        return False
    low, middle, high = np.quantile(lengths, [0.25, 0.5, 0.75])
    return bool(_GRAVITY_G[0] < middle < _GRAVITY_G[1] and high - low < _GRAVITY_SPREAD * middle)


def _board_leads(columns: list[int], start: Floats) -> list[int]:
    """The columns up to the last that varies like a lead. A flat one before it is a lead that is off."""
    varying = [c for c in columns if np.mean(np.diff(start[:, c]) == 0) < _HELD_SHARE]
    scaled = [c for c in varying if np.any(start[:, c] != np.rint(start[:, c]))]  # status bytes are whole
    return [c for c in columns if c <= max(scaled or varying or columns)]

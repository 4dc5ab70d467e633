"""Chooses each channel's physical range, which sets its quantisation step."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

STEPS_PER_PEAK_TO_PEAK = 1024  # with the mother at 300 µV, a step of 0.3 µV beside a fetus of 15 µV
KEPT_RECORDS = 4096  # a longer signal is judged by an even sample of its data records
LARGEST = 1e30  # nothing beyond this is a measurement
MAX_TYPICAL_FRACTION = 0.25  # of the usable span: a data record with a larger peak to peak is an artefact
LEVEL_QUANTILES = (0.1, 0.9)  # the extent of a drifting level, without its outliers


class Range(NamedTuple):
    low: float
    high: float
    peak_to_peak: (
        float  # the usual peak to peak of one data record; 0 for a flat channel, or one that is no waveform
    )


def choose_ranges(records: Iterable[Floats], waveforms: Sequence[bool], steps: int) -> list[Range]:
    """For a format of `steps` levels, from (samples, channels) data records of about a second.

    `waveforms` says which channels are. Any other, such as a heart rate, keeps its whole extent.
    """
    channels = len(waveforms)
    lowest, highest = np.full(channels, np.nan), np.full(channels, np.nan)
    kept: list[tuple[Floats, Floats]] = []
    stride = 1
    for number, record in enumerate(records):
        record = record.clip(-LARGEST, LARGEST)
        low, high = np.fmin.reduce(record), np.fmax.reduce(record)
        lowest, highest = np.fmin(lowest, low), np.fmax(highest, high)
        if number % stride == 0:
            kept.append((low, high))
            if len(kept) == KEPT_RECORDS:
                kept, stride = kept[::2], 2 * stride
    lows, highs = np.array(kept).reshape(-1, 2, channels).transpose(1, 2, 0)
    highs[~np.array(waveforms)] = np.nan  # with no usual peak to peak, nothing is off scale
    return [_range(*channel, steps) for channel in zip(lowest, highest, lows, highs, strict=True)]


def _range(lowest: float, highest: float, lows: Floats, highs: Floats, steps: int) -> Range:
    """The whole extent where that leaves enough steps, and otherwise that of the typical signal."""
    if not highest > lowest:
        level = float(np.nan_to_num(lowest))
        margin = abs(level) or 1.0
        return Range(level - margin, level + margin, 0.0)
    moving = highs > lows  # a record that is railed, flat or missing says nothing of the signal's size
    if not moving.any():
        return Range(float(lowest), float(highest), 0.0)
    lows, highs = lows[moving], highs[moving]
    peak_to_peak = float(np.quantile(highs - lows, 0.5, method="lower"))
    max_span = peak_to_peak * steps / STEPS_PER_PEAK_TO_PEAK
    if highest - lowest > max_span:
        typical = _typical_records(lows, highs, max_span)
        lowest = max(lowest, lows[typical].min() - peak_to_peak)
        highest = min(highest, highs[typical].max() + peak_to_peak)
    return Range(float(lowest), float(highest), peak_to_peak)


def _typical_records(lows: Floats, highs: Floats, max_span: float) -> NDArray[np.bool_]:
    """The records of usual size around the usual level. The span widens with a drifting level."""
    low_amplitude = highs - lows <= MAX_TYPICAL_FRACTION * max_span
    levels = np.sort((lows + highs)[low_amplitude] / 2)
    groups = np.split(levels, np.flatnonzero(np.diff(levels) > max_span / 2) + 1)
    bottom, top = np.quantile(max(groups, key=len), LEVEL_QUANTILES, method="nearest")
    reach = max(max_span, top - bottom) / 2
    typical: NDArray[np.bool_] = low_amplitude & (lows >= bottom - reach) & (highs <= top + reach)
    return typical

"""Checks on the plain values of a stored snapshot. Each raises ValueError for a value that does not fit."""

import math
import reprlib
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from processors.dsp.arrays import Floats

T = TypeVar("T")
Snapshot = dict[str, Any]

MAX_MAGNITUDE = 1e12  # far beyond any time or rate, and far from overflow


def number(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < MAX_MAGNITUDE:
        raise ValueError(f"{reprlib.repr(value)} is not a number")
    return float(value)


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"{reprlib.repr(value)} is not text")
    return value


def choice(value: Any, choices: Sequence[T]) -> T:
    if value not in choices:
        raise ValueError(f"{reprlib.repr(value)} is not one of {', '.join(map(str, choices))}")
    return choices[choices.index(value)]


def pack_series(values: Floats) -> list[float | None]:
    """To two decimals, with None for NaN, which JSON cannot hold."""
    return [None if math.isnan(value) else value for value in values.round(2).tolist()]


def unpack_series(values: Any, low: float, high: float) -> Floats:
    """The reverse of `pack_series`, for values that must lie from `low` to `high`."""
    series = np.array([math.nan if value is None else number(value) for value in values])
    if ((series < low) | (series > high)).any():
        raise ValueError(f"a series holds values outside {low:g} to {high:g}")
    return series

"""What the wide-band path reports. Amplitudes are in the monitor's unit, µV or pT."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from processors.events import Event

TRACE_FS = 500  # Hz, whatever the input's rate
TRACE_DELAY_S = 3.25  # a trace waits for the other hearts' beats, and is made a second at a time


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Traces(Event):
    """The next stretch of each heart's reconstructed trace, from `time_s`; NaN where there is none."""

    fs: float
    samples: Mapping[str, NDArray[np.float64]]  # (samples,) per heart, all of one length
    smoothed: Mapping[str, NDArray[np.float64]]  # the same after Kaiser smoothing
    snr_db: Mapping[str, float | None]
    smoothed_snr_db: Mapping[str, float | None]
    channels: Mapping[str, int | None] = field(default_factory=dict)  # whose sign and size each trace has


@dataclass(frozen=True, slots=True, kw_only=True)
class FieldMap(Event):
    """One heart's signed QRS amplitude on every channel: its column of the mixing matrix."""

    heart: str
    amplitudes: tuple[float | None, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class BeatIntervals(Event):
    """The cardiac time intervals of the single beat at `time_s`."""

    heart: str
    intervals_ms: Mapping[str, float | None]  # p, pq, qrs, st, t, pr, qt, qtc
    limits_ms: Mapping[str, float | None] = field(default_factory=dict)  # as in AverageBeat


@dataclass(frozen=True, slots=True, kw_only=True)
class AverageBeat(Event):
    """A fetus's running averaged beat, with its wave limits and intervals."""

    heart: str
    beats: int
    fs: float
    start_ms: float  # of the first sample, from the R peak
    waveform: tuple[float, ...]
    limits_ms: Mapping[str, float | None]  # p_on, p_off, qrs_on, qrs_off, t_on, t_off, from the R peak
    intervals_ms: Mapping[str, float | None]  # as in BeatIntervals

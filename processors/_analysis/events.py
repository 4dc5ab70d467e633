"""What the analysis of beat times reports."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from processors.events import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class Minute(Event):
    """One heart over the minute that ends at `time_s`."""

    heart: str
    fhr_bpm: float | None
    rr_ms: float | None
    sdnn_ms: float | None
    rmssd_ms: float | None
    signal_loss_percent: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Ctg(Event):
    """The running reading of one fetus's trace."""

    heart: str
    baseline_bpm: float | None
    variability_bpm: float | None
    variability: str | None  # its class under the guideline
    stv_ms: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Episode(Event):
    """Something that happened between `start_s` and `end_s`."""

    heart: str
    kind: Literal[
        "acceleration",
        "deceleration",
        "prolonged_deceleration",
        "ectopic_beat",
        "pause",
        "abrupt_tachycardia",
        "movement",
        "contraction",
    ]
    start_s: float
    end_s: float
    peak_bpm: float | None = None  # the rate furthest from the baseline
    estimate: bool = False  # inferred, not measured: movements and contractions


@dataclass(frozen=True, slots=True, kw_only=True)
class Phases(Event):
    """New points of a pair's synchrogram.

    Each is a beat of the second heart, with its phase in cycles of the first. Take the phase modulo
    m for the synchrogram over m cycles (m = 1 to 4).
    """

    pair: str
    times_s: tuple[float, ...]
    cycles: tuple[float, ...]  # 0 to 12, which every m divides


@dataclass(frozen=True, slots=True, kw_only=True)
class SynchronyEpoch(Event):
    """A finished stretch in which n beats of the second heart kept their phase in m of the first."""

    pair: str
    start_s: float
    end_s: float
    n: int
    m: int
    phase: float


@dataclass(frozen=True, slots=True)
class EpochCount:
    """A number of epochs, beside what chance alone gives."""

    observed: int
    expected: float | None
    p_value: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Synchrony(Event):
    """The running synchrony statistics of a pair."""

    pair: str
    epochs: EpochCount
    by_ratio: Mapping[str, EpochCount]  # keyed "3:2"
    histogram: tuple[int, ...]
    chi_square_p: float | None
    locking_index: float | None
    locking_ratio: str | None

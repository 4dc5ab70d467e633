"""What the analysis of synchrony reports."""

from collections.abc import Mapping
from dataclasses import dataclass

from processors.events import MOTHER, Event


@dataclass(frozen=True, slots=True, kw_only=True)
class Phases(Event):
    """New points of a pair's synchrogram.

    Each is a beat of one heart, with its phase in cycles of the `reference` heart. Take the phase
    modulo m for the synchrogram over m cycles (m = 1 to 4).
    """

    pair: str
    times_s: tuple[float, ...]
    cycles: tuple[float, ...]  # 0 to 12, which every m divides
    reference: str = MOTHER


@dataclass(frozen=True, slots=True, kw_only=True)
class SynchronyEpoch(Event):
    """A finished stretch in which n beats of one heart kept their phase in m of the `reference`."""

    pair: str
    start_s: float
    end_s: float
    n: int
    m: int
    phase: float  # the earliest place in the reference's cycle at which beats fall, from 0 to 1/n
    reference: str = MOTHER  # of two fetuses, the slower


@dataclass(frozen=True, slots=True)
class EpochCount:
    """A number of epochs, beside what chance alone gives.

    Firm locking gives one long epoch, not many, so `p_value` judges the time spent in epochs.
    """

    observed: int
    expected: float | None
    p_value: float | None
    seconds: float = 0.0
    expected_seconds: float | None = None
    count_p_value: float | None = None  # judges the number alone


@dataclass(frozen=True, slots=True, kw_only=True)
class Synchrony(Event):
    """The synchrony of a pair since the start, every minute."""

    pair: str
    epochs: EpochCount
    by_ratio: Mapping[str, EpochCount]  # keyed "3:2"
    histogram: tuple[int, ...]  # of phases within one cycle of the reference
    chi_square_p: float | None  # of the histogram, ranked among the surrogates
    locking_index: float | None  # 0 to 1, over the last minute
    locking_ratio: str | None  # the ratio nearest to that minute's rates
    chi_square_nominal_p: float | None = None  # takes the beats as independent, which they are not
    reference: str = MOTHER
    too_few_normal_beats: bool = False  # in the last minute, so much ectopy that most beats have no phase

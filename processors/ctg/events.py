"""What the reading of the CTG takes and reports."""

from dataclasses import dataclass
from typing import Literal

from processors.events import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class RateSegment(Event):
    """The CTG's input, which is never reported: a normal RR interval, or a sample of a trace."""

    heart: str
    start_s: float  # it ends at `time_s`
    bpm: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Ctg(Event):
    """The reading of one fetus's last ten minutes, every 15 s."""

    heart: str
    baseline_bpm: float | None
    variability_bpm: float | None
    variability: str | None  # its class under the guideline
    stv_ms: float | None
    deceleration_variability_bpm: float | None = None  # the bandwidth within the deceleration in progress
    sinusoidal_since_s: float | None = None  # when the sinusoidal pattern that stands now began
    sinusoidal_s: float | None = None  # and for how long it has been seen
    too_few_normal_beats: bool = False  # there are beats, but too few normal ones to read
    usual_baseline_bpm: float | None = None  # the median of the last hour of baselines in the normal range


@dataclass(frozen=True, slots=True)
class Criterion:
    """One of the computerised antenatal criteria, with the value that it was judged on."""

    name: str
    label: str
    requirement: str
    value: float | None
    unit: str
    met: bool


@dataclass(frozen=True, slots=True, kw_only=True)
class AntenatalResult(Event):
    """One fetus's antenatal test: at its start, at 10 min, then every 2 min, and at its end."""

    heart: str
    state: Literal["running", "finished", "stopped"]
    started_s: float
    minutes: int  # whole minutes tested
    criteria_met: bool | None  # None before 10 min
    criteria: tuple[Criterion, ...]
    missing: tuple[str, ...]  # the labels of the criteria that are not met
    reactivity: Literal["reactive", "non_reactive"] | None  # the non-stress test; None until it is decided
    reactivity_rule: str
    accelerations: int  # of the size that the rule asks for
    signal_loss_percent: float | None
    note: str  # what this test is and is not; show it with the result

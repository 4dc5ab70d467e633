"""The events that several stages share, and the commands. A stage's own are in its `events` module.

Times are seconds from the first sample. Hearts are ``mother``, ``A``, ``B`` and ``C``; a pair is
written ``mother-A``. A value that is not known is None.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

__all__ = [
    "Acknowledge",
    "Advisory",
    "AlarmChange",
    "AntenatalTest",
    "Beat",
    "Command",
    "Components",
    "Episode",
    "Event",
    "Fault",
    "Identity",
    "Limits",
    "Minute",
    "Name",
    "Rates",
    "RhythmReading",
    "Sensors",
    "SetLimits",
    "StageFailure",
    "Swap",
]

MOTHER = "mother"
FETUSES = ("A", "B", "C")

SensorState = Literal["ok", "missing", "flat", "noisy", "jumping"]
Priority = Literal["low", "medium", "high"]
FaultKind = Literal["device_stalled", "processing_fault", "recording_fault", "broker_lost", "output_fault"]
BeatKind = Literal["normal", "premature", "ventricular"]
RhythmKind = Literal["regular", "bigeminy", "trigeminy", "irregular_rhythm"]
DecelerationType = Literal["early", "late", "variable"]
AdvisoryKind = Literal[
    "extra_heart",
    "identity_uncertain",
    "role_corrected",
    "fetus_not_found",
    "interference",
    "heart_seen",
    "same_patient",
]
EpisodeKind = Literal[
    "acceleration",
    "deceleration",
    "prolonged_deceleration",
    "ectopic_beat",
    "pause",
    "abrupt_tachycardia",
    "movement",
    "contraction",
    "bigeminy",
    "trigeminy",
    "irregular_rhythm",
    "sinusoidal",
]


@dataclass(frozen=True, slots=True, kw_only=True)
class Event:
    """Base of everything reported. Later releases add kinds of event, and fields."""

    time_s: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Beat(Event):
    """One R peak of a confirmed heart. Each heart's beats come in order, about a second late."""

    heart: str
    emitted_s: float  # how much signal had been read when it was reported
    origin: Literal["detected", "interpolated"]
    rr_ms: float | None  # since this heart's previous beat; None where a gap or a loss lies between
    kind: BeatKind = "normal"  # premature: the usual shape, early; ventricular: another shape


@dataclass(frozen=True, slots=True, kw_only=True)
class Rates(Event):
    """What the display shows, every 0.25 s, keyed by heart. An unconfirmed heart has no rate."""

    bpm: Mapping[str, float | None]  # from the latest RR interval; in an uneven rhythm, over whole cycles
    mean_bpm: Mapping[str, float | None]  # over 2.5 s
    quality: Mapping[str, float]  # 0 (nothing found) to 1
    coincidence_percent: Mapping[str, float | None]  # fetal QRS complexes hidden by the mother's (Kupka)
    coincident: tuple[str, ...] = ()  # pairs that beat together, and so may be one heart


@dataclass(frozen=True, slots=True, kw_only=True)
class Minute(Event):
    """One heart over the minute that ends at `time_s`. Every minute is reported, 3 s after its end."""

    heart: str
    fhr_bpm: float | None
    rr_ms: float | None
    sdnn_ms: float | None  # this and RMSSD leave out interpolated and ectopic beats
    rmssd_ms: float | None
    signal_loss_percent: float
    ectopic_percent: float | None = None  # premature and ventricular beats, of the minute's beats
    too_few_normal_beats: bool = False  # there is a rate, but too few normal intervals for SDNN or RMSSD


@dataclass(frozen=True, slots=True, kw_only=True)
class RhythmReading(Event):
    """The rhythm of one fetus as it stands: whenever it changes, every 15 s, and at the end of a record."""

    heart: str
    rhythm: RhythmKind | None  # None: too few recent beats to say. "regular" allows isolated ectopic beats
    since_s: float | None  # when this rhythm began
    ectopic_percent: float | None  # premature and ventricular beats, of those of the last 10 min
    beats: int  # this and the next two count from the start
    premature_beats: int
    ventricular_beats: int


@dataclass(frozen=True, slots=True, kw_only=True)
class Episode(Event):
    """Something that happened between `start_s` and `end_s`.

    It is reported once it is over, but for an abrupt tachycardia, which spans only the onset.
    """

    heart: str
    kind: EpisodeKind
    start_s: float
    end_s: float
    peak_bpm: float | None = None  # the rate furthest from the baseline
    estimate: bool = False  # inferred, not measured: movements, and contractions without a toco
    estimated_type: DecelerationType | None = None  # of a deceleration, from its shape and the contractions


@dataclass(frozen=True, slots=True, kw_only=True)
class Sensors(Event):
    """The state of every channel, at the start and whenever one changes."""

    states: tuple[SensorState, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Identity(Event):
    """Who the fetuses are, at the start and whenever that changes."""

    names: Mapping[str, str]  # the user's name for each fetus; empty until given
    uncertain: tuple[str, ...]  # fetuses whose labels may have changed places
    swapped: tuple[str, str] | None = None  # the labels that the user has just exchanged


@dataclass(frozen=True, slots=True, kw_only=True)
class Advisory(Event):
    """Something that the user should know, short of an alarm."""

    kind: AdvisoryKind
    active: bool
    message: str


@dataclass(frozen=True, slots=True, kw_only=True)
class AlarmChange(Event):
    """An alarm's new state. An escalation, or the end of a silence, is `raised` again."""

    heart: str  # a heart, a pair, "twins" or "system"
    kind: str
    state: Literal["raised", "acknowledged", "cleared"]
    priority: Priority
    category: Literal["physiological", "technical"]
    serial: int  # counts the changes of one monitor from 1, so each change has its own
    since_s: float  # when this alarm was first raised
    latched: bool  # its cause has gone, and it stands only until it is acknowledged
    message: str
    bpm: Mapping[str, float | None] = field(default_factory=dict, hash=False)  # each heart's mean rate then


@dataclass(frozen=True, slots=True, kw_only=True)
class StageFailure(Event):
    """An optional stage raised an exception, and is restarted alone."""

    stage: str
    error: str  # the exception's type, and where it was raised


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits(Event):
    """The alarm limits in force, at the start and whenever they change."""

    hearts: Mapping[str, Mapping[str, float]]  # by heart, the fields of FetalLimits or MaternalLimits


@dataclass(frozen=True, slots=True, kw_only=True, eq=False)
class Components(Event):
    """The next samples of the independent components, from `time_s`, in a lasting order and sign."""

    fs: float
    samples: NDArray[np.float64]  # (samples, components)
    hearts: tuple[str | None, ...]  # the heart that each component belongs to, if any
    patterns: NDArray[np.float64] | None = (
        None  # (components, channels): the mixing matrix; None if unchanged
    )


@dataclass(frozen=True, slots=True)
class Acknowledge:
    """Silence an alarm for a time."""

    heart: str
    kind: str


@dataclass(frozen=True, slots=True)
class Swap:
    """Exchange two fetuses' labels. Alarms and analysis go with the heart, names stay with the label."""

    first: str = "A"
    second: str = "B"


@dataclass(frozen=True, slots=True)
class Name:
    """Name a fetus, which also confirms that its label is right."""

    heart: str
    name: str


@dataclass(frozen=True, slots=True)
class Fault:
    """Start or end a technical alarm whose cause lies outside the monitor."""

    kind: FaultKind
    active: bool
    message: str = ""


@dataclass(frozen=True, slots=True)
class SetLimits:
    """Change some of one heart's alarm limits, within safe ranges. Limits stay with the label in a swap."""

    heart: str
    values: Mapping[str, float]  # by the names of FetalLimits or MaternalLimits


@dataclass(frozen=True, slots=True)
class AntenatalTest:
    """Start or stop an antenatal test, or mark a fetal movement that the mother felt during one."""

    action: Literal["start", "stop", "movement"] = "start"
    heart: str | None = None  # None means every fetus


Command = Acknowledge | Swap | Name | Fault | SetLimits | AntenatalTest

"""The events that several stages share, and the commands. A stage's own are in its `events` module.

Times are seconds from the first sample. Hearts are ``mother``, ``A``, ``B`` and ``C``; a pair is
written ``mother-A``. A value that is not known is None.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

__all__ = [
    "Acknowledge",
    "Advisory",
    "AlarmChange",
    "Beat",
    "Command",
    "Episode",
    "Event",
    "Fault",
    "Identity",
    "Minute",
    "Name",
    "Rates",
    "Sensors",
    "Swap",
]

MOTHER = "mother"
FETUSES = ("A", "B", "C")

SensorState = Literal["ok", "missing", "flat", "noisy", "jumping"]
Priority = Literal["low", "medium", "high"]
FaultKind = Literal["device_stalled", "processing_fault", "recording_fault"]
EpisodeKind = Literal[
    "acceleration",
    "deceleration",
    "prolonged_deceleration",
    "ectopic_beat",
    "pause",
    "abrupt_tachycardia",
    "movement",
    "contraction",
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


@dataclass(frozen=True, slots=True, kw_only=True)
class Rates(Event):
    """What the display shows, every 0.25 s, keyed by heart. An unconfirmed heart has no rate."""

    bpm: Mapping[str, float | None]  # from the latest RR interval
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
    estimate: bool = False  # inferred, not measured: movements and contractions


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

    kind: Literal["extra_heart", "identity_uncertain"]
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


Command = Acknowledge | Swap | Name | Fault

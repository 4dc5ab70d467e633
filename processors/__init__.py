"""Signal processing and alarm logic. The names exported here are the public interface."""

from processors.alarm_settings import AlarmSettings, FetalLimits, MaternalLimits
from processors.analysis_events import Ctg, Episode, EpochCount, Minute, Phases, Synchrony, SynchronyEpoch
from processors.events import (
    Acknowledge,
    Advisory,
    AlarmChange,
    Beat,
    Command,
    Event,
    Fault,
    Identity,
    Name,
    Rates,
    Sensors,
    Swap,
)
from processors.monitor import Monitor
from processors.morphology.events import AverageBeat, BeatIntervals, FieldMap, Traces, UterineActivity
from processors.settings import Settings

__all__ = [
    "Acknowledge",
    "Advisory",
    "AlarmChange",
    "AlarmSettings",
    "AverageBeat",
    "Beat",
    "BeatIntervals",
    "Command",
    "Ctg",
    "Episode",
    "EpochCount",
    "Event",
    "Fault",
    "FetalLimits",
    "FieldMap",
    "Identity",
    "MaternalLimits",
    "Minute",
    "Monitor",
    "Name",
    "Phases",
    "Rates",
    "Sensors",
    "Settings",
    "Swap",
    "Synchrony",
    "SynchronyEpoch",
    "Traces",
    "UterineActivity",
]

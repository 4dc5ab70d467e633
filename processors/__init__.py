"""Signal processing and alarm logic. The names exported here are the public interface."""

from processors.alarm_settings import AlarmSettings, FetalLimits, MaternalLimits
from processors.ctg.events import Ctg
from processors.events import (
    Acknowledge,
    Advisory,
    AlarmChange,
    Beat,
    Command,
    Episode,
    Event,
    Fault,
    Identity,
    Minute,
    Name,
    Rates,
    Sensors,
    Swap,
)
from processors.monitor import Monitor
from processors.morphology.events import AverageBeat, BeatIntervals, FieldMap, Traces
from processors.settings import Settings
from processors.synchrony.events import EpochCount, Phases, Synchrony, SynchronyEpoch
from processors.uterine.events import UterineActivity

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

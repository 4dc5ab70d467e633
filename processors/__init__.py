"""Signal processing and alarm logic. The names exported here are the public interface."""

from processors.alarm_settings import AlarmSettings, FetalLimits, MaternalLimits
from processors.ctg.events import AntenatalResult, Criterion, Ctg
from processors.ctg_monitor import CtgMonitor
from processors.events import (
    Acknowledge,
    Advisory,
    AlarmChange,
    AntenatalTest,
    Beat,
    Command,
    Components,
    Episode,
    Event,
    Fault,
    Identity,
    Limits,
    Minute,
    Name,
    Rates,
    RhythmReading,
    Sensors,
    SetLimits,
    StageFailure,
    Swap,
)
from processors.monitor import Monitor
from processors.morphology.events import AverageBeat, BeatIntervals, FieldMap, Traces
from processors.quality.events import LeadQuality
from processors.settings import Settings
from processors.synchrony.events import EpochCount, Phases, Synchrony, SynchronyEpoch
from processors.uterine.events import UterineActivity

__all__ = [
    "Acknowledge",
    "Advisory",
    "AlarmChange",
    "AlarmSettings",
    "AntenatalResult",
    "AntenatalTest",
    "AverageBeat",
    "Beat",
    "BeatIntervals",
    "Command",
    "Components",
    "Criterion",
    "Ctg",
    "CtgMonitor",
    "Episode",
    "EpochCount",
    "Event",
    "Fault",
    "FetalLimits",
    "FieldMap",
    "Identity",
    "LeadQuality",
    "Limits",
    "MaternalLimits",
    "Minute",
    "Monitor",
    "Name",
    "Phases",
    "Rates",
    "RhythmReading",
    "Sensors",
    "SetLimits",
    "Settings",
    "StageFailure",
    "Swap",
    "Synchrony",
    "SynchronyEpoch",
    "Traces",
    "UterineActivity",
]

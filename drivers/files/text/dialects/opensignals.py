"""PLUX's OpenSignals, for BITalino and biosignalsplux: a `#` line of JSON that describes each device.

Each device has a sequence number, digital lines, and last its analogue channels.
"""

import json
import re
from collections.abc import Sequence
from typing import Any

from drivers.channel_kinds import RESPIRATION, TRIGGER, why_not_a_lead
from drivers.files.record import Signal
from drivers.files.text.dialects.dialect import Dialect, Heading, count_leading
from drivers.protocol import SourceError

_COMMENT = re.compile("#")
_CONVERTED_UNITS = {"ECG": "mV", "EMG": "mV", "EEG": "uV"}  # of the sensors that give leads
_UNSPECIFIED = ("", "RAW", "CUSTOM")


def _read_heading(lines: Sequence[str]) -> Heading:
    length = count_leading(lines, _COMMENT)
    text = next((line.lstrip("# ") for line in lines[:length] if "{" in line), "")
    try:
        devices = sorted(json.loads(text.rstrip()).values(), key=lambda device: device.get("position", 0))
        signals = [signal for device in devices for signal in _signals(device)]
        rates = {float(device["sampling rate"]) for device in devices}
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, OverflowError):
        raise SourceError("its OpenSignals heading is damaged") from None
    if len(rates) != 1:
        raise SourceError("its devices do not have one sampling rate: save them in separate files")
    return Heading(length=length, signals=lambda columns: signals, fs=rates.pop())


def _signals(device: dict[str, Any]) -> list[Signal]:
    columns = [str(name) for name in device["column"]]
    labels = device.get("label") or [name for name in columns if re.match(r"A\d|CH\d|PORT", name)]
    sensors = [*device.get("sensor", []), *[""] * len(labels)]
    others = columns[: len(columns) - len(labels)]
    signals = [Signal(name, unfit=None if name == "nSeq" else TRIGGER) for name in others]
    for label, sensor in zip(labels, sensors, strict=False):
        kind = re.sub(r"BIT(REV)?$|/.*", "", str(sensor).upper())  # BITalino's are ECGBIT and the like
        if kind in _CONVERTED_UNITS or kind in _UNSPECIFIED:
            unit = _CONVERTED_UNITS.get(kind, "") if device.get("convertedValues") else ""
            signals.append(Signal(str(label), unit))
        else:
            reason = RESPIRATION if why_not_a_lead(kind, "") == RESPIRATION else f"{kind[:20]} sensor"
            signals.append(Signal(str(label), unfit=reason))
    return signals


DIALECT = Dialect(
    signature=re.compile(r"^# ?OpenSignals Text File Format", re.MULTILINE),
    read_heading=_read_heading,
)

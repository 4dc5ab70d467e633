"""Recognises units of voltage, magnetic field and time, however they are spelled."""

import re
import unicodedata

_SYMBOLS = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SPELLED = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f", "\u03bc": "u", "mc": "u"}
_LENGTHS_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1}
_UNIT = re.compile(rf"({'|'.join(_SPELLED)}|[munpf]?|1e-?\d\d?)[ -]?(v|volts?|t|teslas?)(?:/(m|cm|mm))?")
_CYRILLIC = {"мкв": "uv", "мв": "mv"}

ELECTRIC = "uV"
MAGNETIC = ("pT", "pT/cm")  # a planar gradiometer measures tesla per length
OTHER = {
    "bpm",
    "%",
    "mmhg",
    "kpa",
    "degc",
    "°c",
    "g",
    "mg",
    "ohm",
    "kohm",
    "boolean",
    "s",
    "ms",
    "hz",
    "1/min",
}
CLOCK = "hh:mm:ss"  # the unit of a column of clock times, which a reader has turned into seconds
SECONDS = {  # in each unit of time
    **dict.fromkeys((CLOCK, "s", "sec", "secs", "second", "seconds", "\u0441", "сек", "秒", "초"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds", "мс", "毫秒"), 1e-3),
    **dict.fromkeys(("us", "\u03bcs", "usec", "micros", "microsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    "hours": 3600.0,
}


def standard(unit: str) -> tuple[str, float]:
    """The unit in which such a channel is delivered, and the factor to it."""
    spelled = unicodedata.normalize("NFKC", unit).strip().lower()
    match = _UNIT.fullmatch(_CYRILLIC.get(spelled, spelled))
    if not match or unit == "t" or (match[3] and match[2].startswith("v")):
        return unit.strip(), 1.0
    size = _SYMBOLS.get(_SPELLED.get(match[1], match[1])) or float(match[1])
    if match[2].startswith("v"):
        return ELECTRIC, _exact(size / 1e-6)
    if match[3]:
        return "pT/cm", _exact(size / 1e-12 / _LENGTHS_CM[match[3]])
    return "pT", _exact(size / 1e-12)


def is_lead_unit(unit: str) -> bool:
    """Whether this is a unit of voltage or of magnetic field."""
    return standard(unit)[0] in (ELECTRIC, *MAGNETIC)


def _exact(power_of_ten: float) -> float:
    return float(f"{power_of_ten:.0e}")

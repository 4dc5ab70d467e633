"""Recognises units of voltage and magnetic field, however they are spelled."""

import re
import unicodedata

_SYMBOLS = {"": 1.0, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_SPELLED = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f", "\u03bc": "u", "mc": "u"}
_LENGTHS_CM = {"m": 100.0, "cm": 1.0, "mm": 0.1}
_UNIT = re.compile(rf"({'|'.join(_SPELLED)}|[munpf]?)[ -]?(v|volts?|t|teslas?)(?:/(m|cm|mm))?")

ELECTRIC = "uV"
MAGNETIC = ("pT", "pT/cm")  # a planar gradiometer measures tesla per length
OTHER = {"bpm", "%", "mmhg", "kpa", "degc", "°c", "g", "mg", "ohm", "kohm", "boolean", "s", "ms", "hz"}


def standard(unit: str) -> tuple[str, float]:
    """The unit in which such a channel is delivered, and the factor to it."""
    match = _UNIT.fullmatch(unicodedata.normalize("NFKC", unit).strip().lower())
    if not match or unit == "t" or (match[3] and match[2].startswith("v")):
        return unit.strip(), 1.0
    size = _SYMBOLS[_SPELLED.get(match[1], match[1])]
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

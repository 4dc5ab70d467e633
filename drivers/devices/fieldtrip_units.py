"""The FieldTrip buffer states no units, so a SQUID system's sensors are told by their names or values."""

import re
from collections.abc import Sequence

import numpy as np

from drivers.channel_kinds import why_not_a_lead
from drivers.devices.device import Floats
from drivers.devices.fieldtrip_wire import Header

# Reference sensors, which are far from the mother, have other names on every system.
_SENSOR = re.compile(r"M[LRZ][A-Z]\d+(-\d+)?|(f?M[EC]G|MAG|SQUID)[ _-]?\d+", re.IGNORECASE)  # CTF; the rest
_4D_SENSOR, _4D_REFERENCE = re.compile(r"A\d+"), re.compile(r"(M[LRC]?[xyz]|G[xyz]{2})a?A")
_NEUROMAG = re.compile(r"MEG ?\d{3}[123]")  # a magnetometer and two planar gradiometers at each site

TESLA_BELOW = 3e-8  # no voltage from an electrode is so small
PICOTESLA_ABOVE = 1e-5  # and no field at a SQUID, in tesla, so large


def channel_units(
    header: Header, first: Floats, given: str | None
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Each channel's unit, and notes on what was assumed, given the `first` scaled samples (if any)."""
    sensors = _sensors(header.names)
    sizes = np.where(np.isfinite(first), np.abs(first), 0.0).max(axis=0, initial=0.0)
    judged = sizes[sensors or slice(None)]
    typical = float(np.quantile(judged[judged > 0], 0.5)) if judged.any() else 0.0
    if given:
        unit, note = given, None
    elif not sensors and not 0 < typical < TESLA_BELOW:
        unit, note = "", "the buffer states no unit"
    elif not header.resolutions and not header.dtype.startswith("float"):
        unit, note = "pT", "the buffer holds raw counts, so amplitudes are not calibrated"
    elif typical > PICOTESLA_ABOVE:
        unit, note = "pT", "the buffer states no unit, and pT is assumed"
    else:
        unit, note = "T", None
    leads = set(sensors) or {i for i, name in enumerate(header.names) if not why_not_a_lead(name, "")}
    units = [unit if i in leads else "" for i in range(len(header.names))]
    if sensors and all(_NEUROMAG.fullmatch(header.names[i]) for i in sensors):
        for i in sensors:
            units[i] += "" if header.names[i].endswith("1") else "/m"
    return tuple(units), (f"{note}: add ?unit= (and &scale=) to the source to say",) if note else ()


def _sensors(names: Sequence[str]) -> list[int]:
    pattern = _4D_SENSOR if any(map(_4D_REFERENCE.fullmatch, names)) else _SENSOR
    return [i for i, name in enumerate(names) if pattern.fullmatch(name)]

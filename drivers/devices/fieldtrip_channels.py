"""The FieldTrip buffer states no types or units, so sensors are told by CTF's res4, their names or values."""

import re
from collections.abc import Sequence

import numpy as np

from drivers.channel_kinds import why_not_a_lead
from drivers.devices import ctf_res4
from drivers.devices.device import Floats
from drivers.devices.fieldtrip_wire import Header
from drivers.protocol import SourceError

# Reference sensors, which are far from the mother, have other names on every system.
_SENSOR = re.compile(
    r"M[LRZ][A-Z]\d+(-\d+)?"  # CTF
    r"|.*[-_ ]B[XYZ]([-_].*)?"  # FieldLine, as 00:01-BZ_CL
    r"|(f?M[EC]G|MAG|SQUID|OPM)[ _-]?\d+",
    re.IGNORECASE,
)
_4D_SENSOR, _4D_REFERENCE = re.compile(r"A\d+"), re.compile(r"(M[LRC]?[xyz]|G[xyz]{2})a?A")
_NEUROMAG = re.compile(r"MEG ?\d{3}[123]")  # a magnetometer and two planar gradiometers at each site

TESLA_BELOW = 3e-8  # no voltage from an electrode is so small, or varies by so little
LARGEST_FIELD_T = 1e-5  # an OPM's offset is tens of nT; a larger number is in pT, or is no field
_HOW_TO_SAY = "add ?unit= (and &scale=) to the source to say"


class Channels:
    """What a header says of its channels. `unit` and `scale` are the user's, and outrank the res4's gains."""

    def __init__(self, header: Header, unit: str | None, scale: float | None) -> None:
        self._unit = unit
        self.names = header.names
        self.types: tuple[str, ...] | None = None
        self.positions: tuple[tuple[float, float], ...] | None = None
        factors = header.resolutions
        self._counts = not factors and not header.dtype.startswith("float")
        if sensors := _ctf_sensors(header, unit):
            self.names = tuple(name or sensor.name for name, sensor in zip(self.names, sensors, strict=True))
            self.types = tuple(sensor.type for sensor in sensors)
            self.positions = tuple(sensor.position for sensor in sensors)
            if self._counts and not unit and not scale:
                factors, self._counts = tuple(sensor.step for sensor in sensors), False
        self.factors: Floats = np.array(factors or 1.0) * (scale or 1.0)

    def units(self, first: Floats) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Each channel's unit, and notes on what was assumed, given the `first` scaled samples (if any)."""
        names = self.names
        sensors = [c for c, kind in enumerate(self.types or ()) if kind == "mag"] or _named_sensors(names)
        leads = sensors or [c for c, name in enumerate(names) if not why_not_a_lead(name, "")]
        first = np.where(np.isfinite(first), first, 0.0)
        sizes = np.abs(first).max(axis=0, initial=0.0)
        unit, note = (self._unit, None) if self._unit else self._inferred_unit(first[:, leads], bool(sensors))
        if unit == "T" and not self._unit and not sensors:  # an analogue input among OPMs is in volts
            leads = [c for c in leads if sizes[c] < LARGEST_FIELD_T]
        units = [unit if c in leads else "" for c in range(len(names))]
        if sensors and all(_NEUROMAG.fullmatch(names[c]) for c in sensors):
            for c in sensors:
                units[c] += "" if names[c].endswith("1") else "/m"
        return tuple(units), (f"{note}: {_HOW_TO_SAY}",) if note else ()

    def _inferred_unit(self, first: Floats, are_sensors: bool) -> tuple[str, str | None]:
        size = _typical(np.abs(first).max(axis=0, initial=0.0))
        variation = _typical(np.abs(first - first[:1]).max(axis=0, initial=0.0))
        like_tesla = 0 < size < TESLA_BELOW or (0 < variation < TESLA_BELOW and size < LARGEST_FIELD_T)
        if not are_sensors and not like_tesla:
            return "", "the buffer states no unit"
        if self._counts:
            return "pT", "the buffer holds raw counts, so amplitudes are not calibrated"
        if size > LARGEST_FIELD_T:
            return "pT", "the buffer states no unit, and pT is assumed"
        return "T", None


def _ctf_sensors(header: Header, unit: str | None) -> Sequence[ctf_res4.Sensor]:
    """The res4's entry for each channel: by name if the exporter gives names, since it may send only some."""
    if len(header.res4) < ctf_res4.FIXED_BYTES:
        return ()
    try:
        sensors, fault = ctf_res4.unpack(header.res4), "it describes another number of channels"
    except ValueError as error:
        sensors, fault = (), str(error)
    if any(header.names):
        by_name = {ctf_res4.plain_name(sensor.name): sensor for sensor in sensors}
        found = [by_name.get(ctf_res4.plain_name(name)) for name in header.names]
        unknown = ctf_res4.Sensor("", "misc", 1.0, (0.0, 0.0))
        return [sensor or unknown for sensor in found] if any(found) else ()
    if len(sensors) == len(header.names):
        return sensors
    if unit:
        return ()
    raise SourceError(
        f"the buffer names its channels only in CTF's res4, which cannot be used ({fault}): "
        "export with ctf2ft_v3 and its flag G, or give ?unit= and --channels"
    )


def _named_sensors(names: Sequence[str]) -> list[int]:
    pattern = _4D_SENSOR if any(map(_4D_REFERENCE.fullmatch, names)) else _SENSOR
    return [c for c, name in enumerate(names) if pattern.fullmatch(name)]


def _typical(values: Floats) -> float:
    """The median over the channels that are not all zero."""
    return float(np.median(values[values > 0])) if values.any() else 0.0

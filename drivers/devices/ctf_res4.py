"""CTF's resource file (.res4), which its exporters put in the FieldTrip buffer's header.

Not read with MNE, whose reader of it is private, wants a folder on disk, and would make a live source
depend on an extra. The file is big-endian: a fixed part, a description, filters, each channel's name, each
channel's sensor, and the coefficients for noise cancellation that make up most of its 3 MB.
"""

import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

FIXED_BYTES = 1844

_MAGIC = b"MEG42RS\0"
_CHANNEL_COUNT_AT, _DESCRIPTION_SIZE_AT = 1292, 1836
_FILTER = struct.Struct(">16xH")  # then so many float64 parameters
_NAME_BYTES = 32
_SENSOR = np.dtype(
    {
        "names": ["kind", "proper_gain", "q_gain", "position_cm"],  # the position is that of the first coil
        "formats": [">i2", ">f8", ">f8", (">f8", 2)],
        "offsets": [0, 8, 16, 48],
        "itemsize": 1328,
    }
)
_TYPES = {0: "ref_meg", 1: "ref_meg", 5: "mag", 9: "eeg", 11: "stim"}  # by `kind`, as MNE names them
_OTHER_TYPE = "misc"


@dataclass(frozen=True, slots=True)
class Sensor:
    name: str
    type: str
    step: float  # of one count, in tesla or volts
    position: tuple[float, float]  # in metres, in the frame of the dewar


def plain_name(name: str) -> str:
    """Without the system's serial number: 'MLC11-1706' is 'MLC11'."""
    return re.sub(r"-\d+$", "", name)


def unpack(res4: bytes) -> tuple[Sensor, ...]:
    """Raises ValueError if it is not a whole resource file."""
    if not res4.startswith(_MAGIC[:4]):
        raise ValueError("it does not start as a res4 file")
    try:
        (count,) = struct.unpack_from(">H", res4, _CHANNEL_COUNT_AT)
        position = FIXED_BYTES + struct.unpack_from(">I", res4, _DESCRIPTION_SIZE_AT)[0]
        (filters,) = struct.unpack_from(">H", res4, position)
        position += 2
        for _ in range(filters):
            position += _FILTER.size + 8 * _FILTER.unpack_from(res4, position)[0]
    except struct.error as error:
        raise ValueError("it is cut short") from error
    names = np.frombuffer(res4, f"S{_NAME_BYTES}", count, position)
    stored = np.frombuffer(res4, _SENSOR, count, position + names.nbytes)
    with np.errstate(all="ignore"):
        steps = 1 / (stored["proper_gain"] * stored["q_gain"])
        places_m = np.nan_to_num(stored["position_cm"]) / 100
    return tuple(
        Sensor(
            name.partition(b"\0")[0].decode(errors="replace").strip(),
            _TYPES.get(int(kind), _OTHER_TYPE),
            float(step) if np.isfinite(step) else 1.0,  # a trigger or a clock has no gain
            (float(x), float(y)),
        )
        for name, kind, step, (x, y) in zip(names, stored["kind"], steps, places_m, strict=True)
    )


def pack(sensors: Sequence[Sensor], size: int) -> bytes:
    """A resource file with only what `unpack` reads, filled with zeros up to `size` bytes."""
    fixed = bytearray(_MAGIC.ljust(FIXED_BYTES + 2, b"\0"))
    struct.pack_into(">H", fixed, _CHANNEL_COUNT_AT, len(sensors))
    kinds = {channel_type: kind for kind, channel_type in _TYPES.items()}
    stored = np.zeros(len(sensors), _SENSOR)
    stored["kind"] = [kinds[sensor.type] for sensor in sensors]
    stored["proper_gain"] = [1 / sensor.step for sensor in sensors]
    stored["q_gain"] = 1.0
    stored["position_cm"] = np.array([sensor.position for sensor in sensors]) * 100
    names = np.array([sensor.name.encode()[: _NAME_BYTES - 1] for sensor in sensors], f"S{_NAME_BYTES}")
    return (bytes(fixed) + names.tobytes() + stored.tobytes()).ljust(size, b"\0")

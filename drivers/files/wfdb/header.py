"""The text header of a WFDB record."""

import math
import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from drivers import limits
from drivers.files.record import decode
from drivers.protocol import SourceError

_DEFAULT_GAIN = 200.0  # steps per unit, where the header gives none or 0
_DEFAULT_UNIT = "mV"
_STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_CALIBRATION = re.compile(r"([^(/]*)(?:\((-?\d+)\))?(?:/(.*))?")
_LARGEST = 2**53


@dataclass(frozen=True, slots=True)
class SignalLine:
    file: str
    format: int
    per_frame: int
    skew: int  # frames by which the signal is stored late
    offset: int  # bytes before the first sample
    gain: float
    baseline: int
    unit: str
    initial: int
    name: str


@dataclass(frozen=True, slots=True)
class Header:
    path: Path
    frame_rate: float | None
    frames: int | None
    started: datetime | None
    signals: list[SignalLine]
    segments: list[tuple[str, int]]  # the name and frames of each, in a record made of other records


def read_header(path: Path) -> Header:
    if path.stat().st_size > limits.HEADER_BYTES:
        raise SourceError(f"the header is larger than the limit of {limits.HEADER_BYTES} bytes")
    data = path.read_bytes()
    text = data.decode("utf-16", "replace") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else decode(data)
    lines = [line for line in map(str.strip, text.splitlines()) if line and not line.startswith("#")]
    if not lines:
        raise SourceError("the header has only comments or empty lines")
    line = lines[0]
    try:
        name, count, rate, frames, time, date = _fields(line, 6)
        limits.check_channels(_count(count))
        segments = _count(found[1]) if (found := re.search(r"/(\d+)$", name)) else 0
        if (
            segments and len(lines) > 1 and _names_a_file(lines[1])
        ):  # a folder, and a record named by a number
            segments = 0
        if len(lines) <= (expected := segments or _count(count)):
            things = "segments" if segments else "signals"
            raise SourceError(
                f"the header is cut short: it describes {len(lines) - 1} of {expected} {things}"
            )
        frame_rate = limits.check_rate(float(rate.partition("/")[0])) if rate else None
        header = Header(path, frame_rate, _count(frames or "0") or None, _started(time, date), [], [])
        for line in lines[1 : expected + 1]:
            if segments:
                segment, length = _fields(line, 2)
                header.segments.append((segment, _count(length)))
            else:
                header.signals.append(_signal(line))
    except ValueError:
        raise SourceError(f"this is not a line of a WFDB header: {line[:60]!r}") from None
    return header


def _names_a_file(line: str) -> bool:
    """A segment's line has a record's name and a length; a signal's starts with a file's name."""
    return "." in line.split()[0].rpartition("/")[2] or len(line.split()) > 2


def _signal(line: str) -> SignalLine:
    file, storage, calibration, _, zero, initial, _, _, name = _fields(line, 9)
    stored, calibrated = _STORAGE.fullmatch(storage), _CALIBRATION.fullmatch(calibration)
    if not stored or not calibrated or "\0" in file:
        raise ValueError
    gain = float(calibrated[1] or 0) or _DEFAULT_GAIN
    if not (math.isfinite(gain) and abs(gain) > 1e-30):
        raise ValueError
    return SignalLine(
        file=file,
        format=int(stored[1]),
        per_frame=_count(stored[2] or "1") or 1,
        skew=_count(stored[3] or "0"),
        offset=_count(stored[4] or "0"),
        gain=gain,
        baseline=_integer(calibrated[2] or zero or "0"),
        unit=calibrated[3] or _DEFAULT_UNIT,
        initial=_integer(initial or zero or "0"),
        name=name,
    )


def _fields(line: str, count: int) -> list[str]:
    """So many fields: the last takes the rest of the line, and those that are left off are empty."""
    fields = line.split(maxsplit=count - 1)
    return fields + [""] * (count - len(fields))


def _integer(text: str) -> int:
    if abs(value := int(text)) > _LARGEST:
        raise ValueError
    return value


def _count(text: str) -> int:
    if (value := _integer(text)) < 0:
        raise ValueError
    return value


def _started(time: str, date: str) -> datetime | None:
    try:
        return datetime.strptime(f"{date} {time}", "%d/%m/%Y %H:%M:%S" + (".%f" if "." in time else ""))
    except ValueError:
        return None

"""EDF, EDF+ and BDF, continuous or not (Kemp et al. 1992; Kemp and Olivan 2003).

Not read with edfio, because a replay must stream: edfio 0.4 loads a BDF whole (346 MB for half an hour of
8 leads at 1 kHz, against 41 MB here), and does not place the data records of a discontinuous file in time.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from itertools import accumulate
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers import limits
from drivers.files.mixed_rates import Stretch, at_one_rate
from drivers.files.record import (
    Floats,
    Record,
    Request,
    Signal,
    cut_note,
    cut_short,
    decode,
    int24,
    read_exactly,
    spans,
)
from drivers.protocol import Block, SourceError

_HEADER_BYTES = 256  # for the file, and again for each signal
_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filter": 80,
    "number of samples": 8,
}
_ANNOTATIONS = ("EDF Annotations", "BDF Annotations")
_ONSET = re.compile(rb"([+-]\d+\.?\d*)[\x14\x15]")
_ONSET_BYTES = 64


@dataclass(frozen=True, slots=True)
class _Layout:
    """Where the data records lie."""

    path: Path
    start: int
    width: int  # bytes in a sample
    offsets: list[int]  # of each signal in a record, in bytes, and then of the record's end
    records: int

    def read(self, first: int, stop: int) -> NDArray[np.uint8]:
        size = self.offsets[-1]
        data = read_exactly(self.path, self.start + first * size, (stop - first) * size)
        return np.frombuffer(data, np.uint8).reshape(-1, size)

    def digital(self, records: NDArray[np.uint8], signal: int) -> Floats:
        data = records[:, self.offsets[signal] : self.offsets[signal + 1]].ravel()
        return (data.view("<i2") if self.width == 2 else int24(data)).astype(np.float64)


@dataclass(frozen=True, slots=True)
class _Run:
    """Data records with no gap between them."""

    record: int
    onset: float  # in records from the first


def read(request: Request) -> Record:
    head, fields = _header(request.path)
    counts = [_whole(field["number of samples"], "number of samples") for field in fields]
    layout, notes = _layout(request.path, head, counts)
    annotations = [i for i, field in enumerate(fields) if field["label"] in _ANNOTATIONS]
    stored = [i for i, count in enumerate(counts) if count and i not in annotations]
    if not stored:
        raise SourceError("it holds annotations only, and no signal")
    duration_s = _number(_text(head[244:252]), "duration of a data record")
    if duration_s <= 0:
        raise SourceError(f"its data records last {duration_s:g} s")
    runs, onset_s = [_Run(0, 0.0)], 0.0
    if head[192:197] in (b"EDF+D", b"BDF+D"):
        if not annotations:
            raise SourceError("it is discontinuous, but has no annotations to say when each record starts")
        runs = _runs(_onsets(layout, annotations[0]), duration_s, max(counts[i] for i in stored))
    if annotations and layout.records:
        onset_s = _onset(layout.read(0, 1)[0, layout.offsets[annotations[0]] :].tobytes()) or 0.0
    return Record(
        signals=[Signal(fields[i]["label"], fields[i]["unit"], counts[i], _unfit(fields[i])) for i in stored],
        frame_rate=1 / duration_s,
        frames=runs[-1].onset + layout.records - runs[-1].record,
        blocks=partial(_blocks, layout, runs, [(i, fields[i]) for i in stored]),
        started=_started(head, onset_s),
        notes=notes,
    )


def _header(path: Path) -> tuple[bytes, list[dict[str, str]]]:
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
        if head[:8].rstrip(b" \0") != b"0" and not b"\xffBIOSEMI".startswith(head[:8]):
            raise SourceError("it is not an EDF or BDF file")
        if len(head) < _HEADER_BYTES:
            raise cut_short("the header", len(head), _HEADER_BYTES, "bytes")
        count = _whole(_text(head[252:256]), "number of signals")
        limits.check_channels(count)
        data = file.read(count * _HEADER_BYTES)
    if len(data) < count * _HEADER_BYTES:
        raise cut_short("the header", len(head + data), (count + 1) * _HEADER_BYTES, "bytes")
    fields: list[dict[str, str]] = [{} for _ in range(count)]
    position = 0
    for name, size in _FIELDS.items():
        for field in fields:
            field[name] = _text(data[position : position + size], data)
            position += size
    return head, fields


def _layout(path: Path, head: bytes, counts: list[int]) -> tuple[_Layout, tuple[str, ...]]:
    width = 3 if head[0] == 0xFF else 2
    offsets = [width * offset for offset in accumulate(counts, initial=0)]
    if not 0 < offsets[-1] <= limits.CHUNK_BYTES:
        raise SourceError(f"a data record has {offsets[-1]} bytes; the limit is 1 to {limits.CHUNK_BYTES}")
    start = (len(counts) + 1) * _HEADER_BYTES
    if (stated_start := _whole(_text(head[184:192]), "size")) != start:
        raise SourceError(f"the header gives its size as {stated_start} bytes, but its signals need {start}")
    found = (path.stat().st_size - start) // offsets[-1]
    stated = _text(head[236:244])
    if stated == "-1" or (stated in ("0", "") and found):  # the count is written when the file is closed
        note = f"the file was not closed; its {found} whole data records are read"
        return _Layout(path, start, width, offsets, found), (note,)
    records = _whole(stated, "number of data records")
    if found < records:
        if not found:
            raise cut_short("the file", found, records, "data records")
        return _Layout(path, start, width, offsets, found), (cut_note(found, records, "data records"),)
    notes = (f"the header counts {records} data records, so the {found - records} after them are not read",)
    return _Layout(path, start, width, offsets, records), notes if found > records else ()


def _onset(annotations: bytes) -> float | None:
    match = _ONSET.match(annotations[:_ONSET_BYTES])
    return float(match[1]) if match else None


def _onsets(layout: _Layout, signal: int) -> Iterator[float]:
    with layout.path.open("rb") as file:
        for record in range(layout.records):
            file.seek(layout.start + record * layout.offsets[-1] + layout.offsets[signal])
            if (onset_s := _onset(file.read(_ONSET_BYTES))) is None:
                raise SourceError(f"data record {record + 1} does not say when it starts")
            yield onset_s


def _runs(onsets_s: Iterator[float], duration_s: float, per_record: int) -> list[_Run]:
    runs = [_Run(0, 0.0)]
    first_s = next(onsets_s, 0.0)
    for record, onset_s in enumerate(onsets_s, 1):
        onset = (onset_s - first_s) / duration_s
        late = (onset - runs[-1].onset - (record - runs[-1].record)) * per_record  # in samples
        if late < -1:
            raise SourceError(f"data record {record + 1} starts at {onset_s:g} s, before the last has ended")
        if late > 0.5:
            runs.append(_Run(record, onset))
            limits.check_gaps(len(runs) - 1, (onset - record) * duration_s)
    return runs


def _blocks(
    layout: _Layout, runs: list[_Run], stored: list[tuple[int, dict[str, str]]], columns: list[int]
) -> Iterator[Block]:
    chosen = [(stored[c][0], *_calibration(stored[c][1])) for c in columns]
    per_record = max(layout.offsets[i + 1] - layout.offsets[i] for i, _, _ in chosen) // layout.width
    if per_record * len(columns) > limits.CHUNK_BYTES // layout.width:
        raise SourceError("a data record is too large with all these channels at the fastest rate")
    values = max(layout.offsets[-1] // layout.width, per_record * len(columns))

    def stretches() -> Iterator[Stretch]:
        for run, end in zip(runs, [*(run.record for run in runs[1:]), layout.records], strict=True):
            for start, stop in spans(end - run.record, values):
                records = layout.read(run.record + start, run.record + stop)
                signals = [layout.digital(records, i) * step + zero for i, step, zero in chosen]
                yield Stretch(round(run.onset * per_record) + start * per_record, signals)

    return at_one_rate(stretches(), [Signal(stored[c][1]["label"], stored[c][1]["unit"]) for c in columns])


def _calibration(field: dict[str, str]) -> tuple[float, float]:
    """The size of one digital step, and the value of digital zero."""
    low, high, digital_low, digital_high = (
        _number(field[name], f"{name} of {field['label']}") for name in _FIELDS if name.endswith("imum")
    )
    if low == high or digital_low == digital_high:
        raise SourceError(f"the header gives {field['label']} an empty range")
    step = (high - low) / (digital_high - digital_low)
    if not abs(step) < 1e30:
        raise SourceError(f"the header gives {field['label']} an impossible range")
    return step, low - digital_low * step


def _unfit(field: dict[str, str]) -> str | None:
    try:
        _calibration(field)
    except SourceError:
        return "no valid range in the header"
    return None


def _started(head: bytes, onset_s: float) -> datetime | None:
    try:
        day, month, year, hour, minute, second = (
            int(head[i : i + 2]) for i in (168, 171, 174, 176, 179, 182)
        )
        year += 1900 if year >= 85 else 2000
        return datetime(year, month, day, hour, minute, second) + timedelta(seconds=onset_s)
    except (ValueError, OverflowError):
        return None


def _text(field: bytes, header: bytes = b"") -> str:
    return decode(field, header).strip(" \0")


def _number(text: str, what: str) -> float:
    try:
        if math.isfinite(value := float(text.replace(",", "."))):  # some writers follow their locale
            return value
    except ValueError:
        pass
    raise SourceError(f"the header's {what} is {text!r}, which is not a number")


def _whole(text: str, what: str) -> int:
    value = _number(text, what)
    if value < 0 or not value.is_integer():
        raise SourceError(f"the header's {what} is {text!r}, which is not a count")
    return int(value)

"""One file of a recording, which holds only whole chunks however a write ends."""

import itertools
import os
import re
import struct
from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from io import FileIO
from pathlib import Path
from typing import NamedTuple

from drivers.files.xdf.chunks import MAGIC, Tag
from streamer.recording import xdf
from streamer.recording.layout import COMMANDS, EVENTS, FORMAT, FORMAT_ELEMENT, HEADER_ELEMENT, RAW, Header

BOUNDARY_BYTES = 1 << 20  # damage costs a reader at most about this much
FOOTER_BYTES = 1024  # kept free for the footers and the last chunks' own headers


class Entry(NamedTuple):
    """Encoded samples of one stream."""

    stream: int
    first_s: float
    last_s: float
    samples: int
    data: bytes


class Part:
    """Creates a new file in `folder`, readable by its user alone. Every method may raise OSError."""

    def __init__(self, folder: Path, header: Header) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.number = header.part
        self.path, self._file = _create(folder, _stem(header))
        self.size = 0
        self._boundary_at = 0
        self._totals: dict[int, tuple[float, float, int]] = {}
        try:
            self._write(_opening(header))
        except OSError:
            self._file.close()
            self.path.unlink(missing_ok=True)
            raise

    @property
    def empty(self) -> bool:
        return not self._totals

    @property
    def removed(self) -> bool:
        """Writes to a file that has been deleted succeed, and are lost."""
        return os.fstat(self._file.fileno()).st_nlink == 0 and not self.path.exists()

    def append(self, entries: Sequence[Entry]) -> None:
        """Write all of the entries, or none."""
        chunks = []
        # Commands first: wherever the file is cut, no sample is left without the commands before it.
        for stream in COMMANDS, RAW, EVENTS:
            if own := [entry for entry in entries if entry.stream == stream]:
                count = sum(entry.samples for entry in own)
                chunks.append(xdf.samples_chunk(stream, count, (entry.data for entry in own)))
        if boundary := self.size >= self._boundary_at:
            chunks.append(xdf.chunk(Tag.BOUNDARY, xdf.BOUNDARY_MARK))
        self._write(b"".join(chunks))
        if boundary:
            self._boundary_at = self.size + BOUNDARY_BYTES
        for entry in entries:
            first_s, _, count = self._totals.get(entry.stream, (entry.first_s, 0, 0))
            self._totals[entry.stream] = first_s, entry.last_s, count + entry.samples

    def close(self) -> None:
        with self._file:
            with suppress(OSError):  # readers do without footers
                self._write(b"".join(map(self._footer, (RAW, EVENTS, COMMANDS))))
            os.fsync(self._file.fileno())

    def _footer(self, stream: int) -> bytes:
        names = "first_timestamp", "last_timestamp", "sample_count"
        fields = dict(zip(names, self._totals.get(stream, (0, 0, 0)), strict=True))
        return xdf.chunk(Tag.STREAM_FOOTER, xdf.info(fields), stream)

    def _write(self, data: bytes) -> None:
        self._file.seek(self.size)
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[self._file.write(rest) :]
        except OSError:
            self._file.truncate(self.size)
            raise
        self.size += len(data)


def _stem(header: Header) -> str:
    bed = re.sub(r"[^\w-]+", "_", header.bed)[:40].strip("_-") or "bed"
    return f"{bed}_{datetime.fromisoformat(header.started):%Y%m%d-%H%M%S}_{header.part:03}"


def _create(folder: Path, stem: str) -> tuple[Path, FileIO]:
    attempts = itertools.count(2)
    path = folder / f"{stem}.xdf"
    while True:
        try:
            return path, FileIO(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600))
        except FileExistsError:
            path = folder / f"{stem}-{next(attempts)}.xdf"


def _opening(header: Header) -> bytes:
    file_header: dict[str, xdf.Xml] = {
        "version": "1.0",
        "datetime": header.started,
        FORMAT_ELEMENT: FORMAT,
        HEADER_ELEMENT: header.dumps(),
    }
    chunks = [MAGIC, xdf.chunk(Tag.FILE_HEADER, xdf.info(file_header))]
    for stream, fields in _streams(header).items():
        chunks.append(xdf.chunk(Tag.STREAM_HEADER, xdf.info(fields), stream))
        chunks.append(xdf.chunk(Tag.CLOCK_OFFSET, struct.pack("<dd", 0, 0), stream))  # one clock for all
    return b"".join(chunks)


def _streams(header: Header) -> dict[int, dict[str, xdf.Xml]]:
    def stream(name: str, kind: str, channels: int, fs: float, encoding: str) -> dict[str, xdf.Xml]:
        return {
            "name": f"{header.bed}-{name}",
            "type": kind,
            "channel_count": channels,
            "nominal_srate": fs,
            "channel_format": encoding,
            "source_id": f"fetalstream-{header.run}-{name}",
        }

    kind = "MEG" if "pT" in header.units or header.settings.sensor == "magnetic" else "ECG"
    kind = "CTG" if header.fhr else kind
    raw = stream("raw", kind, len(header.columns), header.fs, "double64")
    labels = itertools.zip_longest(header.columns, header.units, fillvalue="")
    raw["desc"] = {"channels": {"channel": [{"label": label, "unit": unit} for label, unit in labels]}}
    return {
        RAW: raw,
        EVENTS: stream("events", "Markers", 1, 0, "string"),
        COMMANDS: stream("commands", "Markers", 1, 0, "string"),
    }

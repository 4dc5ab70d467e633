"""Reads the parts of a run back as one stream of samples, commands and events."""

import math
import re
from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from drivers import Block, SourceError, StreamInfo
from drivers._files.xdf_chunks import Chunk, StreamHeader, Tag, chunks, numbers, strings
from processors import Event
from streamer import _payloads
from streamer._recording.layout import COMMANDS, EVENTS, RAW, Break, Header, Mark
from streamer._recording.parts import naming, parts_of

MAX_GAP_DAYS = 31  # all gaps of a run together; the monitor has to sit through them

_TYPE = re.compile(r'\{"type":"(\w+)"')  # how every recorded event begins
_TEXT = StreamHeader("events", "", 1, 0, "string", Element("info"))


class Recording:
    """The run that the part at `path` belongs to. Raises SourceError.

    Samples and times count from the start of the run or, if that is missing, from the first sample
    that is there. A run that is still being recorded is read as far as it had come when opened.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self.header = header
        self._parts = parts_of(path, header)
        self._raw = StreamHeader("raw", "", len(header.channels), header.fs, "double64", Element("info"))
        self._sizes: dict[Path, int] = {}
        self._marks: list[Mark] = []
        self._first: int | None = None
        self._end = self._raw_bytes = 0
        for part in self.paths:
            with naming(part):
                self._survey(part)
        with naming(path):
            if self._first is None:
                raise SourceError("it holds no samples")
            self._origin: int = 0 if 1 in self._parts else self._first
            gaps = self._end - self._origin - self._raw_bytes / (8 * self._raw.channels + 1)
            if gaps / header.fs > MAX_GAP_DAYS * 86400:
                raise SourceError(f"its gaps last longer than the limit of {MAX_GAP_DAYS} days")
            self.info: StreamInfo = StreamInfo(
                fs=header.fs,
                channels=header.channels,
                units=header.units,
                length=self._end - self._origin,
                started=datetime.fromisoformat(header.started) + timedelta(seconds=self._origin / header.fs),
                notes=(*header.notes, *self._notes()),
            )

    @property
    def paths(self) -> list[Path]:
        return list(self._parts.values())

    @property
    def marks(self) -> list[Mark]:
        """The commands and breaks, in the order in which the monitor met them."""
        shifted = (replace(mark, sample=max(mark.sample - self._origin, 0)) for mark in self._marks)
        return sorted(shifted, key=lambda mark: mark.sample)

    def blocks(self) -> Iterator[Block]:
        position = self._origin
        for path in self.paths:
            with naming(path):
                for chunk in self._chunks(path, RAW):
                    for block in self._blocks(chunk):
                        if not position <= block.first <= self._end - len(block.samples):
                            raise ValueError("its samples are out of order")
                        position = block.first + len(block.samples)
                        yield replace(block, first=block.first - self._origin)

    def events(self, kind: type[Event] = Event) -> Iterator[Event]:
        """What the monitor reported during the run, and the notes; or those of one kind."""
        types = [_payloads.type_name(known) for known in _payloads.EVENTS if issubclass(known, kind)]
        for path in self.paths:
            with naming(path):
                for chunk in self._chunks(path, EVENTS):
                    yield from self._events(chunk, types)

    def _chunks(self, path: Path, stream: int) -> Iterator[Chunk]:
        with path.open("rb") as file:
            for chunk in chunks(file):
                if chunk.end > self._sizes[path]:
                    return
                if chunk.tag == Tag.SAMPLES and chunk.stream == stream:
                    yield chunk

    def _survey(self, path: Path) -> None:
        """Gather a part's commands and find its extent, passing over nearly all of its samples."""
        latest: dict[int | None, Chunk] = {}
        self._sizes[path] = 0
        with path.open("rb") as file:
            for chunk in chunks(file):
                self._sizes[path] = chunk.end
                if chunk.tag != Tag.SAMPLES:
                    continue
                latest[chunk.stream] = chunk
                if chunk.stream == COMMANDS:
                    self._marks += map(Mark.loads, strings(chunk.read(), _TEXT)[1])
                elif chunk.stream == RAW:
                    self._raw_bytes += chunk.end - chunk.start
                    if self._first is None:
                        self._first = next((block.first for block in self._blocks(chunk)), None)
            self._end = max([self._end, *self._ends(latest)])

    def _ends(self, latest: dict[int | None, Chunk]) -> Iterator[int]:
        if RAW in latest:
            yield from (block.first + len(block.samples) for block in self._blocks(latest[RAW]))
        # A run may end in a gap, through which only events and commands came.
        for stream in latest.keys() & {EVENTS, COMMANDS}:
            stamps, _ = strings(latest[stream].read(), _TEXT)
            yield from (math.ceil(round(position, 3)) for position in self._positions(stamps))

    def _positions(self, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        if not (np.abs(stamps) < 1e9).all():
            raise ValueError("a time stamp is out of range")
        return stamps * self.header.fs

    def _blocks(self, chunk: Chunk) -> Iterator[Block]:
        stamps, samples = numbers(chunk.read(), self._raw)
        positions = np.rint(self._positions(stamps)).astype(np.int64)
        jumps = np.flatnonzero(np.diff(positions) != 1) + 1
        for start, end in zip([0, *jumps], [*jumps, len(samples)], strict=True):
            if end > start:
                yield Block(samples[start:end], int(positions[start]))

    def _events(self, chunk: Chunk, types: list[str]) -> Iterator[Event]:
        for text in strings(chunk.read(), _TEXT)[1]:
            # Looking before parsing passes quickly over other kinds, also those of later releases.
            if (stated := _TYPE.match(text)) and stated[1] in types:
                event = _payloads.decode(_payloads.loads(text))
                assert isinstance(event, Event)
                yield _earlier(event, self._origin / self.header.fs) if self._origin else event

    def _notes(self) -> Iterator[str]:
        present = list(self._parts)
        if len(present) > 1:
            yield f"read {len(present)} parts of the run"
        if present[0] > 1:
            yield (
                f"the run's start is missing: times count from part {present[0]}, "
                f"{self._origin / self.header.fs:.1f} s into the run, and an analysis starts afresh there"
            )
        if missing := present[-1] - present[0] + 1 - len(present):
            yield f"{missing} of the run's parts are missing, and are read as gaps"
        breaks = [mark.action for mark in self._marks if isinstance(mark.action, Break)]
        if lost := sum(each.count for each in breaks if each.type == "lost"):
            yield f"the disk did not take {lost / self.header.fs:.1f} s of samples, which are read as a gap"


def _earlier(event: Event, shift_s: float) -> Event:
    """The event with all of its times, which are the fields in seconds, moved back."""
    moved: dict[str, Any] = {}
    for field in fields(event):
        if field.name.endswith("_s") and (value := getattr(event, field.name)) is not None:
            many = isinstance(value, tuple)
            moved[field.name] = tuple(time_s - shift_s for time_s in value) if many else value - shift_s
    return replace(event, **moved)

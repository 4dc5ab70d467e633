"""Decodes the chunks of one part, and finds out how far it goes."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from drivers import Block, SourceError
from drivers.files.xdf.chunks import Chunk, StreamHeader, Tag, chunks, numbers, strings
from processors import Event
from streamer import payloads as _payloads
from streamer.recording.layout import COMMANDS, EVENTS, RAW, Header, Mark

LATEST_S = 1e9  # a time stamp beyond this is damage
MOST_RETRIES = 8  # a power cut spoils only the last few chunks

_TYPE = re.compile(r'\{"type":"(\w+)"')  # how every recorded event begins
_TEXT = StreamHeader("events", "", 1, 0, "string", Element("info"))


@dataclass(slots=True)
class Extent:
    size: int = 0  # bytes that are read
    damaged: bool = False  # after `size`
    first: int | None = None  # sample
    end: int = 0
    raw_bytes: int = 0
    marks: list[Mark] = field(default_factory=list)


class Contents:
    """A part as far as it was whole when it was opened. Raises SourceError, ValueError or OSError."""

    def __init__(self, path: Path, header: Header) -> None:
        self.path = path
        self._fs = header.fs
        self._channels = len(header.channels)
        self._toco = None if header.toco is None else header.columns.index(header.toco)
        self._raw = StreamHeader("raw", "", len(header.columns), header.fs, "double64", Element("info"))
        self.extent = self._scan(math.inf, MOST_RETRIES)

    def blocks(self) -> Iterator[Block]:
        for chunk in self._chunks(RAW):
            yield from self._blocks(chunk)

    def events(self, types: Collection[str]) -> Iterator[Event]:
        for chunk in self._chunks(EVENTS):
            for text in strings(chunk.read(), _TEXT)[1]:
                # Looking before parsing passes quickly over other kinds, also those of later releases.
                if (stated := _TYPE.match(text)) and stated[1] in types:
                    event = _payloads.decode(_payloads.loads(text))
                    if isinstance(event, Event):
                        yield event

    def _chunks(self, stream: int) -> Iterator[Chunk]:
        with self.path.open("rb") as file:
            for chunk in chunks(file):
                if chunk.tag == Tag.SAMPLES and chunk.stream == stream:
                    yield chunk
                if chunk.end >= self.extent.size:
                    return

    def _scan(self, limit: float, retries: int) -> Extent:
        """Gather the commands and find the ends, passing over nearly all of the samples."""
        extent = Extent(damaged=limit < math.inf)
        latest: dict[int | None, Chunk] = {}
        with self.path.open("rb") as file:
            try:
                for chunk in chunks(file):
                    if chunk.end >= limit:
                        break
                    if chunk.tag == Tag.SAMPLES:
                        self._add_to_extent(chunk, extent)
                        latest[chunk.stream] = chunk
                    extent.size = chunk.end
            except SourceError:
                extent.damaged = True
            for chunk in latest.values():
                try:
                    extent.end = max([extent.end, *self._ends(chunk)])
                except SourceError:
                    if not retries:
                        raise
                    return self._scan(chunk.end, retries - 1)
        return extent

    def _add_to_extent(self, chunk: Chunk, extent: Extent) -> None:
        if chunk.stream == COMMANDS:
            extent.marks += map(Mark.loads, strings(chunk.read(), _TEXT)[1])
        elif chunk.stream == RAW:
            extent.raw_bytes += chunk.end - chunk.start
            if extent.first is None:
                extent.first = next((block.first for block in self._blocks(chunk)), None)

    def _ends(self, chunk: Chunk) -> list[int]:
        """A run may end in a gap, through which only events and commands came."""
        if chunk.stream == RAW:
            return [block.first + len(block.samples) for block in self._blocks(chunk)]
        stamps = strings(chunk.read(), _TEXT)[0] if chunk.stream in (EVENTS, COMMANDS) else np.empty(0)
        return [math.ceil(round(position, 3)) for position in self._positions(stamps)]

    def _blocks(self, chunk: Chunk) -> Iterator[Block]:
        stamps, samples = numbers(chunk.read(), self._raw)
        positions = np.rint(self._positions(stamps)).astype(np.int64)
        jumps = np.flatnonzero(np.diff(positions) != 1) + 1
        for start, end in zip([0, *jumps], [*jumps, len(samples)], strict=True):
            if end > start:
                toco = None if self._toco is None else samples[start:end, self._toco]
                yield Block(samples[start:end, : self._channels], int(positions[start]), toco=toco)

    def _positions(self, stamps: NDArray[np.float64]) -> NDArray[np.float64]:
        if not (np.abs(stamps) < LATEST_S).all():
            raise SourceError("a time stamp is out of range")
        return stamps * self._fs

"""The chunks of an XDF 1.0 file, and what is in them.

Not read with pyxdf, which loads a whole file, and a day's recording does not fit in memory.
"""

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import BinaryIO, Self
from xml.etree import ElementTree

import numpy as np

from drivers import limits
from drivers.files.record import Floats, decode
from drivers.protocol import SourceError

MAGIC = b"XDF:"
NUMBER_FORMATS = {
    "int8": "i1",
    "int16": "<i2",
    "int32": "<i4",
    "int64": "<i8",
    "float32": "<f4",
    "double64": "<f8",
}

_STAMP = struct.Struct("<d")
_LENGTH_SIZES = (1, 4, 8)


class Tag(IntEnum):
    FILE_HEADER = 1
    STREAM_HEADER = 2
    SAMPLES = 3
    CLOCK_OFFSET = 4
    BOUNDARY = 5
    STREAM_FOOTER = 6


_OF_A_STREAM = (Tag.STREAM_HEADER, Tag.SAMPLES, Tag.CLOCK_OFFSET, Tag.STREAM_FOOTER)


@dataclass(frozen=True, slots=True)
class Chunk:
    tag: int
    stream: int | None
    file: BinaryIO
    start: int  # of the content, after the stream's number
    end: int

    def read(self) -> bytes:
        if (size := self.end - self.start) > limits.CHUNK_BYTES:
            raise SourceError(f"a chunk has {size} bytes, past the limit of {limits.CHUNK_BYTES}")
        self.file.seek(self.start)
        return self.file.read(size)


@dataclass(frozen=True, slots=True)
class StreamHeader:
    name: str
    kind: str
    channels: int
    fs: float  # 0 for a stream with no regular rate
    format: str
    xml: ElementTree.Element

    @classmethod
    def parse(cls, content: bytes) -> Self:
        xml = parse_xml(content)
        name, kind, count, rate, sample_format = (
            xml.findtext(tag, "").strip()
            for tag in ("name", "type", "channel_count", "nominal_srate", "channel_format")
        )
        try:
            return cls(name, kind, int(count), float(rate.replace(",", ".") or 0), sample_format, xml)
        except ValueError:
            raise SourceError(f"the header of stream {name!r} has no valid channel count and rate") from None

    @property
    def labels(self) -> list[str]:
        return self.described("label")

    @property
    def units(self) -> list[str]:
        return self.described("unit")

    def described(self, field: str) -> list[str]:
        """That field of each channel's description, empty where there is none."""
        limits.check_channels(self.channels)
        found = [
            channel.findtext(field, "").strip() for channel in self.xml.iterfind("desc/channels/channel")
        ]
        return (found + [""] * self.channels)[: self.channels]


def chunks(file: BinaryIO) -> Iterator[Chunk]:
    """Each whole chunk, without its content being read. A tail that a crash cut off is passed over."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(len(MAGIC)) != MAGIC:
        raise SourceError("it is not an XDF file")
    position = len(MAGIC)
    while position < size:
        file.seek(position)
        prefix = file.read(15)  # the longest length, the tag and the stream's number
        if not any(prefix) and _only_zeros(file):  # as a power cut leaves it
            return
        if prefix[0] not in _LENGTH_SIZES:
            raise SourceError(f"it is damaged at byte {position}")
        skip = 1 + prefix[0]
        end = position + skip + int.from_bytes(prefix[1:skip], "little")
        if end > size:
            return
        tag = int.from_bytes(prefix[skip : skip + 2], "little")
        stream = int.from_bytes(prefix[skip + 2 : skip + 6], "little") if tag in _OF_A_STREAM else None
        start = position + skip + (2 if stream is None else 6)
        if start > end:
            raise SourceError(f"it is damaged at byte {position}")
        yield Chunk(tag, stream, file, start, end)
        position = end


def parse_xml(content: bytes) -> ElementTree.Element:
    if len(content) > limits.HEADER_BYTES:
        raise SourceError(f"a header is larger than the limit of {limits.HEADER_BYTES} bytes")
    text = decode(content).strip("\0 \r\n")
    if "<!DOCTYPE" in text:  # its entities could expand without bound
        raise SourceError("a header declares a document type, which XDF does not use")
    try:
        return ElementTree.fromstring(text)
    except (ElementTree.ParseError, ValueError) as error:
        raise SourceError(f"a header is not valid XML: {error}") from None


def numbers(content: bytes, header: StreamHeader, last_stamp: float = 0.0) -> tuple[Floats, Floats]:
    """The time stamps and the (samples, channels) of a chunk. Omitted stamps run on from `last_stamp`."""
    limits.check_channels(header.channels)
    if header.format not in NUMBER_FORMATS:
        raise SourceError(f"stream {header.name!r} does not hold numbers")
    values = np.dtype((NUMBER_FORMATS[header.format], (header.channels,)))
    count, position = _count(content, header, least_bytes=1 + values.itemsize)
    stamps, samples = np.full(count, np.nan), np.empty((count, header.channels))
    done = 0
    while done < count:  # a run of samples that all have a stamp, or all have none, is one array
        if position >= len(content) or content[position] not in (0, _STAMP.size):
            raise _damaged(header)
        stamp_size = content[position]
        stride = 1 + stamp_size + values.itemsize
        flags = content[position : position + min(count - done, 1024) * stride : stride]
        run = len(flags) - len(flags.lstrip(flags[:1]))
        if position + run * stride > len(content):
            raise _damaged(header)
        rows = np.frombuffer(content, np.uint8, run * stride, position).reshape(run, stride)
        if stamp_size:
            stamps[done : done + run] = rows[:, 1 : 1 + stamp_size].view("<f8")[:, 0]
        with np.errstate(invalid="ignore"):  # a signalling NaN
            samples[done : done + run] = rows[:, 1 + stamp_size :].view(values.base)
        done, position = done + run, position + run * stride
    if position != len(content):
        raise _damaged(header)
    return _filled(stamps, header.fs, last_stamp), samples


def strings(content: bytes, header: StreamHeader, last_stamp: float = 0.0) -> tuple[Floats, list[str]]:
    """The time stamps and the texts of a chunk, one text for each channel of each sample."""
    count, position = _count(content, header, least_bytes=3)
    stamps, texts = np.full(count, np.nan), []
    try:
        for sample in range(count):
            if content[position]:
                (stamps[sample],) = _STAMP.unpack_from(content, position + 1)
                position += _STAMP.size
            position += 1
            for _ in range(header.channels):
                size, start = _length(content, position, header)
                position = start + size
                texts.append(content[start:position].decode(errors="replace"))
    except (IndexError, struct.error):
        raise _damaged(header) from None
    if position != len(content):
        raise _damaged(header)
    return _filled(stamps, header.fs, last_stamp), texts


def _count(content: bytes, header: StreamHeader, least_bytes: int) -> tuple[int, int]:
    count, position = _length(content, 0, header)
    if count * least_bytes > len(content):
        raise _damaged(header)
    return count, position


def _length(content: bytes, position: int, header: StreamHeader) -> tuple[int, int]:
    """A length of variable size, and the position after it."""
    if position >= len(content) or content[position] not in _LENGTH_SIZES:
        raise _damaged(header)
    end = position + 1 + content[position]
    return int.from_bytes(content[position + 1 : end], "little"), end


def _filled(stamps: Floats, fs: float, last_stamp: float) -> Floats:
    stamps = np.concatenate([[last_stamp], stamps])
    index = np.arange(len(stamps))
    latest = np.maximum.accumulate(np.where(np.isnan(stamps), 0, index))
    with np.errstate(all="ignore"):  # the caller judges stamps that are out of range
        filled: Floats = stamps[latest] + ((index - latest) / fs if fs > 0 else 0.0)
    return filled[1:]


def _only_zeros(file: BinaryIO) -> bool:
    return not any(piece.strip(b"\0") for piece in iter(lambda: file.read(2**20), b""))


def _damaged(header: StreamHeader) -> SourceError:
    return SourceError(f"a chunk of stream {header.name!r} is damaged")

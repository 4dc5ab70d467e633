"""XDF, as LabRecorder, other programs and our own recorder write it."""

import contextlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from drivers import limits
from drivers.channel_kinds import why_not_a_lead
from drivers.channels import distinct
from drivers.files import timeline
from drivers.files.record import Floats, Record, Request, Signal, batch_frames, choose_part
from drivers.files.xdf.chunks import MAGIC, NUMBER_FORMATS, StreamHeader, Tag, chunks, numbers, parse_xml
from drivers.files.xdf.clock_resets import ClockOffset, StampJoiner
from drivers.lsl_description import described_channels
from drivers.protocol import Block, SourceError

FORMAT_VERSION = 2  # of our own recordings

_CLOCK_OFFSET = struct.Struct("<dd")
_MOST_STREAMS = 256
_LEAD_KINDS = ("ecg", "fecg", "ekg", "exg", "meg", "mcg", "fmcg", "opm")
_OTHER_KINDS = ("audio", "gaze", "mocap", "markers", "video")
_CLOCK_ERROR = 0.05  # stamps that are further than this share from the nominal rate are not a clock's error


@dataclass(slots=True)
class _Contents:
    header: Element = field(default_factory=lambda: Element("info"))
    streams: dict[int | None, StreamHeader] = field(default_factory=dict)
    filled: set[int | None] = field(default_factory=set)  # the streams that have samples
    offsets: dict[int | None, list[ClockOffset]] = field(default_factory=dict)  # by stream
    end: int = len(MAGIC)  # of the last whole chunk


def read(request: Request) -> Record:
    path = request.path
    contents = _contents(path)
    ours = _is_ours(contents.header)
    cut = contents.end < path.stat().st_size
    if cut and not contents.filled:
        raise SourceError("the file is cut short before its first samples")
    stream = _choose(request, contents)
    header = contents.streams[stream]
    signals = _signals(header)
    nominal = limits.check_rate(header.fs) if header.fs else None
    joiner = StampJoiner(contents.offsets.get(stream, []))
    stamps = (stamps for stamps, _ in _samples(path, stream, contents, joiner))
    times = timeline.scan(stamps, nominal, jittered=True)
    fs, notes = (header.fs, []) if ours else _rate(times, nominal, request.fs)
    if joiner.unknown_gaps:
        notes.append(f"its clock was reset; {timeline.unknown_gaps_note(joiner.unknown_gaps)}")
    if cut:
        notes.append("the file is cut short; it is read up to its last whole chunk")

    def blocks(columns: list[int]) -> Iterator[Block]:
        return times.blocks(
            (batch.take(columns, axis=1) for _, batch in _samples(path, stream, contents)), fs
        )

    return Record(
        signals=signals,
        frame_rate=fs,
        frames=times.length(fs),
        blocks=blocks,
        started=_started(contents.header),
        notes=tuple(notes),
        chosen=ours,
    )


def _contents(path: Path) -> _Contents:
    contents = _Contents()
    with path.open("rb") as file:
        for chunk in chunks(file):
            if chunk.tag == Tag.FILE_HEADER:
                contents.header = parse_xml(chunk.read())
            elif chunk.tag == Tag.STREAM_HEADER:
                contents.streams[chunk.stream] = StreamHeader.parse(chunk.read())
                if len(contents.streams) > _MOST_STREAMS:
                    raise SourceError(f"it has more streams than the limit of {_MOST_STREAMS}")
            elif chunk.tag == Tag.SAMPLES and chunk.stream in contents.streams:
                contents.filled.add(chunk.stream)
            elif chunk.tag == Tag.CLOCK_OFFSET and chunk.end - chunk.start == _CLOCK_OFFSET.size:
                offset = ClockOffset(chunk.start, *_CLOCK_OFFSET.unpack(chunk.read()))
                contents.offsets.setdefault(chunk.stream, []).append(offset)
            contents.end = chunk.end
    return contents


def _is_ours(header: Element) -> bool:
    if (version := header.findtext("fetalstream_format")) is None:
        return False
    if version.strip() not in map(str, range(1, FORMAT_VERSION + 1)):
        raise SourceError(
            f"its recording format is {version[:20]}, newer than {FORMAT_VERSION}, which this version reads: "
            "update fetalstream"
        )
    return True


def _choose(request: Request, contents: _Contents) -> int | None:
    usable = {
        i: s for i, s in contents.streams.items() if s.format in NUMBER_FORMATS and i in contents.filled
    }
    by_name = dict(zip(distinct([stream.name for stream in usable.values()]), usable, strict=True))
    fast = [name for name, i in by_name.items() if _may_hold_leads(usable[i])]
    typed = [name for name in fast if usable[by_name[name]].kind.lower() in _LEAD_KINDS]
    return by_name[choose_part(request, "stream", list(by_name), typed or fast)]


def _may_hold_leads(stream: StreamHeader) -> bool:
    other = stream.kind.lower() in _OTHER_KINDS or why_not_a_lead(stream.kind, "")
    return stream.fs >= limits.SLOWEST_LEAD_HZ and not other


def _signals(header: StreamHeader) -> list[Signal]:
    channels = described_channels(header.xml, header.channels)
    return [Signal(c.name, c.unit, position=c.position, type=c.type) for c in channels]


def _samples(
    path: Path, stream: int | None, contents: _Contents, joiner: StampJoiner | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Stamps and samples, with small chunks joined. A file that is still growing is read as it was found."""
    header, last_stamp, rows = contents.streams[stream], 0.0, 0
    held: list[tuple[Floats, Floats]] = []
    with path.open("rb") as file:
        for chunk in chunks(file):
            if chunk.tag == Tag.SAMPLES and chunk.stream == stream:
                stamps, samples = numbers(chunk.read(), header, last_stamp)
                if len(stamps):
                    held.append((joiner.join(stamps, chunk.start) if joiner else stamps, samples))
                    last_stamp, rows = stamps[-1], rows + len(stamps)
            last = chunk.end >= contents.end
            if held and (last or rows >= batch_frames(header.channels + 32)):
                yield np.concatenate([s for s, _ in held]), np.concatenate([s for _, s in held])
                held, rows = [], 0
            if last:
                return


def _rate(times: timeline.Timeline, nominal: float | None, given: float | None) -> tuple[float, list[str]]:
    """The rate that the stamps show, so that times in the results line up with the file's other streams."""
    fs = times.rate(given or nominal)
    if nominal is None:
        return fs, [f"the stream has no nominal rate; its time stamps give {fs:g} Hz"]
    if abs(fs / nominal - 1) > _CLOCK_ERROR + times.uncertainty:
        if given is None:
            raise SourceError(f"it states {nominal:g} Hz, but its time stamps give {fs:g}: choose with --fs")
        return (nominal if limits.same_rate(given, nominal) else fs), []
    return fs, [] if fs == nominal else [
        f"it states {nominal:g} Hz; its time stamps give {fs:g}, which is used"
    ]


def _started(header: Element) -> datetime | None:
    with contextlib.suppress(ValueError):
        return datetime.fromisoformat(header.findtext("datetime", "").strip())
    return None

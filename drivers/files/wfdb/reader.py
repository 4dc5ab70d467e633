"""PhysioNet's WFDB records.

Not read with the wfdb package, which takes 0.5 s to import and is 146 MB with what it depends on.
"""

import re
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import accumulate
from pathlib import Path

import numpy as np

from drivers import limits, units
from drivers.files.mixed_rates import Stretch, at_one_rate
from drivers.files.record import Floats, Record, Request, Signal, cut_note, read_exactly, sibling, spans
from drivers.files.wfdb import flac
from drivers.files.wfdb.header import Header, SignalLine, read_header
from drivers.files.wfdb.packing import DIFFERENCES, PACKINGS
from drivers.protocol import Block, SourceError

_NOTHING = "~"  # in place of a file or a segment
_MOST_SEGMENTS = 10_000
_MOST_VALUES = limits.CHUNK_BYTES // 8


class _PackedFile:
    """Frames of `width` samples in one of the formats of fixed size, after `offset` bytes."""

    def __init__(self, path: Path, storage: int, width: int, offset: int) -> None:
        self._path, self._packing, self._width, self._offset = path, PACKINGS[storage], width, offset
        self._size = max(0, path.stat().st_size - offset)
        self.frames = self._size * self._packing.samples // self._packing.size // width

    def digital(self, start: int, stop: int) -> Floats:
        packing, count = self._packing, (stop - start) * self._width
        group, skipped = divmod(start * self._width, packing.samples)
        position, size = group * packing.size, -(-(skipped + count) // packing.samples) * packing.size
        data = read_exactly(self._path, self._offset + position, min(size, self._size - position))
        codes = packing.unpack(np.frombuffer(data.ljust(size, b"\0"), np.uint8))[skipped:][:count]
        values = codes.astype(np.float64)
        values[values == packing.invalid] = np.nan
        return values.reshape(-1, self._width)


class _SignalFile:
    """One file of interleaved signals."""

    def __init__(self, header: Header, lines: dict[int, SignalLine]) -> None:
        first = next(iter(lines.values()))
        known = [*PACKINGS, *flac.BITS]
        if first.format not in known or any(line.format != first.format for line in lines.values()):
            stated = " and ".join(sorted({str(line.format) for line in lines.values()}))
            raise SourceError(f"WFDB format {stated} is not read, only one of {', '.join(map(str, known))}")
        if not (path := _companion(header.path, first.file)):
            raise SourceError(f"its signal file {first.file} is missing")
        if path.stat().st_size <= first.offset * (first.format in PACKINGS):
            raise SourceError(f"its signal file {first.file} is empty")
        self.lines, self._differences = lines, first.format == DIFFERENCES
        *starts, width = accumulate((line.per_frame for line in lines.values()), initial=0)
        self._starts = dict(zip(lines, starts, strict=True))
        self._skew = max(line.skew for line in lines.values())
        if width * (self._skew + 1) > _MOST_VALUES:
            raise SourceError(
                f"a frame of {first.file}, with its skew, is past the limit of {_MOST_VALUES} samples"
            )
        self._stored: _PackedFile | flac.FlacFile
        if first.format in PACKINGS:
            self._stored = _PackedFile(path, first.format, width, first.offset)
        elif width == len(lines) * first.per_frame:
            self._stored = flac.FlacFile(path, first.format, len(lines), first.per_frame, first.offset)
        else:
            raise SourceError(f"the signals of {first.file} differ in rate, which FLAC cannot hold")
        self.frames = self._stored.frames

    def read(self, start: int, stop: int, sums: dict[int, float]) -> dict[int, Floats]:
        """These frames of each signal that `sums` names. It carries each signal's running sum forward."""
        frames = self._stored.digital(start, min(stop + self._skew, self.frames))
        signals = {}
        for index in sums.keys() & self.lines.keys():
            line, count = self.lines[index], (stop - start) * self.lines[index].per_frame
            values = frames[:, self._starts[index] :][:, : line.per_frame].ravel()
            if self._differences:
                values = sums[index] + values.cumsum()
                sums[index] = values[count - 1]
            values = values[line.skew * line.per_frame :][:count]
            if len(values) < count:
                values = np.pad(values, (0, count - len(values)), constant_values=np.nan)
            signals[index] = (values - line.baseline) / line.gain
        return signals


class _Segment:
    """A plain record, which may be one of several that follow each other."""

    def __init__(self, header: Header) -> None:
        self.lines = header.signals
        by_file: dict[str, dict[int, SignalLine]] = {}
        for index, line in enumerate(self.lines):
            if line.file != _NOTHING:
                by_file.setdefault(line.file, {})[index] = line
        self._files = [_SignalFile(header, lines) for lines in by_file.values()]
        found = min((file.frames for file in self._files), default=0)
        self.frames = min(header.frames or found, found)

    def stretches(self, first: int, wanted: Sequence[tuple[int | None, SignalLine]]) -> Iterator[Stretch]:
        """Signals by their index here, which is None for one that is absent, in the units of the record."""
        per_frame = max(line.per_frame for _, line in wanted)
        values = max(sum(line.per_frame for line in self.lines), per_frame * len(wanted))
        if values > _MOST_VALUES:
            raise SourceError(f"a frame is past the limit of {_MOST_VALUES} samples")
        sums = {index: float(self.lines[index].initial) for index, _ in wanted if index is not None}
        for start, stop in spans(self.frames, values):
            found = {i: signal for file in self._files for i, signal in file.read(start, stop, sums).items()}
            signals = [
                found[index] * (units.standard(self.lines[index].unit)[1] / units.standard(line.unit)[1])
                if index is not None and index in found
                else np.full((stop - start) * line.per_frame, np.nan)
                for index, line in wanted
            ]
            yield Stretch((first + start) * per_frame, signals)


def read(request: Request) -> Record:
    header = read_header(request.path)
    if header.segments:
        lines, segments, frames = _segments(header)
    else:
        whole = _Segment(header)
        lines, segments, frames = whole.lines, [(0, whole)], whole.frames
    is_cut = not header.segments and frames < (header.frames or 0)
    return Record(
        signals=[Signal(line.name, line.unit, line.per_frame) for line in lines],
        frame_rate=header.frame_rate,
        frames=frames,
        blocks=partial(_blocks, lines, segments),
        started=header.started,
        notes=(cut_note(frames, header.frames or 0, "samples"),) if is_cut else (),
    )


def _companion(header: Path, name: str) -> Path | None:
    """Some headers name their files with the folder that they were once in."""
    return sibling(header, name) or sibling(header, re.split(r"[/\\]", name)[-1])


def _segments(header: Header) -> tuple[list[SignalLine], list[tuple[int, _Segment]], int]:
    """The signals, each segment with its first frame, and the length. The first segment names the signals."""
    if len(header.segments) > _MOST_SEGMENTS:
        raise SourceError(f"it has {len(header.segments)} segments, past the limit of {_MOST_SEGMENTS}")
    segment_at = cache(lambda path: _Segment(read_header(path)))  # one may be named many times
    segments, position, end = [], 0, 0
    for name, frames in header.segments:
        if name != _NOTHING:
            if not (path := _companion(header.path, f"{name}.hea")):
                raise SourceError(f"its segment {name}.hea is missing")
            segment = segment_at(path)
            if segment.frames != frames or not segment.lines:
                raise SourceError(f"its segment {name} has {segment.frames} samples, not {frames}")
            segments.append((position, segment))
            end = position + frames
        position += frames
    if not segments:
        raise SourceError("it holds no samples")
    empty = end - sum(segment.frames for _, segment in segments)
    limits.check_gaps(0, empty / (header.frame_rate or limits.SLOWEST_LEAD_HZ))
    return segments[0][1].lines, segments, end


def _blocks(
    lines: list[SignalLine], segments: list[tuple[int, _Segment]], columns: list[int]
) -> Iterator[Block]:
    stretches = (
        stretch
        for first, segment in segments
        for stretch in segment.stretches(
            first, [(_find(lines[c], c, segment.lines), lines[c]) for c in columns]
        )
    )
    return at_one_rate(stretches, [Signal(lines[c].name, lines[c].unit) for c in columns])


def _find(line: SignalLine, column: int, lines: list[SignalLine]) -> int | None:
    """Where a segment keeps a signal: in the same place, or under the same name."""
    same = [
        i for i, other in enumerate(lines) if (other.name, other.per_frame) == (line.name, line.per_frame)
    ]
    return column if column in same else next(iter(same), None)

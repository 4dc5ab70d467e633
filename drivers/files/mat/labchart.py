"""LabChart's MAT export, from version 7: one vector that holds each channel of each block, end to end.

`datastart` and `dataend` (from 1, inclusive; -1 for no data), `samplerate` and `unittextmap` are matrices of
channels by blocks. An export in 16 bits adds `scaleunits` and `scaleoffset` of that shape.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drivers import limits
from drivers.files import timeline
from drivers.files.labels import named
from drivers.files.mixed_rates import Stretch, at_one_rate
from drivers.files.record import Floats, Record, Request, Signal, spans
from drivers.files.variables import Matrix, Variables, numbers, texts
from drivers.protocol import Block, SourceError
from drivers.units import standard

_DAY_S = 86400  # `blocktimes` are in days


class _Piece(NamedTuple):
    """One channel in one block."""

    start: int
    length: int
    fs: float
    unit: str
    gain: float
    offset: float


def as_record(request: Request, found: Variables) -> Record:
    data = found["data"]
    if not isinstance(data, Matrix) or data.columns != 1:
        raise SourceError("its LabChart data is not a vector of samples")
    titles = texts(found, "titles") or [""] * _channel_count(found)
    blocks = _pieces(found, len(titles), data.rows)
    starts_s = [*numbers(found, "blocktimes") * _DAY_S, *[math.nan] * len(blocks)]
    filled = [b for b, block in enumerate(blocks) if any(block)]
    if not filled:
        raise SourceError("it holds no samples")
    blocks, starts_s = [blocks[b] for b in filled], [starts_s[b] for b in filled]
    frame_rate = min(piece.fs for block in blocks for piece in block if piece)
    signals = [_signal(title, [block[c] for block in blocks], frame_rate) for c, title in enumerate(titles)]
    durations_s = [max(piece.length / piece.fs for piece in block if piece) for block in blocks]
    places_s, notes = timeline.place_blocks(starts_s, durations_s)

    def stretches(columns: list[int]) -> Iterator[Stretch]:
        fastest = max(signals[c].per_frame for c in columns)
        for block, place_s, duration_s in zip(blocks, places_s, durations_s, strict=True):
            frames = round(duration_s * frame_rate, 6)
            for start, stop in spans(math.ceil(frames), fastest * len(columns)):
                values = [_read(data, block[c], signals[c], start, min(stop, frames)) for c in columns]
                yield Stretch(round(place_s * frame_rate * fastest) + start * fastest, values)

    def read_blocks(columns: list[int]) -> Iterator[Block]:
        return at_one_rate(stretches(columns), [signals[c] for c in columns])

    frames = (places_s[-1] + durations_s[-1]) * frame_rate
    return Record(signals=signals, frame_rate=frame_rate, frames=frames, blocks=read_blocks, notes=notes)


def _channel_count(found: Variables) -> int:
    return max(len(numbers(found, "datastart")) // max(len(numbers(found, "blocktimes")), 1), 1)


def _pieces(found: Variables, channels: int, size: int) -> list[list[_Piece | None]]:
    """By block, and then by channel."""
    limits.check_channels(channels)
    starts, unit_texts = numbers(found, "datastart"), texts(found, "unittext")

    def each(name: str, default: float) -> Floats:
        values = numbers(found, name)
        return values if len(values) == len(starts) else np.full(len(starts), default)

    rates = numbers(found, "samplerate")
    columns = (
        each("dataend", 0),
        each("samplerate", rates[0] if len(rates) == 1 else 0),
        each("unittextmap", 1),
    )
    pieces: list[_Piece | None] = []
    for start, end, fs, unit, gain, offset in zip(
        starts, *columns, each("scaleunits", 1), each("scaleoffset", 0), strict=True
    ):
        if start < 1:
            pieces.append(None)
            continue
        if not start <= end <= size:
            raise SourceError("its datastart and dataend do not fit its data")
        text = unit_texts[int(unit) - 1] if 1 <= unit <= len(unit_texts) else ""
        pieces.append(
            _Piece(int(start) - 1, int(end - start) + 1, limits.check_rate(float(fs)), text, gain, offset)
        )
    if len(pieces) % channels:
        raise SourceError(f"its datastart does not fit its {channels} titles")
    return [pieces[first : first + channels] for first in range(0, len(pieces), channels)]


def _signal(title: str, by_block: list[_Piece | None], frame_rate: float) -> Signal:
    if not (pieces := [piece for piece in by_block if piece]):
        return Signal(title, unfit="empty")
    if len({(piece.fs, standard(piece.unit)[0]) for piece in pieces}) > 1:
        raise SourceError(f"its blocks differ in the rate or unit of {title}: export them separately")
    per_frame = round(pieces[0].fs / frame_rate, 6)
    if not per_frame.is_integer() or per_frame > limits.RATE_HZ:
        raise SourceError("its rates are not multiples of the slowest: export it upsampled to one rate")
    signal = named(title, pieces[0].unit)
    return Signal(signal.name, signal.unit, int(per_frame))


def _read(data: Matrix, piece: _Piece | None, signal: Signal, start: int, stop: float) -> Floats:
    """These frames of a block, in the signal's unit. What the channel lacks of them is NaN."""
    first = start * signal.per_frame
    values = np.full(max(round(stop * signal.per_frame) - first, 1), np.nan)
    if piece and (count := min(len(values), piece.length - first)) > 0:
        stored = data.read(piece.start + first, piece.start + first + count)[:, 0]
        factor = standard(piece.unit or signal.unit)[1] / standard(signal.unit)[1]
        with np.errstate(all="ignore"):
            values[:count] = (stored + piece.offset) * piece.gain * factor
    return values

"""Writes a record as EDF+ or BDF+, reading it several times so as never to hold it in memory."""

import math
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from drivers import Block, StreamInfo
from drivers.channels import listed
from streamer.errors import InputError
from streamer.offline.edf import header
from streamer.offline.edf.annotations import Annotation, FlaggedSpans, Spool
from streamer.offline.edf.scaling import STEPS_PER_PEAK_TO_PEAK, Floats, choose_ranges

COARSE_STEP_RATIO = 4  # warn when the quantisation step is this many times the one aimed for


class Export:
    """Each call of `blocks` starts from the beginning. `zero_gaps` suits a signal with no offset."""

    def __init__(
        self,
        name: str,
        info: StreamInfo,
        blocks: Callable[[], Iterator[Block]],
        kind: header.Kind,
        *,
        zero_gaps: bool = False,
    ) -> None:
        waveforms = [not info.fhr] * len(info.channels)
        self._appends_toco = info.toco is not None and info.toco not in info.channels
        if self._appends_toco:
            info = replace(info, channels=(*info.channels, str(info.toco)), units=(*info.units, ""))
            waveforms.append(False)
        self._info, self._blocks, self._kind = info, blocks, kind
        self._zero_gaps = zero_gaps or bool(info.fhr)  # a rate of 0 means no signal
        self._framing = header.Framing.for_rate(self._info.fs)
        self._labels = header.labels(self._info.channels)
        self._length = self._info.length or 0
        ranges = choose_ranges(self._records(), waveforms, 2 * kind.top)
        if not self._length:
            raise InputError(f"{name}: it holds no samples")
        if self._zero_gaps:
            ranges = [span._replace(low=min(span.low, 0.0), high=max(span.high, 0.0)) for span in ranges]
        self._ranges = [header.storable(span) for span in ranges]
        self._low, self._high, self._peak_to_peak = np.array(self._ranges).T
        self._step = (self._high - self._low) / (2 * kind.top + 1)
        self._clipped = np.zeros(len(self._labels), dtype=bool)

    def write(self, path: Path, annotations: Iterable[Annotation]) -> None:
        info, framing = self._info, self._framing
        records = math.ceil(self._length / framing.samples)
        with tempfile.TemporaryFile(dir=path.parent) as scratch, path.open("wb") as file:
            spool = Spool(scratch, chain(annotations, self._defects()))
            signals = list(zip(self._labels, info.units, self._ranges, strict=True))
            file.write(
                header.header(self._kind, info.started, framing, records, signals, spool.slot_bytes(records))
            )
            slots = spool.slots(records, framing.duration_s)
            for samples, slot in zip(self._filled(self._records()), slots, strict=True):
                file.write(self._digital(samples) + slot)

    def warnings(self) -> Iterator[str]:
        """Where the written file is less than the record."""
        coarse = (self._peak_to_peak > 0) & (
            self._step > COARSE_STEP_RATIO * self._peak_to_peak / STEPS_PER_PEAK_TO_PEAK
        )
        for channels, what in (
            (self._clipped, "off-scale stretches were clipped, and are annotated"),
            (coarse, "the level drifts so far that small waves lose detail"),
        ):
            if names := [self._labels[channel] for channel in np.flatnonzero(channels)]:
                yield f"{listed(names)}: {what}"

    def _records(self) -> Iterator[Floats]:
        """The signal in data records, with NaN for gaps and after the end."""
        shape = self._framing.samples, len(self._labels)
        record, start = np.full(shape, np.nan), 0
        for block in self._pieces(self._blocks()):
            while block.first >= start + len(record):
                yield record
                record, start = np.full(shape, np.nan), start + len(record)
            finite = np.where(np.isinf(block.samples), np.nan, block.samples)
            record[block.first - start :][: len(finite)] = finite
            self._length = max(self._length, block.first + len(block.samples))
        while start < self._length:
            yield record
            record, start = np.full(shape, np.nan), start + len(record)

    def _pieces(self, blocks: Iterable[Block]) -> Iterator[Block]:
        """The blocks, cut where a data record ends."""
        size = self._framing.samples
        for block in blocks:
            first = block.first
            samples = block.samples
            if self._appends_toco:
                toco = np.full(len(samples), np.nan) if block.toco is None else block.toco
                samples = np.column_stack([samples, toco])
            for piece in np.split(samples, range(size - first % size, len(block.samples), size)):
                yield Block(piece, first)
                first += len(piece)

    def _defects(self) -> Iterator[Annotation]:
        """MNE leaves out whatever is annotated BAD_, on every channel, so only whole gaps are."""
        fs, size = self._info.fs, self._framing.samples
        per_channel = [f"{defect} {label}" for defect in ("missing", "clipped") for label in self._labels]
        stretches = FlaggedSpans(["BAD_gap", *per_channel], fs)
        for number, record in enumerate(self._records()):
            record = record[: self._length - number * size]
            missing, clipped = np.isnan(record), (record < self._low) | (record > self._high)
            gap = missing.all(axis=1, keepdims=True)
            self._clipped |= clipped.any(axis=0)
            yield from stretches.add(number * size, np.hstack([gap, missing & ~gap, clipped]))
        yield from stretches.finish()
        if padding := -self._length % size:
            yield Annotation(self._length / fs, "BAD_padding", padding / fs)

    def _filled(self, records: Iterable[Floats]) -> Iterator[Floats]:
        """The format has no missing value. Holding the level keeps steps out of a viewer's filters."""
        level = np.zeros(len(self._labels))
        for record in records:
            if self._zero_gaps:
                record = np.nan_to_num(record)
            elif np.isnan(record).any():
                rows = np.vstack([level, record])
                latest = np.where(np.isnan(rows), 0, np.arange(len(rows))[:, None])
                record = np.take_along_axis(rows, np.maximum.accumulate(latest), axis=0)[1:]
            level = record[-1]
            yield record

    def _digital(self, samples: Floats) -> bytes:
        steps = np.rint((samples.clip(self._low, self._high) - self._low) / self._step) - self._kind.top - 1
        octets = np.ascontiguousarray(steps.T, dtype="<i4").view(np.uint8).reshape(-1, 4)
        return octets[:, : self._kind.sample_bytes].tobytes()

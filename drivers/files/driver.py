"""Replays a file of any format as a driver."""

from collections.abc import Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from drivers import limits
from drivers.channels import Selection, distinct, printable
from drivers.files import formats
from drivers.files.record import Record
from drivers.protocol import Block, SourceError, StreamInfo

_BLOCK_S = 0.1  # short enough for a replay in real time to look like a device


class FileDriver:
    """Gives a file's samples on demand. Each `open` starts from the beginning."""

    def __init__(self, path: Path, channels: Sequence[str] | None, fs: float | None) -> None:
        self._path, self._channels, self._fs = path, channels, fs
        self._blocks: Generator[Block] | None = None
        self._resources = ExitStack()

    def open(self) -> StreamInfo:
        self.close()
        with self._naming_the_file(), ExitStack() as resources:
            record = formats.read(self._path, self._fs, resources)
            limits.check_channels(len(record.signals))
            if not record.frames:
                raise SourceError("it holds no samples")
            selection = self._select(record)
            per_frame = max(record.signals[c].per_frame for c in selection.columns)
            stated = None if record.frame_rate is None else round(record.frame_rate * per_frame, 9)
            fs = limits.settle_rate(stated, self._fs)
            batches = record.blocks(selection.columns)
            self._resources = resources.pop_all()
        self._blocks = self._replay(batches, selection, max(1, round(fs * _BLOCK_S)))
        notes = [*selection.info.notes, *_notes(record, selection, fs / per_frame, per_frame)]
        return replace(
            selection.info, fs=fs, length=round(record.frames * per_frame), notes=tuple(map(printable, notes))
        )

    def read(self, timeout_s: float) -> Block | None:
        if self._blocks is None:
            raise SourceError(f"{self._path} is not open")
        if (block := next(self._blocks, None)) is None:
            raise EOFError
        return block

    def close(self) -> None:
        if self._blocks is not None:
            self._blocks.close()
            self._blocks = None
        self._resources.close()

    def _select(self, record: Record) -> Selection:
        signals = record.signals
        positions = tuple(signal.position or (np.nan, np.nan) for signal in signals)
        info = StreamInfo(
            fs=np.nan,  # it depends on the signals chosen
            channels=distinct([signal.name for signal in signals]),
            units=tuple(printable(signal.unit) for signal in signals),
            started=record.started,
            positions=positions,
            notes=record.notes,
        )
        selection = Selection(
            info, self._channels or (info.channels if record.chosen else None), _unfit(record)
        )
        if not all(signals[c].position for c in selection.columns):
            selection.info = replace(selection.info, positions=None)
        return selection

    def _replay(self, batches: Iterator[Block], selection: Selection, size: int) -> Generator[Block]:
        with self._naming_the_file():
            for batch in batches:
                with np.errstate(over="ignore", invalid="ignore"):
                    samples = np.multiply(batch.samples, selection.scale, order="C")
                samples[np.isinf(samples)] = np.nan
                for start in range(0, len(samples), size):
                    yield Block(samples[start : start + size], batch.first + start)

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except SourceError as error:
            raise SourceError(printable(f"{self._path}: {error}")) from error
        except OSError as error:
            raise SourceError(
                printable(f"{error.filename or self._path}: {error.strerror or error}")
            ) from error


def _unfit(record: Record) -> dict[int, str]:
    unfit = {}
    for column, signal in enumerate(record.signals):
        fs = signal.per_frame * (record.frame_rate or np.inf)
        if signal.unfit or fs < limits.SLOWEST_LEAD_HZ:
            unfit[column] = signal.unfit or f"only {fs:g} Hz"
    return unfit


def _notes(record: Record, selection: Selection, frame_rate: float, per_frame: int) -> Iterator[str]:
    if slower := sum(record.signals[c].per_frame < per_frame for c in selection.columns):
        yield f"{slower} of the channels are slower, and are interpolated to {frame_rate * per_frame:g} Hz"
    if not any(selection.info.units):
        yield "the file states no unit, so amplitudes are taken as they stand"

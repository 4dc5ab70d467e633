"""Replays a record of any format as a driver."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np

from drivers import limits
from drivers.channels import Selection, distinct, printable
from drivers.files.record import Record
from drivers.protocol import Block, SourceError, StreamInfo

_BLOCK_S = 0.1  # short enough for a replay in real time to look like a device


class RecordDriver:
    """Gives a record's samples on demand. Each `open` calls `read_header`, and starts from the beginning."""

    def __init__(
        self,
        name: str,
        read_header: Callable[[ExitStack], Record],
        channels: Sequence[str] | None,
        fs: float | None,
    ) -> None:
        self._name, self._read_header, self._fs = name, read_header, fs
        self._channels = channels.split(",") if isinstance(channels, str) else channels
        self._blocks: Generator[Block] | None = None
        self._resources = ExitStack()

    def open(self) -> StreamInfo:
        self.close()
        with self._naming_the_record(), ExitStack() as resources:
            record = self._read_header(resources)
            limits.check_channels(len(record.signals))
            if not record.frames:
                raise SourceError("it holds no samples")
            selection = self._select(record)
            per_frame = max(record.signals[c].per_frame for c in selection.columns)
            stated = None if record.frame_rate is None else round(record.frame_rate * per_frame, 9)
            fs = limits.settle_rate(stated, self._fs)
            toco = selection.toco
            if toco is not None and record.signals[toco].per_frame > per_frame:  # it would set the rate
                toco = None
            batches = record.blocks(selection.columns if toco is None else [*selection.columns, toco])
            self._resources = resources.pop_all()
        self._blocks = self._replay(batches, selection, max(1, round(fs * _BLOCK_S)))
        notes = [*selection.info.notes, *_notes(record, selection, fs / per_frame, per_frame)]
        return replace(
            selection.info,
            fs=fs,
            length=round(record.frames * per_frame),
            notes=tuple(map(printable, notes)),
            toco=None if toco is None else selection.info.toco,
        )

    def read(self, timeout_s: float) -> Block | None:
        if self._blocks is None:
            raise SourceError(f"{self._name} is not open")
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
        info = StreamInfo(
            fs=np.nan,  # it depends on the signals chosen
            channels=distinct([signal.name for signal in signals]),
            units=tuple(printable(signal.unit) for signal in signals),
            types=tuple(signal.type for signal in signals) if any(s.type for s in signals) else None,
            started=record.started,
            positions=tuple(signal.position or (np.nan, np.nan) for signal in signals),
            notes=record.notes,
        )
        rates = [signal.per_frame * (record.frame_rate or np.inf) for signal in signals]
        return Selection(
            info,
            self._channels or (info.channels if record.chosen else None),
            unfit={c: signal.unfit for c, signal in enumerate(signals) if signal.unfit},
            too_slow={c: fs for c, fs in enumerate(rates) if fs < limits.SLOWEST_LEAD_HZ},
        )

    def _replay(self, batches: Iterator[Block], selection: Selection, size: int) -> Generator[Block]:
        """`batches` hold the chosen columns, and after them the toco if there is one."""
        count = len(selection.columns)
        with self._naming_the_record():
            for batch in batches:
                with np.errstate(over="ignore", invalid="ignore"):
                    samples = np.multiply(batch.samples[:, :count], selection.scale, order="C")
                samples[np.isinf(samples)] = np.nan
                toco = np.where(np.isfinite(batch.samples[:, count:]), batch.samples[:, count:], np.nan)
                for start in range(0, len(samples), size):
                    rows = slice(start, start + size)
                    yield Block(samples[rows], batch.first + start, toco=toco[rows, 0] if toco.size else None)

    @contextmanager
    def _naming_the_record(self) -> Iterator[None]:
        try:
            yield
        except SourceError as error:
            raise SourceError(printable(f"{self._name}: {error}")) from error
        except OSError as error:
            raise SourceError(
                printable(f"{error.filename or self._name}: {error.strerror or error}")
            ) from error


def _notes(record: Record, selection: Selection, frame_rate: float, per_frame: int) -> Iterator[str]:
    if slower := sum(record.signals[c].per_frame < per_frame for c in selection.columns):
        yield f"{slower} of the channels are slower, and are interpolated to {frame_rate * per_frame:g} Hz"
    if not any(selection.info.units):
        yield "the file states no unit, so amplitudes are taken as they stand"

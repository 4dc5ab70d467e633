"""Records a live run so that it can be played through the monitor again."""

import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from drivers import Block, StreamInfo
from processors import AlarmChange, Command, Event, Fault, Identity, Limits, Settings
from streamer import payloads as _payloads
from streamer.bed import Note, SourceKind
from streamer.errors import InputError
from streamer.recording import xdf
from streamer.recording.layout import COMMANDS, EVENTS, RAW, Break, Header, Mark, Resume
from streamer.recording.part_file import Entry
from streamer.recording.writer import Writer

PART_BYTES = 10**9
QUEUE_BYTES = 32 << 20  # outlasts a disk failure of a minute on the array, and a quarter hour on four leads
RESERVE_BYTES = 4 << 20  # beyond that, kept for alarms, notes and commands
ENTRY_S = 0.25  # long blocks are cut, so that a part can end close to its size
TOO_SLOW = "the disk is too slow"


class Recorder:
    """Takes raw samples, commands and events from any thread, and never waits for the disk.

    `started` is the Unix time of sample 0, and positions count samples from there. Raises InputError
    if `folder` cannot be used; with `check_folder` off, that is only a `recording_fault`.
    """

    def __init__(
        self,
        folder: Path,
        *,
        bed: str,
        run_id: str,
        info: StreamInfo,
        settings: Settings,
        started: float,
        part_bytes: int = PART_BYTES,
        first_part: int = 1,
        source_kind: SourceKind | None = None,
        admission: str = "",
        patient: str = "",
        check_folder: bool = True,
    ) -> None:
        header = Header(
            bed=bed,
            run=run_id,
            part=first_part,
            started=datetime.fromtimestamp(started, UTC).astimezone().isoformat(),
            software=version("fetalstream"),
            fs=float(info.fs),
            channels=info.channels,
            units=info.units,
            settings=settings,
            notes=info.notes,
            source_kind=source_kind,
            admission=admission,
            patient=patient,
            fhr=info.fhr,
            mhr=info.mhr,
            toco=info.toco,
            positions=info.positions if info.positions and np.isfinite(info.positions).all() else None,
        )
        try:
            self._writer = Writer(folder, header, part_bytes, open_now=check_folder)
        except OSError as error:
            cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot record in {folder}: {cause}") from error
        self._fs = header.fs
        self._has_toco_column = header.columns != header.channels
        self._lock = threading.Lock()
        self._lost: range | None = None  # samples dropped since the queue filled
        self._faulty = False

    @property
    def path(self) -> Path:
        """The part being written."""
        return self._writer.path

    def samples(self, block: Block) -> None:
        """Record the next raw samples. A jump in `first` is a gap."""
        with self._lock, self._failure_as_fault():
            if self._is_full():
                start = self._lost.start if self._lost else block.first
                self._lost = range(start, block.first + len(block.samples))
                return
            samples = block.samples
            if self._has_toco_column:
                toco = np.full(len(samples), np.nan) if block.toco is None else block.toco
                samples = np.column_stack([samples, toco])
            step = max(round(ENTRY_S * self._fs), 1)
            for offset in range(0, len(block.samples), step):
                piece, first = samples[offset : offset + step], block.first + offset
                first_s, last_s = first / self._fs, (first + len(piece) - 1) / self._fs
                self._writer.put(Entry(RAW, first_s, last_s, len(piece), xdf.numbers(first_s, piece)))

    def mark(self, mark: Mark) -> None:
        with self._failure_as_fault():
            self._put(COMMANDS, mark.sample / self._fs, mark.dumps(), vital=True)

    def command(self, position: int, command: Command) -> None:
        """Record a command that the monitor carried out at `position`."""
        self.mark(Mark(position, command))

    def restart(self, position: int) -> None:
        """Record that the monitor was restarted at `position`."""
        self.mark(Mark(position, Break("restart")))

    def resumed(self, position: int, count: int, snapshot: dict[str, Any]) -> None:
        """Record that a new monitor went on from `snapshot`, `count` samples after `position`."""
        self.mark(Mark(position, Resume(count, snapshot)))

    def skipped(self, first: int, count: int) -> None:
        """Record that the monitor passed over these recorded samples."""
        self.mark(Mark(first, Break("skipped", count)))

    def events(self, events: Iterable[Event]) -> None:
        """Record events, except for the waveforms, which are large and can be had again from the samples."""
        for event in events:
            vital = isinstance(event, AlarmChange | Note | Identity | Limits)
            if not isinstance(event, _payloads.WAVEFORMS) and (vital or not self._lost):
                with self._failure_as_fault():
                    self._put(EVENTS, event.time_s, _payloads.dumps(_payloads.encode(event)), vital)

    def poll(self) -> Fault | None:
        """The start or the end of a `recording_fault`, if there is one that has not been given yet."""
        with self._lock:
            cause = self._writer.fault or (TOO_SLOW if self._is_full() else "")
            if bool(cause) == self._faulty:
                return None
            self._faulty = bool(cause)
        return Fault("recording_fault", bool(cause), f"Recording is failing: {cause}" if cause else "")

    def close(self) -> None:
        """Write what is queued. A disk that does not answer is given up after a few seconds."""
        with self._lock:
            self._mark_lost()
        self._writer.close()

    @contextmanager
    def _failure_as_fault(self) -> Iterator[None]:
        """What cannot be encoded must not end the caller's thread, which is acquiring or processing."""
        try:
            yield
        except Exception as error:
            self._writer.fail(f"the recorder failed ({type(error).__name__})")

    def _is_full(self) -> bool:
        # Waiting for the queue to empty by half gives one long gap, not many short ones.
        if self._lost and self._writer.queued_bytes < QUEUE_BYTES // 2:
            self._mark_lost()
        return bool(self._lost) or self._writer.queued_bytes >= QUEUE_BYTES

    def _mark_lost(self) -> None:
        if self._lost:
            self.mark(Mark(self._lost.start, Break("lost", len(self._lost))))
            self._writer.fail(self._writer.fault or TOO_SLOW)
        self._lost = None

    def _put(self, stream: int, time_s: float, text: str, vital: bool) -> None:
        if self._writer.queued_bytes < QUEUE_BYTES + (RESERVE_BYTES if vital else 0):
            self._writer.put(Entry(stream, time_s, time_s, 1, xdf.text(time_s, text)))
        else:
            self._writer.fail(self._writer.fault or TOO_SLOW)

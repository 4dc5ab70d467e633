"""What the export says beside the signal: events, and the stretches that are not what was measured."""

import math
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.channels import printable
from processors import AlarmChange, Beat, Episode, Event, SynchronyEpoch
from streamer.offline.remarks import Remarks

TEXT_BYTES = 500  # EDFlib, on which many viewers stand, cuts what is longer than 512
TIMEKEEPING_BYTES = 24  # for the time-keeping annotation that starts each data record


class Annotation(NamedTuple):
    onset_s: float
    text: str
    duration_s: float | None = None


def beat_text(heart: str, origin: str) -> str:
    return f"beat {heart}" if origin == "detected" else f"beat {heart} {origin}"


def about_events(events: Iterable[Event], channels: Sequence[str]) -> Iterator[Annotation]:
    remarks = Remarks(channels)
    for event in events:
        match event:
            case Beat():
                yield Annotation(event.time_s, beat_text(event.heart, event.origin))
            case AlarmChange():
                text = f"alarm {event.heart} {event.kind} {event.state} ({event.priority})"
                yield Annotation(event.time_s, text)
            case Episode():
                text = f"{event.kind} {event.heart}{' (estimate)' if event.estimate else ''}"
                yield Annotation(event.start_s, text, event.end_s - event.start_s)
            case SynchronyEpoch():
                text = f"synchrony {event.pair} {event.n}:{event.m}"
                yield Annotation(event.start_s, text, event.end_s - event.start_s)
            case _:
                for time_s, kind, text in remarks.about(event):
                    yield Annotation(time_s, f"{kind}: {text}")


class FlaggedSpans:
    """Joins flagged samples into one annotation for each stretch; a column of flags goes with each text."""

    def __init__(self, texts: Sequence[str], fs: float) -> None:
        self._texts, self._fs = texts, fs
        self._open: dict[int, tuple[int, int]] = {}

    def add(self, first: int, flags: NDArray[np.bool_]) -> Iterator[Annotation]:
        """Spans less than a second apart are one, so that a flickering lead does not flood the file."""
        for column in map(int, np.flatnonzero(flags.any(axis=0))):
            flagged = first + np.flatnonzero(flags[:, column])
            if column in self._open and flagged[0] - self._open[column][1] >= self._fs:
                yield self._close(column)
            self._open[column] = self._open.get(column, flagged)[0], flagged[-1] + 1

    def finish(self) -> Iterator[Annotation]:
        return map(self._close, list(self._open))

    def _close(self, column: int) -> Annotation:
        start, end = self._open.pop(column)
        return Annotation(start / self._fs, self._texts[column], (end - start) / self._fs)


class Spool:
    """Holds the annotations on disk until it is known how much room each data record needs for them.

    They are then shared evenly among the records; the format ties none to the record of its time.
    """

    def __init__(self, file: IO[bytes], annotations: Iterable[Annotation]) -> None:
        self._file = file
        self._longest = 0
        for annotation in annotations:
            for encoded in _encoded(annotation):
                file.write(encoded + b"\n")
                self._longest = max(self._longest, len(encoded))
        self._bytes = file.tell()

    def slot_bytes(self, records: int) -> int:
        """Annotation bytes per data record: a multiple of 6, so whole samples in both EDF and BDF."""
        return 6 * math.ceil((TIMEKEEPING_BYTES + self._longest + self._bytes / records) / 6)

    def slots(self, records: int, duration_s: Decimal) -> Iterator[bytes]:
        size = self.slot_bytes(records)
        self._file.seek(0)
        waiting = self._file.readline()[:-1]
        for record in range(records):
            slot = f"+{(record * duration_s).normalize():f}\x14\x14\0".encode()
            while waiting and len(slot) + len(waiting) <= size:
                slot, waiting = slot + waiting, self._file.readline()[:-1]
            yield slot.ljust(size, b"\0")


def _encoded(annotation: Annotation) -> Iterator[bytes]:
    """As time-stamped annotation lists; a long text goes on in further ones at the same time."""
    onset_s, text, duration_s = annotation
    timing = f"{onset_s:+.4f}" + ("" if duration_s is None else f"\x15{duration_s:.4f}")
    text = printable(text)  # control characters are the format's separators
    while text:
        piece = text.encode()[:TEXT_BYTES].decode(errors="ignore")
        yield f"{timing}\x14{piece}\x14\0".encode()
        text = text[len(piece) :]

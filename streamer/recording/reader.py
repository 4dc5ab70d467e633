"""Reads the parts of a run back as one stream of samples, commands and events."""

from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from drivers import Block, SourceError, StreamInfo
from processors import AlarmChange, Event
from streamer import payloads as _payloads
from streamer.recording.contents import Contents
from streamer.recording.layout import Break, Header
from streamer.recording.runs import naming, parts_of

MAX_GAP_DAYS = 31  # all gaps of a run together; the monitor has to sit through them


class Recording:
    """The run that the part at `path` belongs to. Raises SourceError.

    Samples and times count from the start of the run or, if that is missing, from the first sample
    that is there. A run that is still being recorded is read as far as it had come when opened.
    """

    def __init__(self, path: Path, header: Header) -> None:
        self.header = header
        self._parts: dict[int, Contents] = {}
        for number, part in parts_of(path, header).items():
            with naming(part):
                self._parts[number] = Contents(part, header)
        extents = [part.extent for part in self._parts.values()]
        if not (firsts := [extent.first for extent in extents if extent.first is not None]):
            raise SourceError(f"{path}: it holds no samples")
        self._origin = 0 if 1 in self._parts else firsts[0]
        self._length = max(extent.end for extent in extents) - self._origin
        stored = sum(extent.raw_bytes for extent in extents) / (8 * len(header.columns) + 1)
        if (self._length - stored) / header.fs > MAX_GAP_DAYS * 86400:
            raise SourceError(f"{path}: its gaps last longer than the limit of {MAX_GAP_DAYS} days")
        marks = (mark for extent in extents for mark in extent.marks)
        moved = (replace(mark, sample=mark.sample - self._origin) for mark in marks)
        self.marks = sorted(moved, key=lambda mark: mark.sample)  # as the monitor met them

    @property
    def paths(self) -> list[Path]:
        return [part.path for part in self._parts.values()]

    @property
    def info(self) -> StreamInfo:
        header = self.header
        return StreamInfo(
            fs=header.fs,
            channels=header.channels,
            units=header.units,
            length=self._length,
            started=datetime.fromisoformat(header.started) + timedelta(seconds=self._origin / header.fs),
            notes=(*header.notes, *self._notes()),
            positions=header.positions,
            fhr=header.fhr,
            mhr=header.mhr,
            toco=header.toco,
        )

    def blocks(self) -> Iterator[Block]:
        position = 0
        for part in self._parts.values():
            with naming(part.path):
                for block in part.blocks():
                    first = block.first - self._origin
                    if not position <= first <= self._length - len(block.samples):
                        raise ValueError("its samples are out of order")
                    position = first + len(block.samples)
                    yield replace(block, first=first)

    def events(self, kind: type[Event] = Event) -> Iterator[Event]:
        """What the monitor reported during the run, and the notes; or those of one kind."""
        types = {_payloads.type_name(known) for known in _payloads.EVENTS if issubclass(known, kind)}
        hearts = self.header.settings.hearts
        for part in self._parts.values():
            with naming(part.path):
                for event in part.events(types):
                    _check_hearts(event, hearts)
                    yield _earlier(event, self._origin / self.header.fs) if self._origin else event

    def _notes(self) -> Iterator[str]:
        present, fs = list(self._parts), self.header.fs
        if len(present) > 1:
            yield f"read {len(present)} parts of the run"
        if present[0] > 1:
            yield (
                f"the run's start is missing: times count from part {present[0]}, "
                f"{self._origin / fs:.1f} s into the run, and an analysis starts afresh there"
            )
        if missing := present[-1] - present[0] + 1 - len(present):
            yield f"the run lacks {missing} of its parts, whose time is a gap"
        for number, part in self._parts.items():
            if part.extent.damaged:
                yield f"part {number} is damaged, and is read only to byte {part.extent.size}"
        breaks = [mark.action for mark in self.marks if isinstance(mark.action, Break)]
        if lost := sum(each.count for each in breaks if each.type == "lost"):
            yield f"the disk did not take {lost / fs:.1f} s of samples, which are read as a gap"


def _check_hearts(event: Event, hearts: tuple[str, ...]) -> None:
    named = [getattr(event, "heart", hearts[0]), *(getattr(event, "swapped", None) or ())]
    if not isinstance(event, AlarmChange) and not set(named) <= set(hearts):
        raise ValueError("an event is about a heart that the run did not have")


def _earlier(event: Event, shift_s: float) -> Event:
    """The event with all of its times, which are the fields in seconds, moved back."""
    moved: dict[str, Any] = {}
    for field in fields(event):
        if field.name.endswith("_s") and (value := getattr(event, field.name)) is not None:
            many = isinstance(value, tuple)
            moved[field.name] = tuple(time_s - shift_s for time_s in value) if many else value - shift_s
    return replace(event, **moved)

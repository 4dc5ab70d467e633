"""Lists the recordings in a bed's folder. Every call reads the disk."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from drivers import SourceError
from streamer.bed import SourceKind
from streamer.recording.contents import Contents
from streamer.recording.layout import Header
from streamer.recording.runs import headers_in


@dataclass(frozen=True, slots=True, kw_only=True)
class Entry:
    """One recording. An admission has several only after a long break, or a change of device or settings."""

    id: str  # letters and digits
    path: Path  # the first part
    started: datetime
    ended: datetime  # when the last part was last written
    source_kind: SourceKind | None
    fetuses: int
    gestational_weeks: float | None
    patient: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class RecordingEnd:
    path: Path  # the last part
    part: int
    position: int  # samples


def admissions(folder: Path, bed: str) -> list[Entry]:
    """A bed's recordings, the newest first. Files that cannot be read are left out."""
    runs: dict[tuple[str, str], list[tuple[Path, Header]]] = defaultdict(list)
    for path, header in headers_in(folder):
        if header.bed == bed:
            runs[header.run, header.started].append((path, header))
    return sorted(_entries(list(runs.values())), key=lambda entry: entry.started, reverse=True)


def end_of(folder: Path, recording_id: str) -> RecordingEnd | None:
    """How far a recording had come; None if the folder holds nothing of it."""
    parts = [(header.part, path, header) for path, header in headers_in(folder) if header.run == recording_id]
    parts.sort(key=lambda part: part[0], reverse=True)
    for _, path, header in parts:  # a process that was killed at once leaves a part with nothing in it
        with suppress(SourceError, ValueError, OSError):
            if end := Contents(path, header).extent.end:
                return RecordingEnd(path, parts[0][0], end)
    return RecordingEnd(parts[0][1], parts[0][0], 0) if parts else None


def _entries(runs: list[list[tuple[Path, Header]]]) -> Iterator[Entry]:
    for parts in runs:
        path, header = min(parts, key=lambda part: part[1].part)
        with suppress(OSError):  # deleted meanwhile
            written = max(part.stat().st_mtime for part, _ in parts)
            plain = header.run.isascii() and header.run.isalnum()
            yield Entry(
                id=header.run if plain else hashlib.sha256(header.run.encode()).hexdigest(),
                path=path,
                started=datetime.fromisoformat(header.started).astimezone(),
                ended=datetime.fromtimestamp(written).astimezone(),
                source_kind=header.source_kind,
                fetuses=header.settings.fetuses,
                gestational_weeks=header.settings.gestational_weeks,
                patient=header.patient,
            )

"""Turns the paths that a user gave into records, each with a name of its own."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from drivers import SourceError
from drivers.files.formats import is_record
from streamer.errors import InputError
from streamer.offline.cohort import is_cohort_table
from streamer.offline.tables import FILE_NAMES, SUMMARY_NAME, TRACES_NAME
from streamer.recording.layout import Header
from streamer.recording.runs import read_header

MAX_NAME_BYTES = 200  # leaves room for a number within a file system's 255


def find_records(sources: Sequence[str]) -> list[str]:
    """Each record once. A folder stands for the records in it, and a run's parts are one record."""
    records: dict[object, str] = {}
    parts: set[tuple[object, int]] = set()
    seen: set[str] = set()
    for record in (record for source in sources for record in _expand(os.path.expanduser(source))):  # noqa: PTH111
        if (real := os.path.realpath(record)) in seen:
            continue
        seen.add(real)
        key: object = real
        if header := recording_header(record):
            run = os.path.realpath(Path(record).parent), header.run, header.started
            if (run, header.part) not in parts:  # or else it is a copy, and a record of its own
                parts.add((run, header.part))
                key = run
        records.setdefault(key, record)
    return list(records.values())


def find_one(sources: Sequence[str]) -> str:
    """The one record that `sources` come to. Raises InputError if there are more."""
    first, *others = find_records(sources)
    if others:
        raise InputError(f"name one record, not {len(others) + 1}: {first}, {others[0]}")
    return first


def is_folder(source: str) -> bool:
    """Whether this is a folder of records, and not a record that is stored as a folder."""
    return bool(source) and os.path.isdir(source) and not is_record(Path(source))  # noqa: PTH112 (never raises)


def recording_header(record: str) -> Header | None:
    """None for any other record, and for one that cannot be read: opening that will say why."""
    with suppress(SourceError):
        return read_header(Path(record))
    return None


def folder_names(records: Sequence[str]) -> list[str]:
    """A name for each record's results, distinct even where a file system ignores case."""
    stems = [
        _safe(Path(record).stem if os.path.lexists(record) else record_name(record)) for record in records
    ]
    shared = Counter(map(_folded, stems))
    names: dict[str, str] = {}
    for record, stem in zip(records, stems, strict=True):
        if shared[_folded(stem)] > 1:
            path = Path(record).absolute()
            stem = _safe(f"{path.parent.name}_{path.stem}_{path.suffix[1:]}")
        name, number = stem, 1
        while _folded(name) in names:
            name = f"{stem}-{(number := number + 1)}"
        names[_folded(name)] = name
    return list(names.values())


def record_name(record: str) -> str:
    """Without the folders, which may say more about a patient or a machine than should be passed on."""
    return Path(record).name or record


def _expand(source: str) -> Iterator[str]:
    if not is_folder(source):
        yield source
        return
    folder = Path(source)
    try:
        result_files = (*FILE_NAMES, TRACES_NAME) if (folder / SUMMARY_NAME).exists() else ()
        visible = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read the folder {source}: {error.strerror}") from error
    inputs = (path for path in visible if path.name not in result_files and not is_cohort_table(path))
    if not (records := list(filter(is_record, inputs))):
        raise InputError(f"there is no record in the folder {source}")
    yield from map(str, records)


def _safe(name: str) -> str:
    name = re.sub(r"[^\w.=+ -]+", "_", name).encode()[:MAX_NAME_BYTES].decode(errors="ignore")
    return name.strip("._ ") or "record"


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()

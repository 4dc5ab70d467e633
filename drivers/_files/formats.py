"""Decides which reader a file needs, by its first bytes or else by its extension."""

from importlib import import_module
from pathlib import Path

from drivers._files.record import Record, Request, sibling
from drivers.protocol import SourceError

_BY_MAGIC = {b"\xffBIOSEMI": "edf"}
_BY_EXTENSION = {".hea": "wfdb", ".edf": "edf", ".bdf": "edf", ".rec": "edf"}


def read(path: Path, fs: float | None) -> Record:
    """Read and check the header of the record at `path`, which may end in ``#part``."""
    part = None
    if "#" in path.name and not path.exists():
        name, _, part = path.name.rpartition("#")
        path = path.parent / name
    path = _wfdb_header(path) or path
    record: Record = import_module(f"drivers._files.{_reader(path)}").read(Request(path, part, fs))
    return record


def _wfdb_header(path: Path) -> Path | None:
    """A WFDB record also goes by its bare name, and by the name of its signal file."""
    if not path.exists():
        return sibling(path, f"{path.name}.hea")
    return sibling(path, f"{path.stem}.hea") if path.suffix.lower() == ".dat" else None


def _reader(path: Path) -> str:
    if not path.exists():
        raise SourceError("no such file")
    if not path.is_file():
        raise SourceError("it is not a regular file")
    with path.open("rb") as file:
        start = file.read(256)
    if not start:
        raise SourceError("the file is empty")
    by_magic = next((reader for magic, reader in _BY_MAGIC.items() if start.startswith(magic)), None)
    if reader := by_magic or _BY_EXTENSION.get(path.suffix.lower()):
        return reader
    raise SourceError("its format is not known")

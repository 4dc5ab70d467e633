"""Decides which reader a file needs, by its first bytes or else by its extension."""

import gzip
import os
import re
import tempfile
import zlib
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path

from drivers import limits
from drivers.files.record import Record, Request, sibling
from drivers.files.text import channel_rows
from drivers.files.text.dialects import dialect_of
from drivers.files.text.layout import TEXT, layout_of
from drivers.files.text.lines import batches, encoding_of
from drivers.protocol import SourceError

FIF_MAGIC = b"\0\0\0\x64\0\0\0\x1f"

# Readers go by the name of their module, which is imported only when a file needs it.
_BY_MAGIC = {
    b"\xffBIOSEMI": "edf",
    b"XDF:": "xdf.reader",
    b"\x93NUMPY": "npy",
    b"MATLAB 7.3": "mat.version73",
    b"\x89HDF": "mat.version73",
    b"MATLAB 5": "mat.version5",
    FIF_MAGIC: "mne_raw",
}
_BY_EXTENSION = {
    ".hea": "wfdb.reader",
    ".edf": "edf",
    ".bdf": "edf",
    ".rec": "edf",
    ".xdf": "xdf.reader",
    ".npy": "npy",
    ".npz": "npy",
    ".mat": "mat.version5",
    ".set": "mat.version5",
    ".vhdr": "mne_raw",
    ".fif": "mne_raw",
    ".sqd": "mne_raw",
    ".con": "mne_raw",
    ".csv": "text.reader",
    ".tsv": "text.reader",
    ".lvm": "text.reader",
}
_MAIN_EXTENSION = {".eeg": ".vhdr", ".vmrk": ".vhdr", ".fdt": ".set"}  # of a record that has several files
_GZIP_MAGIC = b"\x1f\x8b\x08"
_MAYBE_TEXT = (".txt", ".dat", ".asc", ".tab")
_ADVICE = {
    ".dat": "it is not text, and there is no WFDB header (.hea) beside it",
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "it is a spreadsheet: save it as CSV"),
    **dict.fromkeys((".zip", ".gz", ".7z"), "it is compressed: unpack it first"),
    ".acq": "it is AcqKnowledge's own format: save it as text or MAT",
    ".adicht": "it is LabChart's own format: export it as text or MAT",
    ".tdms": "it is LabVIEW's binary format: save it as a text measurement file (.lvm)",
    ".eeg": "there is no BrainVision header (.vhdr) beside it",
    ".fdt": "there is no EEGLAB file (.set) beside it",
}
_UNKNOWN = "it is not an EDF, BDF, WFDB, XDF, text, NumPy, MAT, BrainVision, FIF, CTF, 4D or KIT record"
_START_BYTES = 4096


def read(path: Path, fs: float | None, resources: ExitStack) -> Record:
    """Read and check the header of the record at `path`, which may end in ``#part``."""
    part = None
    if "#" in path.name and not path.exists():
        name, _, part = path.name.rpartition("#")
        path = path.parent / name
    path = _main_file(path)
    notes: tuple[str, ...] = ()
    if path.is_file() and _start(path).startswith(_GZIP_MAGIC) and not _is_packed_fif(path):
        path, notes = _gunzipped(path, resources)
    reader = _reader(path)
    if part is not None and reader not in ("xdf.reader", "npy", "mat.version5", "mat.version73"):
        raise SourceError(f"only XDF, NumPy and MAT files have parts to name with #{part}")
    module = import_module(f"drivers.files.{reader}")
    record: Record = module.read(Request(path, resources, part, fs))
    return replace(record, notes=(*notes, *record.notes))


def _gunzipped(path: Path, resources: ExitStack) -> tuple[Path, tuple[str, ...]]:
    """The content as a private temporary file, since readers go through it more than once; and notes."""
    plain = Path(
        resources.enter_context(tempfile.TemporaryDirectory()), re.sub(r"(?i)(?<=.)\.gz$", "", path.name)
    )
    with gzip.open(path) as packed, plain.open("wb") as file:
        try:
            for piece in iter(partial(packed.read1, 2**20), b""):
                file.write(piece)
                limits.check_unpacked(file.tell())
        except EOFError:
            return plain, ("the compressed file is cut short; it is read as far as it goes",)
        except (zlib.error, gzip.BadGzipFile):
            raise SourceError("the compressed file is damaged") from None
    return plain, ()


def is_record(path: Path) -> bool:
    """Whether something found in a folder is a record, sound or not, and no companion of one."""
    suffix = path.suffix.lower()
    try:
        if not path.is_file():
            return path.is_dir() and suffix == ".ds"
        if path.name.startswith(".") or _main_file(path) != path:
            return False
        if suffix in _MAYBE_TEXT and (encoding := encoding_of(_start(path))):
            return _is_table(path, encoding)
        packed = suffix == ".xdfz" or (suffix == ".gz" and Path(path.stem).suffix.lower() in _BY_EXTENSION)
        return suffix in _BY_EXTENSION or packed or bool(_ends_as_4d(path) and config_of_4d(path))
    except (OSError, SourceError):
        return suffix in _BY_EXTENSION


def config_of_4d(path: Path) -> Path | None:
    """The system's description, which lies beside a 4D data file."""
    names = "config", path.name.replace("pdf", "config")
    return next((found for name in names if (found := sibling(path, name)) and found != path), None)


def _ends_as_4d(path: Path) -> bool:
    """A 4D data file has no first bytes to know it by, but its last ones give the place of its header."""
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 8))
        high, low = int.from_bytes(file.read(4)), int.from_bytes(file.read())
    return high <= size >> 32 and 0 < low < size and size % 8 == 0


def _is_table(path: Path, encoding: str) -> bool:
    """Whether a text file holds mostly numbers, and not somebody's notes."""
    if channel_rows.is_one(path, encoding) or dialect_of(lines := next(batches(path, encoding), [])):
        return True
    signals = layout_of(lines).signals.values()
    return 2 * sum(signal.unfit == TEXT for signal in signals) < len(signals)


def _main_file(path: Path) -> Path:
    """A record also goes by the name of its signal file, and a WFDB record by its bare name."""
    suffix = path.suffix.lower()
    if not path.exists():
        return sibling(path, f"{path.name}.hea") or path
    if suffix in (".meg4", ".res4") and path.absolute().parent.suffix.lower() == ".ds":
        return path.absolute().parent
    if suffix in _MAIN_EXTENSION:
        return sibling(path, path.stem + _MAIN_EXTENSION[suffix]) or path
    if suffix == ".dat" and (header := sibling(path, f"{path.stem}.vhdr")):
        return header
    if suffix in (".dat", ".mat") and (header := sibling(path, f"{path.stem}.hea")):
        with header.open("rb") as file:
            if suffix == ".dat" or os.fsencode(path.name).lower() in file.read(limits.HEADER_BYTES).lower():
                return header
    return path


def _reader(path: Path) -> str:
    suffix = path.suffix.lower()
    if not path.exists():
        raise SourceError("no such file")
    if path.is_dir() and suffix == ".ds":
        return "mne_raw"
    if not path.is_file():
        raise SourceError("it is a folder, not a record" if path.is_dir() else "it is not a regular file")
    if not (start := _start(path)):
        raise SourceError("the file is empty")
    by_magic = next((reader for magic, reader in _BY_MAGIC.items() if start.startswith(magic)), None)
    if reader := by_magic or _BY_EXTENSION.get(suffix):
        return reader
    if start.startswith(b"0       ") and start[168:184].replace(b".", b"").isdigit():
        return "edf"
    if encoding_of(start):
        return "text.reader"
    return _unmarked_reader(path)


def _unmarked_reader(path: Path) -> str:
    """For a binary file that neither its first bytes nor its extension give away."""
    config = config_of_4d(path)
    if _is_packed_fif(path) or (config and _ends_as_4d(path)):
        return "mne_raw"
    if config:
        raise SourceError("it is not a 4D data file, or it is cut short")
    raise SourceError(_ADVICE.get(path.suffix.lower(), _UNKNOWN))


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_START_BYTES)


def _is_packed_fif(path: Path) -> bool:
    return path.name.lower().endswith(".fif.gz")

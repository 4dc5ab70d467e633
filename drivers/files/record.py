"""What a reader is asked, what it answers, and what the readers share."""

import codecs
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from drivers import limits
from drivers.channels import listed, nearest
from drivers.files.code_pages import code_page_of
from drivers.protocol import Block, SourceError

Floats = NDArray[np.float64]

_BATCH_VALUES = 2**18  # 2 MB of samples: few calls into NumPy, and little memory


@dataclass(frozen=True, slots=True)
class Request:
    path: Path
    resources: ExitStack  # what a reader enters here stays open until the driver is closed
    part: str | None = None  # the stream or variable named after a '#'
    fs: float | None = None  # as the user gave it


@dataclass(frozen=True, slots=True)
class Signal:
    name: str
    unit: str = ""
    per_frame: int = 1  # samples in each frame; signals differ in this where a file mixes rates
    unfit: str | None = None  # why it is not a lead, where the format says so
    position: tuple[float, float] | None = None
    type: str = ""  # as MNE and LSL name it, where the format has such types


@dataclass(frozen=True, slots=True, kw_only=True)
class Record:
    """A file whose header has been read and checked."""

    signals: Sequence[Signal]
    frame_rate: float | None  # None where the file does not say
    frames: float  # gaps included
    blocks: Callable[[list[int]], Iterator[Block]]  # of these signals, at the rate of the fastest of them
    started: datetime | None = None
    notes: tuple[str, ...] = ()
    chosen: bool = False  # the signals were chosen when it was recorded, so none is left out


def batch_frames(values_per_frame: int) -> int:
    """How many frames to read at a time."""
    return max(1, _BATCH_VALUES // values_per_frame)


def spans(frames: int, values_per_frame: int) -> Iterator[tuple[int, int]]:
    """The start and stop of each batch of frames."""
    step = batch_frames(values_per_frame)
    return ((start, min(start + step, frames)) for start in range(0, frames, step))


def cut_short(what: str, found: int, expected: int, things: str) -> SourceError:
    return SourceError(f"{what} is cut short: it holds {found} of {expected} {things}")


def cut_note(found: int, expected: int, things: str) -> str:
    return f"the file is cut short; {found} of its {expected} {things} are read"


def read_exactly(path: Path, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size)
    if len(data) < size:
        raise SourceError(f"{path.name} is cut short")
    return data


def decode(text: bytes, context: bytes = b"") -> str:
    """Header text, which ought to be ASCII. `context` is more of the same header, to tell its code page."""
    with suppress(UnicodeDecodeError):
        decoded = codecs.getincrementaldecoder("utf-8-sig")().decode(text)
        # A field of fixed size may end within a character, but a lone last byte is more likely an 'é'.
        if not decoded.isascii() or len(decoded) == len(text.removeprefix(codecs.BOM_UTF8)):
            return decoded
    return text.decode(code_page_of(context or text), "replace")


def unpacked(request: Request, pieces: Iterable[bytes]) -> IO[bytes]:
    """Data that cannot be read across channels as it is stored goes to a private temporary file."""
    file = request.resources.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    for piece in pieces:
        file.write(piece)
        limits.check_unpacked(file.tell())
    file.seek(0)
    return file


def int24(data: NDArray[np.uint8]) -> NDArray[np.int32]:
    """Signed little-endian 24-bit integers, from bytes along the last axis."""
    padded = np.zeros((*data.shape[:-1], data.shape[-1] // 3, 4), np.uint8)
    padded[..., 1:] = data.reshape(*padded.shape[:-1], 3)
    values: NDArray[np.int32] = padded.view("<i4")[..., 0] >> 8
    return values


def sibling(path: Path, name: str) -> Path | None:
    """The file of that name beside `path`, in any case: copies from Windows and FAT media change it."""
    if (exact := path.parent / name).is_file():
        return exact
    if not path.parent.is_dir():
        return None
    return next((p for p in path.parent.iterdir() if p.name.lower() == name.lower() and p.is_file()), None)


def import_extra(module: str, extra: str, what: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise SourceError(f"{what} needs the {extra} extra: pip install 'fetalstream[{extra}]'") from None


@contextmanager
def library_errors(library: str) -> Iterator[None]:
    """A library that meets a damaged file can raise anything."""
    try:
        yield
    except SourceError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:200]
        raise SourceError(f"{library} cannot read it; it may be cut short or damaged ({cause})") from error


def choose_part(request: Request, kind: str, names: Sequence[str], likely: Sequence[str]) -> str:
    """The stream or variable that the user named, or else the only one that is `likely` the signal."""
    if not names:
        raise SourceError(f"it holds no {kind} of samples")
    if request.part in names:
        return str(request.part)
    if request.part is not None:
        raise SourceError(
            f"it has no {kind} {request.part!r}; the nearest is {nearest(request.part, names)!r}"
        )
    if len(candidates := likely or names) > 1:
        raise SourceError(
            f"more than one {kind} could be the signal ({listed(candidates)}): "
            f"name one, as in {request.path.name}#{candidates[0]}"
        )
    return candidates[0]

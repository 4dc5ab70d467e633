"""Recognises the files of a recording, and finds those that belong to one run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from drivers import SourceError
from drivers.files.xdf.chunks import MAGIC, Tag, chunks, parse_xml
from streamer.recording.layout import FORMAT, FORMAT_ELEMENT, HEADER_ELEMENT, Header


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turns whatever is wrong with a file into a SourceError that starts with its path."""
    try:
        yield
    except SourceError as error:
        raise SourceError(f"{path}: {error}") from error
    except ValueError as error:
        raise SourceError(f"{path}: the recording is damaged: {error}") from error
    except OSError as error:
        raise SourceError(f"{path}: {error.strerror or error}") from error


def read_header(path: Path) -> Header | None:
    """None for anything but a recording of ours. Raises SourceError for one that cannot be read."""
    with naming(path):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            first = next(chunks(file), None) if file.read(len(MAGIC)) == MAGIC else None
            if first is None or first.tag != Tag.FILE_HEADER:
                return None
            xml = parse_xml(first.read())
        if (stated := xml.findtext(FORMAT_ELEMENT)) is None:
            return None
        if int(stated) > FORMAT:
            raise SourceError(f"it has format version {stated}; this fetalstream reads {FORMAT}: update it")
        return Header.loads(xml.findtext(HEADER_ELEMENT, ""))


def headers_in(folder: Path) -> Iterator[tuple[Path, Header]]:
    """Every part in a folder that can be read."""
    with suppress(OSError):  # a folder may let its files be read and not be listed
        for path in sorted(folder.glob("*.[xX][dD][fF]")):
            with suppress(SourceError):
                if header := read_header(path):
                    yield path, header


def same_run(header: Header, other: Header) -> bool:
    return all(getattr(header, key) == getattr(other, key) for key in ("run", "started", "fs", "channels"))


def parts_of(path: Path, header: Header) -> dict[int, Path]:
    """The part at `path` and the others of its run in the same folder, in order, by their numbers."""
    parts = {header.part: path}
    for sibling, other in headers_in(path.parent):  # a part that cannot be read shows as a missing one
        if same_run(header, other):
            parts.setdefault(other.part, sibling)
    return dict(sorted(parts.items()))

"""Results appear whole or not at all, and earlier ones stay until the new ones are complete."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import product
from pathlib import Path

from streamer.errors import InputError, RunError


def destination(text: str, flag: str = "--out") -> Path:
    """The place that the user named for results. Raises InputError."""
    if not text:  # a script's unset variable, which must not mean the working folder
        raise InputError(f"{flag} is empty: name a place to write to")
    path = Path(os.path.expanduser(text))  # noqa: PTH111 (Path's version raises)
    is_taken(path)
    return path


def names_a_folder(text: str) -> bool:
    """Whether a destination is a folder, or is written as one."""
    return destination(text).is_dir() or text.endswith(("/", os.sep))


def is_taken(path: Path) -> bool:
    """Whether something is there. Raises InputError if the name is too long, or its folder is closed."""
    with _unwritable(path):
        return path.exists()


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Gives a place to write files, which move into `folder` if the block ends without an error."""
    with _unwritable(folder):
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    try:
        (new := work / "new").mkdir()
        (old := work / "old").mkdir()
        yield new
        _exchange(folder, new, old)
    except OSError as error:
        raise RunError(f"cannot write to {folder}: {error.strerror or error}") from error
    finally:
        shutil.rmtree(work, ignore_errors=True)
        for path in made:
            with suppress(OSError):  # only a folder left empty by a failure goes
                path.rmdir()


@contextmanager
def staged_file(path: Path) -> Iterator[Path]:
    """Gives a path to write, which becomes `path` if the block ends without an error."""
    _refuse_folders([path])
    with staged_folder(path.parent) as folder:
        yield folder / path.name


def refuse_overwriting(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Raises InputError if a result would take the place of a record."""
    for path, record in product(filter(is_taken, outputs), inputs):
        with suppress(OSError):  # opening such a record will say what is wrong with it
            if record.samefile(path):
                raise InputError(
                    f"the output would replace {record}, which is being read; give another --out"
                )


@contextmanager
def _unwritable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {path}: {cause}") from error


def _refuse_folders(paths: Iterable[Path]) -> None:
    for path in paths:
        if is_taken(path) and path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")


def _exchange(folder: Path, new: Path, old: Path) -> None:
    """Move every new file into place, or none: on Windows one may be locked by a spreadsheet."""
    names = sorted(path.name for path in new.iterdir())
    _refuse_folders(folder / name for name in names)
    moves = [(folder / name, old / name) for name in names if (folder / name).exists()]
    moves += [(new / name, folder / name) for name in names]
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves):
            if not source.exists():
                target.replace(source)
        raise

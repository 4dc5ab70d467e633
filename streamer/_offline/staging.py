"""Results appear whole or not at all, and earlier ones stay until the new ones are complete."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamer._errors import InputError, RunError


@contextmanager
def staged_folder(folder: Path) -> Iterator[Path]:
    """Gives a place to write files, which move into `folder` if the block ends without an error."""
    try:
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        work = Path(tempfile.mkdtemp(prefix=".unfinished-", dir=folder))
    except OSError as error:
        cause = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write to {folder}: {cause}") from error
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
    existing = [path for path in outputs if path.exists()]
    for record in inputs:
        if record.exists() and any(record.samefile(path) for path in existing):
            raise InputError(f"the output would replace {record}, which is being read; give another --out")


def _refuse_folders(paths: Iterable[Path]) -> None:
    for path in paths:
        if path.is_dir():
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

"""NumPy's .npy and .npz. Nothing is ever unpickled."""

import math
import os
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from tokenize import TokenError
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from drivers import limits
from drivers.files import variables
from drivers.files.record import (
    Floats,
    Record,
    Request,
    cut_note,
    cut_short,
    decode,
    library_errors,
    unpacked,
)
from drivers.files.variables import Matrix, Variables
from drivers.protocol import SourceError


def read(request: Request) -> Record:
    file = request.resources.enter_context(request.path.open("rb"))
    if file.read(2) == b"PK":
        return variables.as_record(request, _archive(request, file))
    file.seek(0)
    notes: list[str] = []
    if not (found := _array(file, "", notes)):
        raise SourceError("its array is not a vector or matrix of real numbers")
    record = variables.as_record(request, found)
    return replace(record, notes=(*record.notes, *notes))


def _archive(request: Request, file: IO[bytes]) -> Variables:
    with library_errors("zipfile"), zipfile.ZipFile(file) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        variables.check_count(len(members))
        limits.check_unpacked(sum(member.file_size for member in members))
        whole = unpacked(request, _pieces(archive, members))
    found: Variables = {}
    position = 0
    for member in members:
        whole.seek(position)
        found |= _array(whole, member.filename.removesuffix(".npy"), [])
        position += member.file_size
    return found


def _pieces(archive: zipfile.ZipFile, members: list[zipfile.ZipInfo]) -> Iterator[bytes]:
    for member in members:
        with archive.open(member) as content:
            yield from iter(partial(content.read, 2**20), b"")


def _array(file: IO[bytes], name: str, notes: list[str]) -> Variables:
    shape, fortran_order, dtype = _header(file)
    if dtype.hasobject or not dtype.itemsize:
        return {}
    offset, count = file.tell(), math.prod(shape)
    if (size := file.seek(0, os.SEEK_END) - offset) < count * dtype.itemsize:
        # What is left is a shorter record only if the samples were stored one after the other.
        stored = shape[::-1] if fortran_order else shape
        rows = size // dtype.itemsize // math.prod(stored[1:])
        if name or rows < max(stored[1:], default=1):
            raise cut_short("the file", size // dtype.itemsize, count, "values")
        notes.append(cut_note(rows, stored[0], "samples"))
        shape, fortran_order, count = (rows, *stored[1:]), False, rows * math.prod(stored[1:])
    if dtype.names and len(shape) == 1:
        fields = [field for field in dtype.names if dtype[field].kind in "iuf"]
        return {field: Matrix(count, 1, partial(_field, file, offset, dtype, field)) for field in fields}
    if dtype.kind in "US" and 0 < count * dtype.itemsize <= limits.HEADER_BYTES:
        file.seek(offset)
        return {name: [_text(file.read(dtype.itemsize), dtype) for _ in range(count)]}
    matrix = variables.stored(file, offset, dtype, shape[::-1] if fortran_order else shape)
    return {name: matrix} if matrix else {}


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about files from Python 2
            if npy_format.read_magic(file) == (1, 0):
                return npy_format.read_array_header_1_0(file)
            size = int.from_bytes(file.read(4), "little")
            if size > limits.HEADER_BYTES:
                raise SourceError(f"the header is larger than the limit of {limits.HEADER_BYTES} bytes")
            file.seek(-4, os.SEEK_CUR)
            return npy_format.read_array_header_2_0(file)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise SourceError("its NumPy header is cut short or damaged") from None


def _field(file: IO[bytes], offset: int, dtype: np.dtype[Any], field: str, start: int, stop: int) -> Floats:
    file.seek(offset + start * dtype.itemsize)
    values: Floats = np.frombuffer(file.read((stop - start) * dtype.itemsize), dtype)[field].astype(
        np.float64
    )
    return values[:, None]


def _text(data: bytes, dtype: np.dtype[Any]) -> str:
    wide = "utf-32-be" if dtype.str.startswith(">") else "utf-32-le"
    return (decode(data) if dtype.kind == "S" else data.decode(wide, "replace")).rstrip("\0")

"""MATLAB's files up to version 7.

Not read with `scipy.io.loadmat`, because a replay must stream and that loads each variable whole: 159 MB
for half an hour of 8 leads at 1 kHz, against 39 MB here for any length. An hour of 55 sensors is 1.6 GB.
"""

import math
import os
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import IO, NamedTuple

import numpy as np

from drivers import limits
from drivers.files import variables
from drivers.files.mat import programs
from drivers.files.record import Record, Request, decode, unpacked
from drivers.files.variables import Variables
from drivers.protocol import SourceError

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF16 = 14, 15, 17  # the other kinds of element
_CELL, _STRUCT, _CHAR = 1, 2, 4  # classes of array
_NUMBER_CLASSES = range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00
_DEEPEST = 4  # structures within structures
_MOST_FIELDS = 64  # in an array of structures
_CELLS_PER_VARIABLE = 16  # on average, at the limit of variables
_VERSION_4_TEXT = 1  # a matrix of character codes
_VERSION_4_NUMBERS = ("f8", "f4", "i4", "i2", "u2", "u1")


class _Element(NamedTuple):
    kind: int
    start: int
    size: int


def read(request: Request) -> Record:
    file = request.resources.enter_context(request.path.open("rb"))
    head, size = file.read(_HEADER_BYTES), file.seek(0, os.SEEK_END)
    if 0 in head[:4]:
        return programs.as_record(request, dict(_version_4(file, size)))
    if head[126:] not in (b"IM", b"MI"):
        raise SourceError("it is not a MAT file, or its header is cut short")
    order = "<" if head[126:] == b"IM" else ">"
    elements = list(islice(_Arrays(file, order).elements(_HEADER_BYTES, size), variables.MOST_VARIABLES + 1))
    variables.check_count(len(elements))
    if any(element.kind == _COMPRESSED for element in elements):
        whole = unpacked(request, (piece for e in elements for piece in _inflated(file, e, order)))
        arrays = _Arrays(whole, order)
        elements = list(islice(arrays.elements(0, whole.seek(0, os.SEEK_END)), len(elements)))
    else:
        arrays = _Arrays(file, order)
    for element in elements:
        arrays.add(element)
    return programs.as_record(request, arrays.found)


class _Arrays:
    """Walks through nested elements, and notes where the numbers lie."""

    def __init__(self, file: IO[bytes], order: str) -> None:
        self._file, self._order = file, order
        self._visited = 0
        self.found: Variables = {}

    def elements(self, position: int, end: int) -> Iterator[_Element]:
        while position < end:
            if position + 8 > end:
                raise _damaged()
            kind, size = self._integers(_Element(0, position, 8))
            if kind >> 16:  # a small element, with its size and its data inside the tag
                element, position = _Element(kind & 0xFFFF, position + 4, min(kind >> 16, 4)), position + 8
            else:
                element = _Element(kind, position + 8, size)
                position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if element.start + element.size > end:
                raise _damaged()
            yield element

    def add(self, array: _Element, name: str | None = None, depth: int = 0) -> None:
        self._visited += 1
        variables.check_count(max(len(self.found), self._visited // _CELLS_PER_VARIABLE))
        parts = self.elements(array.start, array.start + array.size)
        if array.kind != _MATRIX or depth > _DEEPEST or len(head := list(islice(parts, 4))) < 4:
            return
        flags, shape = [*self._integers(head[0]), 0][0], self._integers(head[1])
        name = name or decode(self._bytes(head[2]))
        if not name:  # MATLAB's own store of objects
            return
        if (kind := flags & 0xFF) in _NUMBER_CLASSES and not flags & _COMPLEX_OR_LOGICAL:
            self._add_numbers(name, head[3], shape)
        elif kind == _CHAR:
            self.found[name] = self._lines(head[3], shape)
        elif kind == _STRUCT and math.prod(shape) <= limits.CHANNELS:
            fields = self._fields(head[3], next(parts, head[3]))
            self._add_structures(name, fields, parts, math.prod(shape), depth + 1)
        elif kind == _CELL and math.prod(shape) <= variables.MOST_VARIABLES:
            self._add_cells(name, [head[3], *islice(parts, variables.MOST_VARIABLES)], depth + 1)

    def _add_numbers(self, name: str, data: _Element, shape: list[int]) -> None:
        dtype = np.dtype(self._order + _NUMBERS.get(data.kind, "V1"))
        if data.size != math.prod(shape) * dtype.itemsize:
            raise _damaged()
        if matrix := variables.stored(self._file, data.start, dtype, shape[::-1]):
            self.found[name] = matrix

    def _add_structures(
        self, name: str, fields: list[str], values: Iterator[_Element], count: int, depth: int
    ) -> None:
        """Each field of one structure is a variable. In an array of them, a field is like a cell array."""
        if count == 1:
            for field, value in zip(fields, values, strict=False):
                self.add(value, f"{name}.{field}", depth)
        elif len(fields) <= _MOST_FIELDS:
            every = list(islice(values, len(fields) * count))
            for index, field in enumerate(fields):
                if field in variables.CHANNEL_FIELDS:
                    self._add_cells(f"{name}.{field}", every[index :: len(fields)], depth)

    def _add_cells(self, name: str, cells: list[_Element], depth: int) -> None:
        contents = []
        for cell in cells:
            self.add(cell, name, depth)
            contents.append(self.found.pop(name, [""]))
        self.found[name] = variables.cell_array(contents)

    def _fields(self, length: _Element, names: _Element) -> list[str]:
        step, data = max([*self._integers(length), 1]), self._bytes(names)
        return [decode(data[i : i + step]).rstrip("\0") for i in range(0, len(data), step)]

    def _lines(self, data: _Element, shape: list[int]) -> list[str]:
        """The rows of a matrix of characters, which is stored by column."""
        if data.size > limits.HEADER_BYTES:
            return []
        wide = data.kind == _UTF16 or _NUMBERS.get(data.kind) == "u2"
        encoding = "utf-16-le" if self._order == "<" else "utf-16-be"
        text = self._bytes(data).decode(encoding, "replace") if wide else decode(self._bytes(data))
        rows = min([*shape[:1], len(text)])
        return [text[row::rows].strip() for row in range(rows)]

    def _integers(self, element: _Element) -> list[int]:
        if element.size > 256:
            raise _damaged()
        return list(struct.unpack_from(f"{self._order}{element.size // 4}I", self._bytes(element)))

    def _bytes(self, element: _Element) -> bytes:
        if element.size > limits.HEADER_BYTES:
            raise _damaged()
        self._file.seek(element.start)
        return self._file.read(element.size)


def _inflated(file: IO[bytes], element: _Element, order: str) -> Iterator[bytes]:
    """The element as it would stand in a file that is not compressed."""
    file.seek(element.start)
    inflater = zlib.decompressobj() if element.kind == _COMPRESSED else None
    if inflater is None:
        yield struct.pack(f"{order}II", element.kind, element.size)
    written = 0
    for done in range(0, element.size, 2**13):  # zlib expands a thousandfold at most
        piece = file.read(min(2**13, element.size - done))
        try:
            piece = inflater.decompress(piece) if inflater else piece
        except zlib.error:
            raise _damaged() from None
        written += len(piece)
        yield piece
    if inflater and not inflater.eof:
        raise _damaged()
    yield bytes(-written % 8)


def _version_4(file: IO[bytes], size: int) -> Iterator[tuple[str, variables.Matrix | list[str]]]:
    position = count = 0
    while position < size:
        variables.check_count(count := count + 1)
        file.seek(position)
        head = file.read(20).ljust(20, b"\xff")
        order = "<" if int.from_bytes(head[:4], "little") < 1000 else ">"
        code, rows, columns, imaginary, name_size = struct.unpack(f"{order}5I", head)
        precision, kind = divmod(code % 1000, 10)
        if code >= 2000 or precision >= len(_VERSION_4_NUMBERS) or not 0 < name_size <= 256:
            raise _damaged()
        dtype, start = np.dtype(order + _VERSION_4_NUMBERS[precision]), position + 20 + name_size
        if (position := start + rows * columns * dtype.itemsize * (2 if imaginary else 1)) > size:
            raise _damaged()
        name = decode(file.read(name_size)).rstrip("\0")
        if imaginary or not (matrix := variables.stored(file, start, dtype, (columns, rows))):
            continue
        if kind == _VERSION_4_TEXT:
            codes = (
                np.nan_to_num(variables.numbers({name: matrix}, name)).clip(0, 255).astype(np.uint8).tobytes()
            )
            yield name, [decode(codes[row::rows]).strip(" \0") for row in range(min(rows, len(codes)))]
        elif not kind:
            yield name, matrix


def _damaged() -> SourceError:
    return SourceError("the MAT file is cut short or damaged")

"""Text with one row for each channel, as MATLAB and NumPy save a matrix of channels by samples."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from drivers import limits
from drivers.files import table, variables
from drivers.files.labels import labelled_signals
from drivers.files.record import Floats, Record, Request, spans, unpacked
from drivers.files.text.cells import decimal_mark, is_missing, is_number, number, tidy
from drivers.files.text.lines import LINE_CHARACTERS, SPACES, is_comment, separator_of, split
from drivers.protocol import SourceError

_LEAST_SAMPLES = 400  # in a row; no table that the monitor takes has so many columns
_SAMPLE_CHARACTERS = 2000  # of a row, to find its separator and its decimal mark
_TITLE_LINES = 20
_PANDAS_HEADER = re.compile(r"([\t,;]?)0[\t,;]1[\t,;]2[\t,;]3[\t,;]")


def is_one(path: Path, encoding: str) -> bool:
    """Whether the rows of this file are much longer than they are many."""
    with path.open(encoding=encoding, errors="replace") as file:
        lines = [file.readline(LINE_CHARACTERS) for _ in range(_TITLE_LINES)]
    longest = max(lines, key=len)
    if len(longest) < _LEAST_SAMPLES or is_comment(longest):
        return False
    cells = split(longest.rstrip("\n"), _separator(longest))
    if len(cells) < _LEAST_SAMPLES or not any(map(is_number, cells[1:20])):
        return False
    return len(cells) > limits.CHANNELS or path.stat().st_size < len(longest) * len(cells) / 2


def read(request: Request, encoding: str) -> Record:
    labels: list[str] = []
    lengths: list[int] = []

    def channels() -> Iterator[bytes]:
        numbered, separator = False, ""
        for line_number, line in _rows(request.path, encoding):
            if not labels and (header := _PANDAS_HEADER.match(line)):
                numbered = bool(header[1])
                continue
            limits.check_channels(len(labels) + 1)
            separator = separator or _separator(line)
            label, values = _channel(line, line_number, separator, numbered)
            labels.append(label)
            lengths.append(len(values))
            yield values.tobytes()

    file = unpacked(request, channels())
    if len(set(lengths)) != 1:
        raise SourceError(f"its rows are channels, but of {min(lengths)} to {max(lengths)} samples")
    matrix = variables.stored(file, 0, np.dtype(np.float64), (len(labels), lengths[0]))
    if matrix is None or matrix.rows != lengths[0]:
        raise SourceError("it has more channels than samples")

    def batches() -> Iterator[Floats]:
        return (matrix.read(start, stop) for start, stop in spans(matrix.rows, matrix.columns))

    return table.as_record(table.Table(labelled_signals(labels), batches, matrix.rows), request.fs)


def _rows(path: Path, encoding: str) -> Iterator[tuple[int, str]]:
    """The long lines, with their numbers. Short ones above them are a title."""
    begun = False
    with path.open(encoding=encoding, errors="replace") as file:
        for line_number, line in enumerate(iter(lambda: file.readline(limits.CHUNK_BYTES), ""), 1):
            if len(line) == limits.CHUNK_BYTES:
                raise SourceError(f"a line is past the limit of {limits.CHUNK_BYTES} characters")
            begun |= len(line) >= _LEAST_SAMPLES and not is_comment(line)
            if begun and line.strip(" \t\n,;\x1a") and not is_comment(line):
                yield line_number, line.strip(" \n")


def _separator(line: str) -> str:
    return separator_of([line[:_SAMPLE_CHARACTERS].rstrip("\n")])


def _channel(line: str, line_number: int, separator: str, numbered: bool) -> tuple[str, Floats]:
    """The label of a row, if it has one, and its values. A `numbered` row starts with pandas' index."""
    line = line.removesuffix(separator)
    first = split(line[: limits.NAME_CHARACTERS], separator)[0]
    label = "" if is_number(first) or is_missing(first) else first
    with suppress(ValueError):  # plain numbers, which NumPy reads much faster
        rest = line.partition(separator)[2] if label or numbered else line
        delimiter = None if separator == SPACES else separator
        return label, np.loadtxt([rest or "-"], delimiter=delimiter, comments=None, ndmin=1)
    decimal = decimal_mark(split(line[:_SAMPLE_CHARACTERS], separator)[1:-1]) or "."
    pattern = r'"[^"]*"|\S+' if separator == SPACES else rf"(?:^|(?<=[{separator}]))[^{separator}]*"
    cells = islice(re.finditer(pattern, line), 1 if label or numbered else 0, None)
    try:
        return label, np.fromiter((number(tidy(cell[0]), decimal) for cell in cells), np.float64)
    except ValueError as error:
        raise SourceError(f"line {line_number}: {str(error)[:40]!r} is not a number") from None

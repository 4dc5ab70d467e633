"""The lines of a text file in any usual encoding, and their cells with any usual separator."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from drivers import limits
from drivers.files.code_pages import code_page_of
from drivers.files.text.cells import is_clock, is_missing, is_value, tidy
from drivers.protocol import SourceError

LINE_CHARACTERS = 2**17
SPACES = " "  # as a separator, any run of white space

_BATCH_CHARACTERS = 2**19
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_DECIMALS = re.compile(r"\.\d+$")
_ENDING_CHARACTERS = 32
_LIKE_LINES = 100  # so many rows with the same number of decimals show a fixed format
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def encoding_of(start: bytes) -> str | None:
    """The encoding of a file that starts so, or None if it is not text."""
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None) or _unmarked(
        start
    )
    return None if _CONTROL.search(start.decode(encoding, "replace")[:4096]) else encoding


def _unmarked(start: bytes) -> str:
    for encoding, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > 0.9 * len(high_bytes):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return code_page_of(start)
    return "utf-8"


def batches(path: Path, encoding: str) -> Iterator[list[str]]:
    """Whole lines, without their ends."""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := file.read(_BATCH_CHARACTERS) + file.readline(LINE_CHARACTERS + 1):
            lines = text.rstrip("\0").removesuffix("\n").split("\n")
            if max(map(len, lines)) > LINE_CHARACTERS:
                raise SourceError(f"a line is past the limit of {LINE_CHARACTERS} characters")
            if not text.endswith("\n"):
                lines[-1] = _marked_if_cut(lines)
            yield lines


def _marked_if_cut(lines: Sequence[str]) -> str:
    """A last line with no line end. If it has fewer decimals than all above it, it is made to look cut."""
    endings = [_DECIMALS.search(line[-_ENDING_CHARACTERS:]) for line in lines[-_LIKE_LINES - 1 :]]
    *above, last = (len(ending[0]) if ending else 0 for ending in endings)
    if len(above) < _LIKE_LINES or last >= min(above) or not lines[-1][-1:].isdecimal():
        return lines[-1]
    return lines[-1] + "e"  # a number that ends in the middle of its exponent


def split(line: str, separator: str) -> list[str]:
    """The tidy cells of a line."""
    if separator == SPACES:
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    return [tidy(cell) for cell in cells]


def is_comment(line: str) -> bool:
    return line.lstrip().startswith(("#", "%", "//")) and not is_missing(
        re.split(r"[,;|\s]", line.strip())[0]
    )


def separator_of(lines: Sequence[str]) -> str:
    """The separator of these lines, most of which are rows of numbers."""
    for separator in "\t;|,":
        rows = [split(line, separator) for line in lines]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            continue
        if max(map(len, rows)) > limits.CHANNELS:
            return separator
        # With decimal commas between spaces, a split at the commas leaves cells like '5 -3'.
        if _values(rows) >= _values([split(line, SPACES) for line in lines], whole=True):
            return separator
    return SPACES


def _values(rows: Sequence[Sequence[str]], *, whole: bool = False) -> float:
    """The share of cells that are values. With `whole`, a row counts only if it has several, all values."""
    if whole:
        return sum(len(row) > 1 and all(map(_is_bare_value, row)) for row in rows) / len(rows)
    cells = [cell for row in rows for cell in row]
    return sum(is_missing(cell) or _is_bare_value(cell) for cell in cells) / len(cells)


def _is_bare_value(cell: str) -> bool:
    return is_value(cell) and not cell.endswith(",") and (" " not in cell or is_clock(cell))

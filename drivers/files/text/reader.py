"""CSV, TSV and other text, plain or as an acquisition program exports it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path

import numpy as np

from drivers.files import table, timeline
from drivers.files.record import Floats, Record, Request
from drivers.files.text import channel_rows
from drivers.files.text.blocks import BlockJoiner
from drivers.files.text.dialects import dialect_of, heading_of
from drivers.files.text.layout import layout_of
from drivers.files.text.lines import batches, encoding_of
from drivers.files.text.rows import RowParser
from drivers.protocol import SourceError

_SNIFF_BYTES = 2**16
_MOST_HEADING_LINES = 1000


def read(request: Request) -> Record:
    with request.path.open("rb") as file:
        encoding = encoding_of(file.read(_SNIFF_BYTES))
    if encoding is None:
        raise SourceError("it is not text")
    if channel_rows.is_one(request.path, encoding):
        return channel_rows.read(request, encoding)
    text = _TextTable(request.path, encoding)
    whole = table.Table(text.signals, text.batches, fs=text.fs, is_empty=lambda c: not text.filled[c])
    record = table.as_record(whole, request.fs)
    return replace(record, notes=(*record.notes, *text.notes))


class _TextTable:
    """The rows of a file as numbers. `filled` and `notes` are right once they have all been read."""

    def __init__(self, path: Path, encoding: str) -> None:
        self._path, self._encoding = path, encoding
        lines = next(batches(path, encoding), [])
        self._dialect = dialect = dialect_of(lines)
        lines = dialect.rewrite(lines) if dialect else lines
        self._heading = heading_of(dialect, lines) if dialect else None
        if dialect and dialect.later_heading:
            lines = ["" if dialect.later_heading.match(line) else line for line in lines]
        self._layout = layout_of(lines, self._heading)
        self.fs = self._heading.fs if self._heading else None
        joiner = self._joiner()
        self.signals = joiner.signals if joiner else list(self._layout.signals.values())
        self.filled = np.zeros(len(self.signals), bool)
        self.notes: list[str] = []

    def batches(self) -> Iterator[Floats]:
        parser, joiner = RowParser(self._layout), self._joiner()
        for line_number, lines, is_heading in self._sections():
            if is_heading:
                self._begin_block(joiner, lines, line_number)
            elif len(values := parser.parse(lines, line_number)):
                with np.errstate(all="ignore"):  # the timeline names a time that is out of range
                    values = joiner.join(values) if joiner else values
                self.filled |= ~np.isnan(values).all(axis=0)
                yield values
        self.notes = parser.notes()
        if joiner and joiner.unknown_gaps:
            self.notes.append(timeline.unknown_gaps_note(joiner.unknown_gaps))

    def _joiner(self) -> BlockJoiner | None:
        if not (self._dialect and self._dialect.later_heading and self._heading and self.fs):
            return None
        return BlockJoiner(self._heading, list(self._layout.signals.values()), self.fs, self._dialect.pauses)

    def _begin_block(self, joiner: BlockJoiner | None, lines: Sequence[str], line_number: int) -> None:
        assert self._dialect is not None
        assert self._dialect.read_heading is not None
        heading = self._dialect.read_heading(lines)
        if joiner:
            joiner.begin_block(heading, heading.signals(self._layout.sample), line_number)

    def _sections(self) -> Iterator[tuple[int, list[str], bool]]:
        """The lines from the first row on, in runs: the number of the first, and whether it is a heading.

        A heading with no rows after it is left out.
        """
        later_heading = self._dialect.later_heading if self._dialect else None
        line_number = self._layout.first_line + 1
        heading: list[str] = []
        for index, batch in enumerate(batches(self._path, self._encoding)):
            lines = self._dialect.rewrite(batch) if self._dialect else batch
            lines = lines if index else lines[self._layout.first_line :]
            runs = groupby(lines, lambda line: bool(later_heading and later_heading.match(line)))
            for is_heading, run in runs if later_heading else [(False, iter(lines))]:
                section = list(run)
                if is_heading:
                    heading = (heading + section)[-_MOST_HEADING_LINES:]
                elif not later_heading or any(line.strip(" \t,;") for line in section):
                    if heading:
                        yield line_number - len(heading), heading, True
                        heading = []
                    yield line_number, section, False
                line_number += len(section)

"""A recording as the source of a bed: all of its parts, and its marks."""

from collections.abc import Iterator
from pathlib import Path

from drivers import Block, StreamInfo
from streamer.recording.layout import Header
from streamer.recording.reader import Recording


class RecordingDriver:
    """Implements `Driver`. Raises SourceError."""

    def __init__(self, path: Path, header: Header) -> None:
        self.recording = Recording(path, header)
        self._blocks: Iterator[Block] = iter(())

    def open(self) -> StreamInfo:
        self._blocks = self.recording.blocks()
        return self.recording.info

    def read(self, timeout_s: float) -> Block | None:
        if (block := next(self._blocks, None)) is None:
            raise EOFError
        return block

    def close(self) -> None:
        self._blocks = iter(())

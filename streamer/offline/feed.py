"""Takes a monitor through stored samples, with gaps and commands where the live run met them."""

from collections.abc import Iterable, Iterator

from drivers import Block
from processors import Event
from processors.monitor import BaseMonitor
from streamer.recording.layout import Mark
from streamer.recording.script import Script


class Feed:
    def __init__(self, monitor: BaseMonitor, fs: float, marks: Iterable[Mark]) -> None:
        self._monitor = monitor
        self._script = Script(monitor, fs, marks)

    def events(self, blocks: Iterable[Block], length: int) -> Iterator[Event]:
        """Every event of a record of `length` samples, the closing ones included."""
        for block in blocks:
            yield from self._advance(block.first, None)
            yield from self._advance(block.first + len(block.samples), block)
        yield from self._advance(length, None)
        yield from self._script.due_marks()
        yield from self._monitor.finish()

    def _advance(self, end: int, block: Block | None) -> Iterator[Event]:
        while self._monitor.position < end:
            yield from self._script.due_marks()
            try:
                yield from self._script.step(end, block)
            except Exception:
                # A stage that failed here during the run is likely to fail again, and was restarted then.
                if not self._script.restarts_here:
                    raise

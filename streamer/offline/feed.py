"""Takes a monitor through stored samples, with gaps and commands where the live run met them."""

from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress

from drivers import Block
from processors import Event
from processors.monitor import BaseMonitor
from streamer.recording.layout import Break, Mark
from streamer.timing import hop_end


class Feed:
    """Goes a hop at a time, as the bed does, so that a stage which fails costs the same events."""

    def __init__(self, monitor: BaseMonitor, fs: float, marks: Iterable[Mark]) -> None:
        self._monitor, self._fs = monitor, fs
        self._marks = deque(marks)
        self._skipping_to = 0

    def events(self, blocks: Iterable[Block], length: int) -> Iterator[Event]:
        """Every event of a record of `length` samples, the closing ones included."""
        for block in blocks:
            yield from self._advance(block.first, None)
            yield from self._advance(block.first + len(block.samples), block)
        yield from self._advance(length, None)
        yield from self._due_marks()
        yield from self._monitor.finish()

    def _advance(self, end: int, block: Block | None) -> Iterator[Event]:
        while (position := self._monitor.position) < end:
            yield from self._due_marks()
            stop = min(end, hop_end(position, self._fs), self._next_mark(end))
            if block is None:
                yield from self._step(stop - position, None)
            elif position < self._skipping_to:
                yield from self._step(min(stop, self._skipping_to) - position, None)
            else:
                yield from self._step(stop - position, block)

    def _next_mark(self, otherwise: int) -> int:
        return self._marks[0].sample if self._marks else otherwise

    def _step(self, count: int, block: Block | None) -> list[Event]:
        monitor = self._monitor
        try:
            if block is None:
                return monitor.skip(count)
            part = slice(monitor.position - block.first, monitor.position - block.first + count)
            return monitor.process(block.samples[part], None if block.toco is None else block.toco[part])
        except Exception:
            # A stage that failed here during the run is likely to fail again, and was restarted then.
            if Mark(monitor.position, Break("restart")) in self._marks:
                return []
            raise

    def _due_marks(self) -> Iterator[Event]:
        while self._marks and self._marks[0].sample <= self._monitor.position:
            mark = self._marks.popleft()
            match mark.action:
                case Break("restart"):
                    self._monitor.restart()
                case Break("skipped", count):
                    self._skipping_to = mark.sample + count
                case Break():
                    pass  # lost samples are a gap in the blocks
                case command:
                    with suppress(ValueError):  # about a fetus that this analysis does not declare
                        yield from self._monitor.apply(command)

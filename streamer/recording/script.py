"""Steps a monitor through samples, and repeats each mark of a recording where the live run met it."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from drivers import Block
from processors import Event, Rates
from processors.monitor import BaseMonitor
from streamer.monitors import blank_rates, cut
from streamer.recording.layout import Break, Mark, Resume
from streamer.timing import hop_end


class Script:
    """Goes a hop at a time, so that a stage which fails costs the same events live and in a replay."""

    def __init__(self, monitor: BaseMonitor, fs: float, marks: Iterable[Mark] = ()) -> None:
        self.on_mark: Callable[[Mark], None] | None = None  # told of each mark as it is reached
        self._monitor, self._fs = monitor, fs
        self._marks = deque(marks)
        self._skipping_to = 0
        self._resume: Resume | None = None  # the bed was away, and returned at `_skipping_to`

    @property
    def restarts_here(self) -> bool:
        """Whether a stage failed at this position in the live run."""
        return Mark(self._monitor.position, Break("restart")) in self._marks

    def due_marks(self) -> list[Event]:
        """Carry out the marks up to the monitor's position. Call it before each step, and at the end."""
        events = self._due_resume()
        while self._marks and self._marks[0].sample <= self._monitor.position:
            mark = self._marks.popleft()
            if self.on_mark:
                self.on_mark(mark)
            events += self._carry_out(mark)
        return events

    def step(self, end: int, block: Block | None) -> list[Event]:
        """Move towards `end` through `block`, or through a gap, by at most one hop."""
        monitor, position = self._monitor, self._monitor.position
        stop = min(end, hop_end(position, self._fs), self._marks[0].sample if self._marks else end)
        if position < self._skipping_to:
            stop, block = min(stop, self._skipping_to), None
        if block is not None:
            piece = cut(block, position, stop)
            return monitor.process(piece.samples, piece.toco)
        events = monitor.skip(stop - position)
        if self._resume:  # no monitor ran, so no alarm changed
            return [blank_rates(event.time_s, monitor.hearts) for event in events if isinstance(event, Rates)]
        return events

    def _carry_out(self, mark: Mark) -> list[Event]:
        match mark.action:
            case Break("restart"):
                self._monitor.restart(keep_analysis=True)
            case Break("skipped", count):
                self._skipping_to = mark.sample + count
            case Break():
                pass  # lost samples are a gap in the blocks
            case Resume(count) as resume:
                self._skipping_to, self._resume = mark.sample + count, resume
                return self._due_resume()
            case command:
                with suppress(ValueError):  # about a fetus that this analysis does not declare
                    return self._monitor.apply(command)
        return []

    def _due_resume(self) -> list[Event]:
        if not self._resume or self._monitor.position < self._skipping_to:
            return []
        snapshot, self._resume = self._resume.snapshot, None
        with suppress(ValueError):  # a damaged snapshot: the monitor goes on as after any gap
            return self._monitor.restore(snapshot, position=self._monitor.position)
        return []

"""One run's share of the source: its samples, numbered from its own start, and where they go."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from drivers import Block, StreamInfo
from streamer.monitors import cut
from streamer.service.backlog import Arrival, Backlog
from streamer.timing import Timeline, hop_end


@dataclass(slots=True, kw_only=True)
class Intake:
    info: StreamInfo
    timeline: Timeline  # in the source's count of samples
    origin: int  # the source's count at the run's sample 0; negative if the run began before the process
    first: int  # the run's first sample from this source
    limit: float  # the run's sample at which acquisition stops
    stall_s: float  # the source has stalled when nothing has come for this long
    backlog: Backlog
    # They get each raw block on the acquisition thread, and must not wait.
    taps: list[Callable[[Block], None]] = field(default_factory=list)

    def time_of(self, sample: float) -> float:
        """When a sample of the run was acquired, on the clock of `time.monotonic`."""
        return self.timeline.time_of(self.origin + sample)

    def next_hop_end(self, source_position: int) -> int:
        """Where the run's next hop ends, in the source's count."""
        return self.origin + hop_end(source_position - self.origin, self.info.fs)

    def put(self, arrival: Arrival) -> None:
        """Take a block in the source's count."""
        block = replace(arrival.block, first=arrival.block.first - self.origin)
        if block.first < self.first:  # late, after a stall through which the run before had moved on
            block = cut(block, self.first)
        if len(block.samples):
            for tap in self.taps:
                tap(block)
        self.backlog.put(replace(arrival, block=block))

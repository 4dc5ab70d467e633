"""The bounded queue between acquisition and processing."""

import math
import threading
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from drivers import Block, StreamInfo
from streamer.timing import hop_end

MAX_BATCH_S = 1.0  # the most signal or gap taken at once, so that commands are not kept waiting
READ_AHEAD_S = 2.0  # how far a replay is read ahead of the monitor
MAX_BYTES = 32 << 20  # of a device's samples: over a minute of the 55-sensor array
MAX_WAIT_S = 10.0  # a device's samples are dropped at this age, to get back to the present


@dataclass(frozen=True, slots=True)
class Arrival:
    """A block of the run. One without samples says that a gap has lasted until `block.first`."""

    block: Block
    arrived_s: float  # when it reached this process
    due_s: float  # when its last sample was due in real time; the lag is counted from this

    @property
    def end(self) -> int:
        return self.block.first + len(self.block.samples)


class Backlog:
    """A device never waits: when there is no room, the oldest samples go. A replay waits for room."""

    def __init__(self, info: StreamInfo) -> None:
        self.dropped = 0  # samples
        self._info = info
        self._max_batch = math.ceil(MAX_BATCH_S * info.fs)
        self._capacity = (
            MAX_BYTES // (8 * len(info.channels)) if info.live else math.ceil(READ_AHEAD_S * info.fs)
        )
        self._arrivals: deque[Arrival] = deque()
        self._end = 0
        self._held = 0
        self._ready = False
        self._closed = False
        self._changed = threading.Condition()

    @property
    def closed(self) -> bool:
        return self._closed

    def put(self, arrival: Arrival) -> None:
        with self._changed:
            if self._info.live:
                self._make_room(arrival)
            else:
                self._changed.wait_for(lambda: self._held < self._capacity or self._closed)
            self._arrivals.append(arrival)
            self._held += _size(arrival)
            # A device may send hundreds of blocks a second, and only one that ends a hop is urgent.
            if arrival.end >= hop_end(self._end, self._info.fs):
                self.wake()
            self._end = arrival.end

    def wake(self) -> None:
        """Make `take` return now."""
        with self._changed:
            self._ready = True
            self._changed.notify_all()

    def close(self) -> None:
        """No more will come."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def take(self, position: int, timeout_s: float) -> Arrival | None:
        """What follows `position`, joined; None if nothing came. Raises EOFError once closed and empty."""
        with self._changed:
            self._changed.wait_for(lambda: self._ready or self._closed, timeout_s)
            if self._closed and not self._arrivals:
                raise EOFError
            arrival = self._next(position) if self._arrivals else None
            self._ready = bool(self._arrivals)
            self._changed.notify_all()
            return arrival

    def _next(self, position: int) -> Arrival:
        head = self._arrivals[0]
        if head.block.first > position + self._max_batch:
            return replace(head, block=Block(head.block.samples[:0], position + self._max_batch))
        taken = [self._pop()]
        while (
            self._arrivals
            and self._arrivals[0].block.first == taken[-1].end < head.block.first + self._max_batch
        ):
            taken.append(self._pop())
        return replace(taken[-1], block=_joined([arrival.block for arrival in taken]))

    def _make_room(self, arrival: Arrival) -> None:
        overdue = bool(self._arrivals) and arrival.arrived_s - self._arrivals[0].arrived_s > MAX_WAIT_S
        while self._arrivals and (overdue or self._held + _size(arrival) > self._capacity):
            self.dropped += len(self._pop().block.samples)

    def _pop(self) -> Arrival:
        self._held -= _size(self._arrivals[0])
        return self._arrivals.popleft()


def _joined(blocks: list[Block]) -> Block:
    toco = None
    if any(block.toco is not None for block in blocks):
        toco = np.concatenate([np.full(len(b.samples), np.nan) if b.toco is None else b.toco for b in blocks])
    return Block(np.concatenate([block.samples for block in blocks]), blocks[0].first, toco=toco)


def _size(arrival: Arrival) -> int:
    return max(len(arrival.block.samples), 1)  # marks of a gap must not pile up without limit either

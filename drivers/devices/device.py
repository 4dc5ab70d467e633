"""What the drivers of live devices have in common."""

import time
from abc import ABC, abstractmethod
from collections import deque
from contextlib import ExitStack
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers.protocol import Block, DeviceLostError, StreamInfo

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

GATHER_S = 0.02  # samples are collected for this long, because each block has a fixed cost downstream
OPEN_TIMEOUT_S = 4.0
MAX_GAP_S = 60.0  # a longer jump is more likely a restart; reconnecting measures it on our own clock


class Device(ABC):
    """A Driver that cuts what the device sends into blocks at each gap, and counts from the first sample."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._held = ExitStack()
        self._blocks: deque[Block] = deque()
        self._info: StreamInfo | None = None
        self._origin: int | None = None
        self._next = 0

    @abstractmethod
    def _connect(self, held: ExitStack) -> StreamInfo:
        """Start the device, leaving on `held` whatever must be released."""

    @abstractmethod
    def _fetch(self, timeout_s: float) -> None:
        """Wait up to about so long for samples, and pass them to `_deliver`."""

    def open(self) -> StreamInfo:
        self.close()
        with ExitStack() as held:
            try:
                self._info = self._connect(held)
            except OSError as error:
                raise self._lost(error.strerror or str(error)) from error
            self._held = held.pop_all()
        return self._info

    def read(self, timeout_s: float) -> Block | None:
        if self._info is None:
            raise self._lost("it is not open")
        deadline = time.monotonic() + timeout_s
        while not self._blocks:
            try:
                self._fetch(max(deadline - time.monotonic(), 0.0))
            except OSError as error:
                raise self._lost(error.strerror or str(error)) from error
            if time.monotonic() >= deadline:
                break
        return self._blocks.popleft() if self._blocks else None

    def close(self) -> None:
        self._info, self._origin, self._next = None, None, 0
        self._blocks.clear()
        self._held.close()

    def _deliver(self, samples: Floats, indices: Indices, acquired: Floats | None = None) -> None:
        """Queue (samples, channels) values, each with its rising index and, if known, monotonic time."""
        if self._info is None or not len(samples):
            return
        if self._origin is None:
            self._origin = int(indices[0])
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(indices) != 1) + 1), len(indices)]):
            first = int(indices[start]) - self._origin
            if (gap_s := (first - self._next) / self._info.fs) > MAX_GAP_S:
                raise self._lost(f"its samples jumped ahead by {gap_s:.0f} s")
            stamp = None if acquired is None else float(acquired[stop - 1])
            self._blocks.append(Block(samples[start:stop], first, stamp))
            self._next = first + int(stop - start)

    def _lost(self, cause: str) -> DeviceLostError:
        return DeviceLostError(f"{self._name}: {cause}")

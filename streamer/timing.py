"""When samples were acquired, and how long something has made no progress. Times are `time.monotonic()`."""

import math
import time
from typing import Protocol

from drivers.clock import SampleClock
from processors.dsp.hop import HOP_S

STALL_S = 2.0  # twice the longest block that a known device sends


class Timeline(Protocol):
    def time_of(self, sample: float) -> float:
        """When a sample of the run was acquired, or would have been."""


class ReplayTimeline:
    """A stored or simulated record is acquired as it is played."""

    def __init__(self, samples_per_s: float) -> None:
        self._samples_per_s = samples_per_s
        self._started_s = time.monotonic()

    def time_of(self, sample: float) -> float:
        return self._started_s + sample / self._samples_per_s


class DeviceTimeline:
    """Follows a device's own clock. Until its first block, time runs from when it was opened."""

    def __init__(self, fs: float) -> None:
        self._fs = fs
        self._opened_s = time.monotonic()
        self._clock: SampleClock | None = None

    @property
    def measured_fs(self) -> float:
        return self._clock.fs if self._clock else self._fs

    def observe(self, sample: int, arrived_s: float) -> None:
        clock = self._clock or SampleClock(self._fs)
        clock.observe(sample, arrived_s)
        self._clock = clock  # other threads must not see it before its first observation

    def time_of(self, sample: float) -> float:
        return self._clock.time_of(sample) if self._clock else self._opened_s + sample / self._fs

    def sample_at(self, time_s: float) -> int:
        """The sample due at a time after the last block."""
        if self._clock:
            return self._clock.sample_at(time_s)
        waited_s = time_s - self._opened_s
        return round(waited_s * self._fs) if waited_s > STALL_S else 0  # a prompt start is no gap


class Stopwatch:
    """Is read several times a second, and leaves out a pause of the whole process.

    After a suspend, every thread would otherwise take the others, and the device, for dead.
    """

    LONGEST_STEP_S = 2 * HOP_S

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._read_s = time.monotonic()
        self._total_s = 0.0

    def seconds(self) -> float:
        before_s, self._read_s = self._read_s, time.monotonic()
        self._total_s += min(self._read_s - before_s, self.LONGEST_STEP_S)
        return self._total_s


def unix_offset_s() -> float:
    """What to add to a monotonic time to get Unix time."""
    # A reading can only come out too large, when the thread is paused between the two clocks.
    return min(-time.monotonic() + time.time() for _ in range(3))


def hop_end(position: int, fs: float) -> int:
    """The next position at which the monitor has a whole hop, and so something to report."""
    hop = math.floor(position / (fs * HOP_S))
    while (end := math.ceil(hop * HOP_S * fs)) <= position:
        hop += 1
    return end

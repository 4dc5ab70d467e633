"""Reads the source on a thread of its own: paces a record, and reconnects to a device."""

import contextlib
import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

from drivers import Block, DeviceLostError, Driver, SourceError, StreamInfo
from processors.dsp.hop import HOP_S
from streamer.config import Config
from streamer.monitors import cut
from streamer.service.backlog import Arrival, Backlog
from streamer.service.intake import Intake
from streamer.timing import STALL_S, DeviceTimeline, ReplayTimeline, Stopwatch, Timeline, hop_end

log = logging.getLogger(__name__)

READ_TIMEOUT_S = 0.2  # how long a stop may go unnoticed
FIRST_RETRY_S = 0.25  # before a device is opened again; doubles with each failure
LONGEST_RETRY_S = 4.0
LONGEST_LISTEN_S = 16.0  # the longest wait on a device that opens but sends nothing
MAX_JUMP_S = 60.0  # a sample counter further than this ahead of the clock is broken, not a gap
RATE_CHECK_S = 60.0  # of signal: by then the measured rate is good to far better than RATE_TOLERANCE
RATE_TOLERANCE = 0.02  # a fraction of the nominal rate: about 3 bpm of a fetal rate
SLOW_READ_S = 5.0  # a file that gives nothing for this long has stalled, as on a lost network disk


class Acquisition(ABC):
    """Numbers the samples from the opening of the source, and hands them to the latest run's `Intake`."""

    timeline: Timeline
    stall_s: float  # the source has stalled when nothing has come for this long

    def __init__(self, driver: Driver, info: StreamInfo, duration_s: float | None) -> None:
        self.info = info
        self.limit = math.inf if duration_s is None else round(duration_s * info.fs, 0)  # samples
        self.reconnects = 0
        self.new_info: StreamInfo | None = None  # the device came back as something else, and is open
        self._driver = driver
        self._next = 0
        self._intake: Intake | None = None
        self._handover = threading.Lock()
        self._stopped = threading.Event()

    @contextlib.contextmanager
    def new_intake(self, first: int = 0, not_before: int = 0) -> Iterator[Intake]:
        """Send the samples from now on to a new run, whose count goes on from `first`.

        Acquisition waits for the `with` block, in which taps can be added without missing a sample.
        `not_before` is how far, in the source's count, the run before has moved on through a stall.
        """
        with self._handover:
            origin = max(self._next, not_before) - first
            intake = Intake(
                info=self.info,
                timeline=self.timeline,
                origin=origin,
                first=first,
                limit=self.limit - origin,
                stall_s=self.stall_s,
                backlog=Backlog(self.info),
            )
            yield intake
            if self._intake:
                self._intake.backlog.close()
            self._intake = intake
            if self._stopped.is_set():
                intake.backlog.close()

    def run(self) -> None:
        """Acquire until the source ends, the limit is reached or `stop` is called."""
        try:
            with contextlib.suppress(EOFError):
                self._acquire()
        finally:
            self.stop()
            if not self.new_info:
                self._close()

    def stop(self) -> None:
        with self._handover:
            self._stopped.set()
            if self._intake:
                self._intake.backlog.close()

    @abstractmethod
    def _acquire(self) -> None:
        """Raises EOFError when the run is over."""

    def _deliver(self, block: Block, arrived_s: float, due_s: float) -> None:
        if self._stopped.is_set():
            raise EOFError
        first = int(min(block.first, self.limit))
        with self._handover:
            self._next, intake = int(min(first + len(block.samples), self.limit)), self._intake
        if intake:
            intake.put(Arrival(cut(replace(block, first=first), first, self._next), arrived_s, due_s))
        if self._next >= self.limit:
            raise EOFError

    def _sleep(self, seconds: float) -> None:
        if self._stopped.wait(max(seconds, 0)):
            raise EOFError

    def _close(self) -> None:
        with contextlib.suppress(Exception):  # a device that has gone may fail at anything
            self._driver.close()


class Replay(Acquisition):
    """Plays a file or a simulation, hop by hop. It waits for the monitor, and so loses nothing."""

    def __init__(self, driver: Driver, info: StreamInfo, config: Config) -> None:
        super().__init__(driver, info, config.duration)
        self._flat_out = config.flat_out
        speed = 1.0 if config.flat_out else config.speed
        self.timeline = ReplayTimeline(info.fs * speed)
        self.stall_s = SLOW_READ_S + max(HOP_S, 1 / info.fs) / speed
        # Missing a speed above 1 is no fault: falling behind real time is.
        self._real_time = ReplayTimeline(info.fs * min(speed, 1.0))

    def _acquire(self) -> None:
        while not self._stopped.is_set():
            if block := self._driver.read(READ_TIMEOUT_S):
                for piece in self._pieces(block):
                    end = piece.first + len(piece.samples)
                    if not self._flat_out:
                        self._sleep(self.timeline.time_of(min(end, self.limit)) - time.monotonic())
                    self._deliver(piece, time.monotonic(), self._real_time.time_of(end))

    def _pieces(self, block: Block) -> Iterator[Block]:
        position = self._next
        while (position := self._hop_end(position)) <= block.first:
            yield Block(block.samples[:0], position)  # a gap takes its time too
        position = block.first
        while position < block.first + len(block.samples):
            start, position = position, self._hop_end(position)
            yield cut(block, start, position)

    def _hop_end(self, position: int) -> int:
        return self._intake.next_hop_end(position) if self._intake else hop_end(position, self.info.fs)


class Device(Acquisition):
    """Reads a live source, and opens it again, with back-off, whenever it fails or falls silent."""

    timeline: DeviceTimeline

    def __init__(self, driver: Driver, info: StreamInfo, config: Config) -> None:
        super().__init__(driver, info, config.duration)
        self.timeline = DeviceTimeline(info.fs)
        self.stall_s = STALL_S
        self._offset: int | None = None  # from the driver's count to ours; found anew on each opening
        self._retry_s = FIRST_RETRY_S
        self._listen_s = STALL_S
        self._logged_failure = ""
        self._rate_warning_given = False

    def _acquire(self) -> None:
        is_open = True
        while True:
            try:
                if not is_open:
                    self._reopen()
                self._listen()
            except EOFError:
                raise
            except Exception as error:  # whatever a driver does, the bed must go on and say so
                self._log_failure(str(error) if isinstance(error, SourceError) else repr(error))
            is_open = False
            self._close()
            self._sleep(self._retry_s)
            self._retry_s = min(2 * self._retry_s, LONGEST_RETRY_S)

    def _reopen(self) -> None:
        info, old = self._driver.open(), self.info
        if (info.fs, info.channels, info.units, info.toco) != (old.fs, old.channels, old.units, old.toco):
            self.new_info = info
            raise EOFError
        self._offset = None
        self.reconnects += 1

    def _listen(self) -> None:
        silence = Stopwatch()
        while silence.seconds() < self._listen_s:
            self._sleep(0)
            if (block := self._driver.read(READ_TIMEOUT_S)) and len(block.samples):
                self._receive(block, time.monotonic())
                silence.reset()
                self._retry_s, self._listen_s, self._logged_failure = FIRST_RETRY_S, STALL_S, ""
        # Backing off by listening, not by sleeping, loses nothing when the device does send again.
        self._retry_s, self._listen_s = FIRST_RETRY_S, min(2 * self._listen_s, LONGEST_LISTEN_S)
        raise DeviceLostError("it is connected but sends nothing")

    def _receive(self, block: Block, arrived_s: float) -> None:
        if block.samples.shape[1:] != (len(self.info.channels),):
            raise DeviceLostError(f"it sent samples of shape {block.samples.shape}")
        count = len(block.samples)
        acquired_s = arrived_s if block.acquired is None else block.acquired
        by_clock = max(self.timeline.sample_at(acquired_s) - count + 1, self._next)
        latest = by_clock + MAX_JUMP_S * self.info.fs
        if self._offset is None or not self._next <= block.first + self._offset <= latest:
            self._offset = by_clock - block.first
        first = block.first + self._offset
        self.timeline.observe(first + count - 1, acquired_s)
        due_s = min(self.timeline.time_of(first + count - 1), arrived_s)
        self._deliver(replace(block, first=first), arrived_s, due_s)
        if not self._rate_warning_given and self._next > RATE_CHECK_S * self.info.fs:
            self._check_rate()

    def _check_rate(self) -> None:
        measured, stated = self.timeline.measured_fs, self.info.fs
        if abs(measured / stated - 1) > RATE_TOLERANCE:
            self._rate_warning_given = True
            log.warning(
                "Source: samples come at %.0f Hz, not the %g Hz that it states. "
                "Unless it is replaying, every heart rate is off by the same factor",
                measured,
                stated,
            )

    def _log_failure(self, reason: str) -> None:
        if reason != self._logged_failure:
            log.warning("Source: %s; trying again", reason)
        self._logged_failure = reason


def acquire(driver: Driver, info: StreamInfo, config: Config) -> Acquisition:
    """For a driver that is open. Its time starts now."""
    return (Device if info.live else Replay)(driver, info, config)

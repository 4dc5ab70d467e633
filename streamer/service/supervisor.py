"""Starts the acquisition and processing threads, carries their batches to the event loop."""

import asyncio
import contextlib
import threading
import time
from collections.abc import Callable

from drivers import SourceError
from processors.dsp.hop import HOP_S
from streamer.bed import Batch
from streamer.errors import RunError
from streamer.service import systemd
from streamer.service.bed import RunningBed
from streamer.timing import Stopwatch

BATCHES_IN_FLIGHT = 4  # handed to the event loop and not yet published; then processing waits
STUCK_S = 2.5  # without progress: the alarm is raised
GIVE_UP_S = 30.0  # without progress: the run ends, since a thread cannot be restarted
CLOSE_S = 2.0  # for a driver to let go of its device


class Supervisor:
    def __init__(self, bed: RunningBed, on_latency: Callable[[float], None]) -> None:
        self._bed = bed
        self._on_latency = on_latency
        self._loop = asyncio.get_running_loop()
        self._in_flight = threading.Semaphore(BATCHES_IN_FLIGHT)

    async def run(self, stop: asyncio.Event) -> None:
        """One run after another, until the source ends or `stop` is set. Raises SourceError or RunError."""
        source = self._bed.source
        acquiring = self._start("acquisition", source.run)
        try:
            while True:
                processing = self._start("processing", lambda: self._bed.run.process(self._emit))
                await self._watch(processing, stop)
                if processing.result() or not await self._bed.begin_next_run():
                    break
        finally:
            source.stop()
            await asyncio.wait([acquiring], timeout=CLOSE_S)
        for name, thread in ("processing", processing), ("reading the source", acquiring):
            if thread.done() and (error := thread.result()):
                raise error if isinstance(error, SourceError) else RunError(f"{name} failed: {error!r}")

    async def _watch(self, processing: asyncio.Future[Exception | None], stop: asyncio.Event) -> None:
        stopwatch, progress, announced = Stopwatch(), -1, False
        while not processing.done():
            await asyncio.wait([processing], timeout=HOP_S)
            if stop.is_set():
                self._bed.source.stop()
            if progress != self._bed.run.processing.progress:
                progress, announced = self._bed.run.processing.progress, False
                stopwatch.reset()
                systemd.notify("WATCHDOG=1")
            elif (stuck_s := stopwatch.seconds()) > STUCK_S and not announced:
                self._bed.announce_hang()
                announced = True
            elif stuck_s > GIVE_UP_S or (announced and stop.is_set()):
                raise RunError(f"processing has been stuck for {stuck_s:.0f} s")

    def _start(self, name: str, work: Callable[[], None]) -> asyncio.Future[Exception | None]:
        """Run on a daemon thread: unlike an executor's, one that is stuck does not keep the process alive."""
        outcome: asyncio.Future[Exception | None] = self._loop.create_future()

        def run() -> None:
            try:
                work()
            except Exception as error:
                self._on_loop(outcome.set_result, error)
            else:
                self._on_loop(outcome.set_result, None)

        threading.Thread(target=run, name=name, daemon=True).start()
        return outcome

    def _emit(self, batch: Batch, arrived_s: float | None) -> None:
        self._in_flight.acquire()
        self._on_loop(self._publish, batch, arrived_s)

    def _publish(self, batch: Batch, arrived_s: float | None) -> None:
        self._in_flight.release()
        self._bed.publish(batch)
        if arrived_s is not None and batch.events:
            self._on_latency(time.monotonic() - arrived_s)

    def _on_loop(self, call: Callable[..., None], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has closed: the run gave up on this thread
            self._loop.call_soon_threadsafe(call, *arguments)

"""Plays a source into an emulated device at the pace, and with the faults, of a real one."""

import math
import re
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from drivers.devices.device import Floats
from drivers.emulators.fieldtrip import BufferServer
from drivers.emulators.lsl import Outlet
from drivers.emulators.peer import Peer
from drivers.protocol import Driver, SourceError, StreamInfo

TICK_S = 0.01  # of wall time between deliveries, without bursts
POLL_S = 0.05
LINGER_S = 0.5  # for the client to fetch the last samples


@dataclass(frozen=True, slots=True, kw_only=True)
class Faults:
    """Lasting faults. Those that come and go are methods of Emulator."""

    burst_s: float = 0.0  # samples are kept back and delivered this often
    clock_ppm: float = 0.0  # -340 turns a nominal 500 Hz into 499.83

    def __post_init__(self) -> None:
        if not 0 <= self.burst_s <= 10:
            raise SourceError(f"a burst must last from 0 to 10 s, not {self.burst_s:g}")
        if not abs(self.clock_ppm) <= 100_000:
            raise SourceError(f"the clock can be off by up to 100000 ppm, not {self.clock_ppm:g}")


class Emulator:
    """The record starts when the first client asks for samples, and then plays on whatever happens."""

    def __init__(self, driver: Driver, info: StreamInfo, peer: Peer, speed: float, faults: Faults) -> None:
        self._driver, self._peer, self._channels = driver, peer, len(info.channels)
        self._pace = info.fs * speed * (1 + faults.clock_ppm / 1e6)  # samples per second of wall time
        self._piece = math.ceil(info.fs * (faults.burst_s or min(TICK_S * speed, 1.0)))
        self._lock = threading.Lock()
        self._plugged, self._stalled, self._to_lose = True, False, 0
        self._stopping, self._ended = threading.Event(), threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name="emulator", daemon=True)
        self.source = peer.source
        self.started_s: float | None = None  # time.monotonic() of the first sample
        self.position = 0  # samples played

    def wait(self) -> None:
        """Return when the record has ended. Raises what reading it raised."""
        while not self._ended.wait(POLL_S):  # in steps, or Windows would hold Ctrl-C back
            pass
        if self._error:
            raise self._error
        time.sleep(LINGER_S)

    def stall(self) -> None:
        """Fall silent, with the link still up."""
        self._stalled = True

    def resume(self) -> None:
        self._stalled = False

    def unplug(self) -> None:
        with self._lock:
            self._plugged = False
            self._peer.unplug()

    def plug(self) -> None:
        with self._lock:
            if not self._plugged:
                self._peer.plug()
                self._plugged = True

    def lose(self, samples: int) -> None:
        """Drop the next so many samples."""
        with self._lock:
            self._to_lose += samples

    def garble(self) -> None:
        """Put garbage on the line, once."""
        with self._lock:
            self._peer.garble()

    @contextmanager
    def playing(self) -> Iterator["Emulator"]:
        self._thread.start()
        try:
            yield self
        finally:
            self._stopping.set()
            self._thread.join()

    def _run(self) -> None:
        try:
            while not self._peer.await_client(POLL_S) and not self._stopping.is_set():
                pass
            self.started_s = started_s = time.monotonic()
            for piece in self._pieces():
                due_s = started_s + (self.position + len(piece) - 1) / self._pace
                if self._stopping.wait(max(due_s - time.monotonic(), 0.0)):
                    break
                self._send(piece)
        except Exception as error:  # handed to the thread that waits
            self._error = error
        finally:
            self._ended.set()

    def _send(self, piece: Floats) -> None:
        with self._lock:
            lost = min(self._to_lose, len(piece))
            self._to_lose -= lost
            if self._plugged and not self._stalled and lost < len(piece):
                self._peer.send(piece[lost:], self.position + lost)
            self.position += len(piece)

    def _pieces(self) -> Iterator[Floats]:
        """The record in deliveries of equal length."""
        held = np.empty((0, self._channels))
        for samples in self._samples():
            held = np.concatenate([held, samples])
            while len(held) >= self._piece:
                yield held[: self._piece]
                held = held[self._piece :]
        if len(held):
            yield held

    def _samples(self) -> Iterator[Floats]:
        """The record's blocks, with its gaps as missing values."""
        expected = 0
        while not self._stopping.is_set():
            try:
                block = self._driver.read(POLL_S)
            except EOFError:
                return
            if block is not None:
                for start in range(expected, block.first, self._piece):
                    yield np.full((min(self._piece, block.first - start), self._channels), np.nan)
                yield block.samples
                expected = block.first + len(block.samples)


@contextmanager
def serve(
    driver: Driver, target: str, *, speed: float = 1.0, faults: Faults | None = None
) -> Iterator[Emulator]:
    """Open `driver`, and serve it as `fieldtrip[://HOST:PORT]`, `ads129x[:PATH]` or `lsl[:NAME]`."""
    faults = faults or Faults()
    if not 0 < speed < math.inf:
        raise SourceError(f"the speed must be above 0, not {speed:g}")
    with ExitStack() as held:
        info = driver.open()
        held.callback(driver.close)
        peer = _peer(target, info, 1 + faults.clock_ppm / 1e6, held)
        held.callback(peer.unplug)
        peer.plug()
        yield held.enter_context(Emulator(driver, info, peer, speed, faults).playing())


def _peer(target: str, info: StreamInfo, clock_ratio: float, held: ExitStack) -> Peer:
    scheme = re.split("[:?]", target)[0]  # options may follow it at once
    address = target.removeprefix(scheme).removeprefix(":")
    match scheme.lower():
        case "fieldtrip":
            return BufferServer(address, info)
        case "lsl":
            return Outlet(address, info, clock_ratio)
        case "ads129x":
            try:
                from drivers.emulators.ads129x import SerialAmplifier
            except ImportError:
                raise SourceError("the serial amplifier is served on a pty, which Windows lacks") from None
            return SerialAmplifier(address, info, held)
    raise SourceError(f"a record can be served as fieldtrip, ads129x or lsl, not {target!r}")

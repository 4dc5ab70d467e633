"""A serial amplifier on a pty, behind a link that keeps its name when the amplifier is replugged."""

import os
import select
import tempfile
import threading
import tty
from contextlib import ExitStack, suppress
from pathlib import Path

from drivers.devices import ads129x_chips as chips
from drivers.devices.address import Address
from drivers.devices.ads129x import RATE
from drivers.devices.device import Floats
from drivers.emulators.hackeeg_firmware import Firmware
from drivers.protocol import SourceError, StreamInfo

BACKLOG_BYTES = 8 << 20  # samples are lost while so much is unread
POLL_S = 0.01
GARBAGE = bytes(range(256))


class SerialAmplifier:
    def __init__(self, text: str, info: StreamInfo, held: ExitStack) -> None:
        address = Address("ads129x", text, ("chip",))
        self._family = chips.FAMILIES[address.choice("chip", chips.FAMILIES, "ads1299")]
        self._fs, leads = info.fs, len(info.channels)
        if leads > max(chips.CHANNEL_COUNTS) or any(unit.startswith("pT") for unit in info.units):
            raise SourceError("the serial amplifier carries up to 8 electric leads: use fieldtrip or lsl")
        self._inputs = min(count for count in chips.CHANNEL_COUNTS if count >= leads)
        self._link = Path(
            address.target or Path(held.enter_context(tempfile.TemporaryDirectory()), "amplifier")
        )
        rate = min(self._family.rates, key=lambda rate: abs(rate - info.fs))
        options = [f"rate={rate}"] * (rate != RATE) + [f"leads={leads}"] * (leads != self._inputs)
        self.source = f"ads129x:{self._link}?{'&'.join(options)}".removesuffix("?")
        self._lock = threading.Lock()
        self._wanted, self._unplugged = threading.Event(), threading.Event()
        self._plugged = ExitStack()
        self._garbage = b""

    def await_client(self, timeout_s: float) -> bool:
        return self._wanted.wait(timeout_s)

    def plug(self) -> None:
        if self._link.is_symlink() and not self._link.exists():  # left by an emulator that was killed
            self._link.unlink()
        self._firmware, self._backlog = Firmware(self._family, self._inputs, self._fs), bytearray()
        self._board_end, host_end = os.openpty()  # the host's end stays open here, so clients may come and go
        self._plugged.callback(os.close, self._board_end)
        self._plugged.callback(os.close, host_end)
        tty.setraw(host_end)
        os.set_blocking(self._board_end, False)
        try:
            self._link.symlink_to(os.ttyname(host_end))
        except OSError as error:
            raise SourceError(f"cannot serve at {self._link}: {error.strerror}") from error
        self._plugged.callback(self._link.unlink, missing_ok=True)
        self._unplugged.clear()
        thread = threading.Thread(target=self._serve_client, daemon=True)
        thread.start()
        self._plugged.callback(thread.join)

    def unplug(self) -> None:
        self._unplugged.set()
        self._plugged.close()

    def send(self, samples: Floats, first: int) -> None:
        with self._lock:
            frames = self._firmware.convert(samples, first)
            if frames and len(self._backlog) < BACKLOG_BYTES:
                self._backlog += frames[:20] + self._garbage + frames[20:]
                self._garbage = b""
            self._flush()

    def garble(self) -> None:
        self._garbage = GARBAGE

    def _serve_client(self) -> None:
        ends = [self._board_end]
        while not self._unplugged.is_set():
            select.select(ends, ends if self._backlog else [], [], POLL_S)
            with self._lock:
                with suppress(BlockingIOError):
                    self._receive(os.read(self._board_end, 4096))
                self._flush()

    def _receive(self, data: bytes) -> None:
        was_streaming, replies = self._firmware.streaming, self._firmware.receive(data)
        if self._firmware.streaming:
            self._wanted.set()
        elif was_streaming:  # a real board has no backlog to work off
            self._backlog.clear()
        if len(self._backlog) < 2 * BACKLOG_BYTES:
            self._backlog += replies

    def _flush(self) -> None:
        """Write while the host keeps reading: a pty holds less than a burst."""
        with suppress(BlockingIOError):
            while self._backlog and select.select([], [self._board_end], [], POLL_S)[1]:
                del self._backlog[: os.write(self._board_end, self._backlog)]

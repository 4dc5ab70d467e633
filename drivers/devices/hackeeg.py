"""The samples of HackEEG's serial protocol, in its JSON-lines mode.

A line holds one frame in base64: the board's microsecond timer and its sample number (little-endian
u32), then the chip's 24-bit status word and a signed 24-bit value for each channel (big-endian).
There is no checksum. Unlike the MessagePack mode, a line shows by its length and alphabet that it
was cut or has garbage in it.
"""

import base64
import math
import re
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.devices.device import Indices

STATUS_MARK = 0b1100  # the top of every status word
LONGEST_LINE = 256  # bytes; a frame of 8 channels takes under 70
CONFIRM_SAMPLES = 16  # a jump in the numbers is confirmed by a frame that follows within so many samples
STEADY_FRAMES = 100  # the timer is believed once it has kept pace with so many frames in a row
STEADY_TOLERANCE = 0.05  # of a sample period


class Frame(NamedTuple):
    micros: int
    number: int
    data: bytes  # the status word and the values

    def pack(self) -> bytes:
        raw = struct.pack("<II", self.micros % 2**32, self.number % 2**32) + self.data
        return b'{"C":200,"D":"%s"}\n' % base64.b64encode(raw)


class FrameFinder:
    """Picks whole frames out of bytes that are cut anywhere and may hold garbage."""

    def __init__(self, channels: int) -> None:
        characters = math.ceil((11 + 3 * channels) * 4 / 3)  # and one of padding, for any number of channels
        self._pattern = re.compile(rb'"D(?:ATA)?" ?: ?"([A-Za-z0-9+/]{%d}=)"' % characters)
        self._rest = b""

    def feed(self, data: bytes) -> list[Frame]:
        data, end, frames = self._rest + data, 0, []
        for match in self._pattern.finditer(data):
            raw, end = base64.b64decode(match[1]), match.end()
            if raw[8] >> 4 == STATUS_MARK:
                micros, number = struct.unpack_from("<II", raw)
                frames.append(Frame(micros, number, raw[8:]))
        self._rest = data[max(end, len(data) - LONGEST_LINE) :]
        return frames


class Sequencer:
    """Gives each frame its place in time.

    A frame lost on the line shows in the sample number. A sample that the board missed, because the
    host was not reading, shows only in the timer: the firmware numbers what it reads. Either field may
    also be damaged, so a jump is believed only when the next frame carries on from it.
    """

    def __init__(self, fs: float) -> None:
        self._period_us = 1e6 / fs
        self._last: Frame | None = None
        self._unconfirmed: Frame | None = None
        self._index = 0
        self._steady = 0

    def place(self, frames: list[Frame]) -> tuple[list[Frame], Indices]:
        """The frames that can be trusted so far, and their indices. Raises OSError if the board restarted."""
        placed: dict[int, Frame] = {}
        for frame in frames:
            unconfirmed, self._unconfirmed = self._unconfirmed, None
            if (
                unconfirmed
                and 0 < self._steps(unconfirmed, frame) <= CONFIRM_SAMPLES
                and self._advance(unconfirmed)
            ):
                placed[self._index] = unconfirmed
            if self._last and self._steps(self._last, frame) == 1 and self._advance(frame):
                placed[self._index] = frame
            else:
                self._unconfirmed = frame
        return list(placed.values()), np.fromiter(placed, np.int64)

    def _advance(self, frame: Frame) -> bool:
        """Move on to a frame, unless it is a repeat."""
        if self._last:
            steps = self._steps(self._last, frame)
            if steps < -CONFIRM_SAMPLES:
                raise OSError("the board restarted")
            if steps <= 0:
                return False
            if self._steady < STEADY_FRAMES:
                in_pace = abs(self._periods(self._last, frame) - steps) < STEADY_TOLERANCE
                self._steady = self._steady + 1 if in_pace else 0
            self._index += steps
        self._last = frame
        return True

    def _steps(self, earlier: Frame, later: Frame) -> int:
        counted = _signed(later.number - earlier.number)
        if counted <= 0 or self._steady < STEADY_FRAMES:
            return counted
        # A frame that was read late holds the last conversion before then, so the time is rounded down.
        timed = math.floor(self._periods(earlier, later) + 2 * STEADY_TOLERANCE)
        return max(counted, timed) if timed >= 0 else timed

    def _periods(self, earlier: Frame, later: Frame) -> float:
        return _signed(later.micros - earlier.micros) / self._period_us


def decode(frames: list[Frame]) -> tuple[NDArray[np.int32], NDArray[np.bool_]]:
    """The converter's values, and whether either electrode was off, both as (samples, channels)."""
    octets = np.frombuffer(b"".join(frame.data for frame in frames), np.uint8).reshape(len(frames), -1, 3)
    words = octets.astype(np.int32) @ np.array([1 << 16, 1 << 8, 1], np.int32)
    status, values = words[:, :1], words[:, 1:]
    off = (status >> 12 | status >> 4) >> np.arange(values.shape[1]) & 1
    return values - (values >> 23 << 24), off.astype(np.bool_)


def encode(values: NDArray[np.int32], off: NDArray[np.bool_]) -> list[bytes]:
    """Each frame's data, with a lead that is off shown on its positive electrode."""
    status = STATUS_MARK << 20 | (off << np.arange(off.shape[1])).sum(axis=1) << 12
    words = np.column_stack([status, values]).astype(">i4")
    return [row.tobytes() for row in words.view(np.uint8).reshape(*words.shape, 4)[:, :, 1:]]


def _signed(difference: int) -> int:
    return (difference + 2**31) % 2**32 - 2**31

"""The messages of the FieldTrip buffer protocol, version 1, in either byte order.

A message is a prefix (version, command, payload bytes) and a payload. The version shows the byte order.
"""

import socket
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from drivers import limits
from drivers.devices.device import Floats

Order = Literal["<", ">"]

PORT = 1972
GET_HDR, GET_DAT, GET_OK, GET_ERR = 0x201, 0x202, 0x204, 0x205
WAIT_DAT, WAIT_OK, WAIT_ERR = 0x402, 0x404, 0x405
TYPES = dict(
    enumerate(
        ("uint8", "uint16", "uint32", "uint64", "int8", "int16", "int32", "int64", "float32", "float64"), 1
    )
)
NAMES_CHUNK, RESOLUTIONS_CHUNK, RES4_CHUNK = 1, 3, 7

MAX_MESSAGE_BYTES = 16 << 20  # a header may carry the system's whole resource file, of about 3 MB
MAX_CHUNKS = 1024
SLOWEST_BYTES_PER_S = 500_000  # a third of what the reference server manages while it waits for delayed ACKs

_ORDERS: dict[bytes, Order] = {b"\1\0": "<", b"\0\1": ">"}


class ProtocolError(OSError):
    """The peer sent something that is not this protocol, or is past our limits."""


@dataclass(frozen=True, slots=True)
class Message:
    order: Order
    command: int
    payload: bytes = b""

    def pack(self) -> bytes:
        return struct.pack(f"{self.order}HHI", 1, self.command, len(self.payload)) + self.payload

    def fields(self, layout: str, offset: int = 0) -> tuple[int, ...]:
        try:
            return struct.unpack_from(self.order + layout, self.payload, offset)
        except struct.error:
            raise ProtocolError("a message was cut short") from None


@dataclass(frozen=True, slots=True)
class Header:
    """Two headers are equal if they describe the same signal, however much of it has been written."""

    fs: float
    dtype: str
    names: tuple[str, ...]  # one for each channel, perhaps empty
    resolutions: tuple[float, ...] | None = None
    written: int = field(default=0, compare=False)
    res4: bytes = field(default=b"", repr=False)  # CTF's resource file
    size: int = field(default=0, compare=False)  # of the message that it came in

    def pack(self, order: Order) -> bytes:
        contents = {RES4_CHUNK: self.res4} if self.res4 else {}
        if any(self.names):
            contents[NAMES_CHUNK] = b"".join(name.encode() + b"\0" for name in self.names)
        if self.resolutions:
            contents[RESOLUTIONS_CHUNK] = np.array(self.resolutions, f"{order}f8").tobytes()
        chunks = b"".join(
            struct.pack(f"{order}II", kind, len(data)) + data for kind, data in contents.items()
        )
        fixed = len(self.names), self.written, 0, self.fs, self._code, len(chunks)
        return struct.pack(f"{order}IIIfII", *fixed) + chunks

    @classmethod
    def unpack(cls, message: Message) -> "Header":
        channels, written, _, fs, code, size = message.fields("IIIfII")
        if not 1 <= channels <= limits.CHANNELS:
            raise ProtocolError(f"its header has {channels} channels, and the limit is {limits.CHANNELS}")
        if code not in TYPES:
            raise ProtocolError(f"its samples are of type {code}, which is not numeric")
        chunks = dict(_chunks(message, 24, 24 + size))
        return cls(
            float(str(np.float32(fs))),  # 499.83, not 499.8299865722656
            TYPES[code],
            _names(chunks.get(NAMES_CHUNK, b""), channels),
            _resolutions(chunks.get(RESOLUTIONS_CHUNK), channels, message.order),
            written,
            chunks.get(RES4_CHUNK, b""),
            len(message.payload),
        )

    def pack_samples(self, samples: Floats, order: Order) -> bytes:
        data = samples.astype(np.dtype(self.dtype).newbyteorder(order)).tobytes()
        return struct.pack(f"{order}IIII", len(self.names), len(samples), self._code, len(data)) + data

    def unpack_samples(self, message: Message, count: int) -> Floats:
        """The `count` samples that were asked for, as (samples, channels), not yet scaled."""
        size = count * self.sample_bytes
        if message.fields("IIII") != (len(self.names), count, self._code, size):
            raise ProtocolError("its samples no longer match its header")
        if len(message.payload) != 16 + size:
            raise ProtocolError("a block of samples has the wrong length")
        values = np.frombuffer(message.payload, np.dtype(self.dtype).newbyteorder(message.order), offset=16)
        with np.errstate(invalid="ignore"):  # a signalling NaN
            return values.reshape(count, len(self.names)).astype(np.float64)

    @property
    def sample_bytes(self) -> int:
        return len(self.names) * np.dtype(self.dtype).itemsize

    @property
    def _code(self) -> int:
        return next(code for code, dtype in TYPES.items() if dtype == self.dtype)


def receive(link: socket.socket, timeout_s: float) -> Message:
    """The next message, which must begin in time and then keep coming. Raises OSError."""
    deadline = time.monotonic() + timeout_s
    prefix = _receive_bytes(link, 8, deadline)
    if (order := _ORDERS.get(prefix[:2])) is None:
        raise ProtocolError("it does not speak version 1 of the FieldTrip buffer protocol")
    command, size = struct.unpack_from(f"{order}HI", prefix, 2)
    if size > MAX_MESSAGE_BYTES:
        raise ProtocolError(f"a message has {size} bytes, and the limit is {MAX_MESSAGE_BYTES >> 20} MiB")
    return Message(order, command, _receive_bytes(link, size, deadline + size / SLOWEST_BYTES_PER_S))


def _receive_bytes(link: socket.socket, size: int, deadline: float) -> bytes:
    data = bytearray()
    while len(data) < size:
        if (left_s := deadline - time.monotonic()) <= 0:
            raise TimeoutError("timed out")
        link.settimeout(left_s)
        # The reference server refills its 16 KB send buffer only once that is acknowledged, which Linux
        # delays by 45 ms. The option does not last, so it is set before every read.
        if quick_ack := getattr(socket, "TCP_QUICKACK", None):
            link.setsockopt(socket.IPPROTO_TCP, quick_ack, 1)
        if not (part := link.recv(min(size - len(data), 1 << 20))):
            raise ConnectionResetError("it closed the connection")
        data += part
    return bytes(data)


def _chunks(message: Message, start: int, end: int) -> Iterator[tuple[int, bytes]]:
    for _ in range(MAX_CHUNKS + 1):
        if start == end:
            return
        kind, size = message.fields("II", start)
        start += 8 + size
        if start > min(end, len(message.payload)):
            raise ProtocolError("a chunk runs past the end of its header")
        yield kind, message.payload[start - size : start]
    raise ProtocolError(f"its header has more than {MAX_CHUNKS} chunks")


def _names(chunk: bytes, channels: int) -> tuple[str, ...]:
    names = chunk.split(b"\0", channels)[:channels]
    names += [b""] * (channels - len(names))
    return tuple(name[: limits.NAME_CHARACTERS].decode(errors="replace").strip() for name in names)


def _resolutions(chunk: bytes | None, channels: int, order: Order) -> tuple[float, ...] | None:
    if chunk is None:
        return None
    if len(chunk) < 8 * channels:
        raise ProtocolError("its header has fewer scale factors than channels")
    factors = np.frombuffer(chunk, f"{order}f8", channels)
    if not np.isfinite(factors).all():
        raise ProtocolError("its header has a scale factor that is not a number")
    return tuple(factors.tolist())

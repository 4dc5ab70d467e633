"""`fieldtrip://HOST:PORT`: the FieldTrip buffer, through which SQUID and OPM systems export live data."""

import math
import socket
import struct
import time
from contextlib import ExitStack

import numpy as np

from drivers import limits, units
from drivers.devices import fieldtrip_wire as wire
from drivers.devices.address import Address
from drivers.devices.device import GATHER_S, OPEN_TIMEOUT_S, Device, Floats
from drivers.devices.fieldtrip_channels import Channels
from drivers.protocol import Driver, SourceError, StreamInfo

REPLY_TIMEOUT_S = 2.0
FIRST_SAMPLES_S = 1.5  # Neuromag writes about once a second
HEADER_CHECK_S = 1.0  # how often a small header is read again
SMALL_HEADER_BYTES = 16 << 10  # the reference server's send buffer; a larger reply can stall for seconds
REQUEST_BYTES = 1 << 20
NO_EVENTS = 2**32 - 1  # a threshold that is never passed


def create(address: str) -> Driver:
    return FieldTripClient(Address("fieldtrip", address, ("unit", "scale")))


class FieldTripClient(Device):
    def __init__(self, address: Address) -> None:
        self._server = host, port = address.host_and_port(wire.PORT)
        super().__init__(f"the FieldTrip buffer at {host}:{port}")
        self._unit = address.options.get("unit")
        if self._unit is not None and not units.is_lead_unit(self._unit):
            raise SourceError(f"fieldtrip: unit must be one such as uV, V, fT or T, not {self._unit!r}")
        self._scale = address.number("scale")
        self._last: Floats | None = None  # the sample before the one that is wanted next
        self._order: wire.Order = "<"
        # The values by which units were inferred, kept so that reconnecting gives the same units.
        self._first_samples: tuple[wire.Header, Floats] | None = None

    def _connect(self, held: ExitStack) -> StreamInfo:
        try:
            header = self._open_link(held)
        except ConnectionResetError:  # a server that does not convert hangs up on the other byte order
            held.close()
            self._order = ">" if self._order == "<" else "<"
            header = self._open_link(held)
        self._header, self._wanted, self._checked = header, header.written, time.monotonic()
        self._channels, self._last = Channels(header, self._unit, self._scale), None
        fs = limits.check_rate(header.fs)
        self._batch = math.ceil(fs * GATHER_S)
        if self._first_samples and self._first_samples[0] != header:
            self._first_samples = None
        if not self._unit and not self._first_samples:  # these samples stay in the buffer for the first read
            self._keep_first_samples(self._samples_until(self._wait(FIRST_SAMPLES_S)))
        self._units, notes = self._infer_units()
        return StreamInfo(
            fs=fs,
            channels=self._channels.names,
            units=self._units,
            types=self._channels.types,
            positions=self._channels.positions,
            live=True,
            notes=notes,
        )

    def _fetch(self, timeout_s: float) -> None:
        written = self._wait(timeout_s)
        # With no sample to compare, only the header can show that the first ones are of another acquisition.
        due = self._header.size <= SMALL_HEADER_BYTES or (self._last is None and written > self._wanted)
        if due and time.monotonic() - self._checked > HEADER_CHECK_S:
            self._check_header()
        if (samples := self._samples_until(written)) is None:  # an overrun, unless it is a new header
            self._wanted, self._last = self._check_header(), None
            return
        if not len(samples):
            return
        if (
            not self._first_samples
            and self._keep_first_samples(samples)
            and self._infer_units()[0] != self._units
        ):
            raise self._lost("its first samples show another unit than was assumed")
        self._deliver(samples, self._wanted + np.arange(len(samples)))
        self._wanted, self._last = self._wanted + len(samples), samples[-1].copy()

    def _keep_first_samples(self, samples: Floats | None) -> bool:
        if samples is not None and np.nan_to_num(samples).any():
            self._first_samples = self._header, samples.copy()
        return self._first_samples is not None

    def _infer_units(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        samples = self._first_samples[1] if self._first_samples else np.empty((0, len(self._header.names)))
        return self._channels.units(samples)

    def _open_link(self, held: ExitStack) -> wire.Header:
        self._link = held.enter_context(socket.create_connection(self._server, OPEN_TIMEOUT_S))
        self._link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return self._read_header()

    def _read_header(self) -> wire.Header:
        if (reply := self._ask(wire.GET_HDR)) is None:
            raise self._lost("it has no header, so acquisition is not running")
        return wire.Header.unpack(reply)

    def _check_header(self) -> int:
        """How many samples have been written, provided that they still belong to the same acquisition."""
        header, self._checked = self._read_header(), time.monotonic()
        if header != self._header or header.written < self._wanted:
            raise self._lost("a new acquisition has started")
        return header.written

    def _wait(self, timeout_s: float) -> int:
        """How many samples have been written, once there is a batch to fetch or the time is up."""
        wait_s = min(timeout_s, FIRST_SAMPLES_S)
        threshold = min(self._wanted + self._batch - 1, 2**32 - 1)
        reply = self._ask(wire.WAIT_DAT, threshold, NO_EVENTS, math.ceil(wait_s * 1000), wait_s=wait_s)
        if reply is None:
            raise self._lost("its header was removed, so acquisition has stopped")
        written, _ = reply.fields("II")
        if written < self._wanted:
            raise self._lost("a new acquisition has started")
        return written

    def _samples_until(self, written: int) -> Floats | None:
        """The next samples, scaled; None if the buffer no longer holds them.

        The last sample is read again with them. A new acquisition whose count has already passed ours shows
        as another value there, which costs one sample where CTF's header would cost 3 MB.
        """
        header = self._header
        end = min(written, self._wanted + max(REQUEST_BYTES // header.sample_bytes, 1))
        if end == self._wanted:
            return np.empty((0, len(header.names)))
        start = _safe_start(self._wanted - (self._last is not None), header)
        if (reply := self._ask(wire.GET_DAT, start, end - 1)) is None:
            return None
        samples = header.unpack_samples(reply, end - start)
        with np.errstate(over="ignore", invalid="ignore"):
            samples *= self._channels.factors
        new = self._wanted - start
        if self._last is not None and not np.array_equal(samples[new - 1], self._last, equal_nan=True):
            raise self._lost("a new acquisition has started")
        return samples[new:]

    def _ask(self, command: int, *fields: int, wait_s: float = 0.0) -> wire.Message | None:
        """The reply to a request, or None if it is the request's error."""
        payload = struct.pack(f"{self._order}{len(fields)}I", *fields)
        self._link.settimeout(REPLY_TIMEOUT_S)
        self._link.sendall(wire.Message(self._order, command, payload).pack())
        reply = wire.receive(self._link, wait_s + REPLY_TIMEOUT_S)
        self._order = reply.order
        ok, error = (wire.WAIT_OK, wire.WAIT_ERR) if command == wire.WAIT_DAT else (wire.GET_OK, wire.GET_ERR)
        if reply.command not in (ok, error):
            raise wire.ProtocolError(f"it answered request {command:#x} with {reply.command:#x}")
        return reply if reply.command == ok else None


def _safe_start(sample: int, header: wire.Header) -> int:
    """The latest index, up to `sample`, at which a read may begin.

    The reference server finds the place in its ring with a float32 division. After some hours that
    rounds up just short of the ring's end, and the server reads outside its memory and crashes.
    """
    ring = 600_000 if len(header.names) <= 256 else (512 << 20) // header.sample_bytes
    while int(np.float32(sample) / np.float32(ring)) != sample // ring:
        sample -= 1
    return sample

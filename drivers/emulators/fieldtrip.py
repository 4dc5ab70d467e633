"""A FieldTrip buffer that holds one record, for any number of readers."""

import select
import socket
import struct
import threading
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from drivers.devices import ctf_res4
from drivers.devices import fieldtrip_wire as wire
from drivers.devices.address import Address
from drivers.devices.device import Floats
from drivers.protocol import SourceError, StreamInfo

RING_BYTES = 32 << 20
MAX_CLIENTS = 16
IDLE_S = 3600.0
POLL_S = 0.05
SEND_BUFFER_BYTES = 16 << 10  # as the reference server's
CTF_RES4_BYTES = 3 << 20
CTF_STEP_T = 0.3e-15
_TESLA = {"pT": 1e-12, "pT/cm": 1e-10}  # SQUID systems write tesla, or tesla per metre


class BufferServer:
    def __init__(self, text: str, info: StreamInfo) -> None:
        address = Address("fieldtrip", text, ("header",))
        self._host, self._port = address.host_and_port(wire.PORT)
        self._header = wire.Header(info.fs, "float64", info.channels)
        self._scale = np.array([_TESLA.get(unit, 1.0) for unit in info.units])
        if address.choice("header", ("plain", "ctf"), "plain") == "ctf":
            self._header, self._scale = _ctf_header(info), self._scale / CTF_STEP_T
        self._options = "?unit=uV" if set(info.units) == {"uV"} else ""
        self._ring: deque[tuple[int, Floats]] = deque()
        self._written = 0
        self._changed = threading.Condition()
        self._wanted, self._garbage = threading.Event(), threading.Event()
        self._links: set[socket.socket] = set()
        self._unplugged = threading.Event()
        self._acceptor: threading.Thread | None = None

    @property
    def source(self) -> str:
        host = f"[{self._host}]" if ":" in self._host else self._host
        return f"fieldtrip://{host}:{self._port}{self._options}"

    def await_client(self, timeout_s: float) -> bool:
        return self._wanted.wait(timeout_s)

    def plug(self) -> None:
        family = socket.AF_INET6 if ":" in self._host else socket.AF_INET
        try:
            listener = socket.create_server((self._host, self._port), family=family)
        except OSError as error:
            raise SourceError(f"cannot serve at {self._host}:{self._port}: {error.strerror}") from error
        self._port = listener.getsockname()[1]
        self._unplugged.clear()
        self._acceptor = threading.Thread(target=self._accept, args=(listener,), daemon=True)
        self._acceptor.start()

    def unplug(self) -> None:
        self._unplugged.set()
        if self._acceptor:
            self._acceptor.join()
        for link in self._links.copy():
            with suppress(OSError):
                link.shutdown(socket.SHUT_RDWR)

    def send(self, samples: Floats, first: int) -> None:
        with self._changed:
            if first != self._written:  # the protocol's only form of loss is an overrun
                self._ring.clear()
            stored = samples * self._scale
            if self._header.dtype == "int32":  # counts have no value for a missing sample
                stored = np.nan_to_num(stored).round().clip(-(2**31), 2**31 - 1)
            self._ring.append((first, stored))
            self._written = first + len(samples)
            while (self._ring[-1][0] - self._ring[0][0]) * self._header.sample_bytes > RING_BYTES:
                self._ring.popleft()
            self._changed.notify_all()

    def garble(self) -> None:
        self._garbage.set()

    def _accept(self, listener: socket.socket) -> None:
        with listener:
            while not self._unplugged.is_set():
                with suppress(OSError):
                    if select.select([listener], [], [], POLL_S)[0]:
                        self._admit(listener.accept()[0])

    def _admit(self, link: socket.socket) -> None:
        if len(self._links) < MAX_CLIENTS:
            self._links.add(link)
            threading.Thread(target=self._serve_client, args=(link,), daemon=True).start()
        else:
            link.close()

    def _serve_client(self, link: socket.socket) -> None:
        with link, suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
            while True:
                reply = self._answer(wire.receive(link, IDLE_S)).pack()
                if self._garbage.is_set():
                    self._garbage.clear()
                    reply = b"garbage" + reply
                link.sendall(reply)
                self._wanted.set()
        self._links.discard(link)

    def _answer(self, request: wire.Message) -> wire.Message:
        order = request.order
        with self._changed:
            match request.command:
                case wire.GET_HDR:
                    header = replace(self._header, written=self._written)
                    return wire.Message(order, wire.GET_OK, header.pack(order))
                case wire.GET_DAT if (samples := self._stored(*request.fields("II"))) is not None:
                    return wire.Message(order, wire.GET_OK, self._header.pack_samples(samples, order))
                case wire.WAIT_DAT:
                    threshold, _, wait_ms = request.fields("III")
                    self._changed.wait_for(lambda: self._written > threshold, min(wait_ms / 1000, IDLE_S))
                    return wire.Message(order, wire.WAIT_OK, struct.pack(f"{order}II", self._written, 0))
        return wire.Message(order, request.command & 0xFF00 | 0x05)  # each group of requests has its error

    def _stored(self, first: int, last: int) -> Floats | None:
        if not self._ring or not self._ring[0][0] <= first <= last < self._written:
            return None
        parts = []
        for start, samples in reversed(self._ring):
            if start <= last:
                parts.append(samples[max(first - start, 0) : last + 1 - start])
            if start <= first:
                break
        return np.concatenate(parts[::-1])


def _ctf_header(info: StreamInfo) -> wire.Header:
    """As ctf2ft_v2 writes it: raw counts, with the names and gains only in the resource file."""
    if set(info.units) != {"pT"}:
        raise SourceError("a CTF header needs magnetometers: add --sensor array")
    positions = info.positions or [(0.0, 0.0)] * len(info.channels)
    places = zip(info.channels, positions, strict=True)
    sensors = [ctf_res4.Sensor(name, "mag", CTF_STEP_T, position) for name, position in places]
    return wire.Header(info.fs, "int32", ("",) * len(sensors), res4=ctf_res4.pack(sensors, CTF_RES4_BYTES))

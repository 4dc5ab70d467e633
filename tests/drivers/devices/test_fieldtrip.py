"""The FieldTrip client, against a server whose bytes are laid out here, apart from the product's own."""

import socket
import struct
import threading
from contextlib import ExitStack, closing, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import DeviceLostError, SourceError, open_source
from drivers.devices import fieldtrip
from drivers.devices import fieldtrip_wire as wire
from drivers.emulators import serve
from drivers.simulator import create
from tests.drivers.devices.rigs import joined, read_past
from tests.drivers.files.samples import ctf_resource_file, load

TYPES = dict(enumerate(["u1", "u2", "u4", "u8", "i1", "i2", "i4", "i8", "f4", "f8"], 1))


class Server:
    """Holds `data` from sample `start`, which all appear once the header has been read."""

    def __init__(
        self,
        data,
        *,
        code=10,
        order="<",
        names=(),
        factors=(),
        fs=1000.0,
        start=0,
        strict=False,
        res4=b"a vendor's own header",
    ):
        self.data, self.code, self.order, self.fs, self.strict = np.asarray(data), code, order, fs, strict
        self.start = self.oldest = self.written = start
        self.chunks = self.chunk(7, res4)
        self.chunks += self.chunk(1, b"".join(name.encode() + b"\0" for name in names)) if names else b""
        self.chunks += self.chunk(3, np.array(factors, order + "f8").tobytes()) if len(factors) else b""
        self.replies, self.reads, self.headers_read = {}, [], 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.source = f"fieldtrip://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.serve, daemon=True).start()

    def chunk(self, kind, content):
        return struct.pack(self.order + "II", kind, len(content)) + content

    def message(self, command, payload=b""):
        return struct.pack(self.order + "HHI", 1, command, len(payload)) + payload

    def serve(self):
        with suppress(OSError):
            while True:
                with self.listener.accept()[0] as link, link.makefile("rb") as stream, suppress(OSError):
                    while prefix := stream.read(8):
                        asked_in = "<" if prefix[0] else ">"
                        if self.strict and asked_in != self.order:
                            break
                        _, command, size = struct.unpack(asked_in + "HHI", prefix)
                        fields = struct.unpack(f"{asked_in}{size // 4}I", stream.read(size))
                        link.sendall(self.replies.get(command, self.answer(command, fields)))

    def answer(self, command, fields):
        channels = self.data.shape[1]
        if command == 0x201:
            self.headers_read += 1
            fixed = channels, self.written, 0, self.fs, self.code, len(self.chunks)
            return self.message(0x204, struct.pack(self.order + "IIIfII", *fixed) + self.chunks)
        if command == 0x402:
            self.written = self.start + len(self.data)
            return self.message(0x404, struct.pack(self.order + "II", self.written, 0))
        first, last = fields
        self.reads.append(first)
        if not self.oldest <= first <= last < self.written:
            return self.message(0x205)
        rows = self.data[first - self.start : last + 1 - self.start]
        data = rows.astype(self.order + TYPES[self.code]).tobytes()
        fixed = struct.pack(self.order + "IIII", channels, len(rows), self.code, len(data))
        return self.message(0x204, fixed + data)

    def close(self):
        with suppress(OSError):
            self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def connect(data, options="", **keywords):
            server = stack.enter_context(closing(Server(data, **keywords)))
            return server, stack.enter_context(closing(open_source(server.source + options)))

        yield connect


def ramp(samples=50, channels=2):
    return np.arange(samples * channels, dtype=float).reshape(samples, channels)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", TYPES)
def test_every_numeric_type_in_both_byte_orders(connect, code, order):
    dtype = np.dtype(TYPES[code])
    extremes = [-1.5, 2.0**100] if dtype.kind == "f" else [np.iinfo(dtype).min, np.iinfo(dtype).max]
    data = np.array([extremes, [1, 100]], dtype)
    _, driver = connect(data, "?unit=uV", code=code, order=order, names=["a", "b"], factors=[0.5, -2])
    info = driver.open()
    assert (info.fs, info.channels, info.units, info.live) == (1000, ("a", "b"), ("uV", "uV"), True)
    np.testing.assert_array_equal(joined(read_past(driver, 2)), data.astype(float) * [0.5, -2])


def test_a_server_that_speaks_only_big_endian(connect):
    _, driver = connect(ramp(), order=">", strict=True)
    driver.open()
    np.testing.assert_array_equal(joined(read_past(driver, 50)), ramp())


@pytest.mark.parametrize(
    ("names", "kept"),
    [
        (["SCLK01", "BG1", "P11", "MLC11", "MRO22-1706", "EEG057", "UPPT001"], ["MLC11", "MRO22-1706"]),
        (["MEG001", "MEG002", "ECG", "STI 014"], ["MEG001", "MEG002"]),
        (["TRIGGER", "A1", "A248", "MxA", "GxyA"], ["A1", "A248"]),
        (["s1", "s2", "Trigger"], ["s1", "s2"]),
        (["", ""], ["ch1", "ch2"]),
        (["only"], ["only"]),
    ],
)
def test_the_magnetic_sensors_are_picked_and_scaled_from_tesla(connect, names, kept):
    _, driver = connect(np.full((9, len(names)), 3000), code=7, names=names, factors=[1e-15] * len(names))
    info = driver.open()
    assert (list(info.channels), set(info.units)) == (kept, {"pT"})
    np.testing.assert_allclose(joined(read_past(driver, 9)), 3.0)


def test_planar_gradiometers_keep_their_own_unit(connect):
    _, driver = connect([[2e-12, 3e-10, 3e-10, 1]], code=9, names=["MEG0111", "MEG0112", "MEG0113", "STI101"])
    assert driver.open().units == ("pT", "pT/cm", "pT/cm")
    np.testing.assert_allclose(joined(read_past(driver, 1)), [[2, 3, 3]], rtol=1e-6)


@pytest.mark.parametrize(
    ("names", "code", "options", "unit", "value", "note"),
    [
        (["MLC11"], 7, "", "pT", 40, "not calibrated"),
        (["MLC11"], 7, "?unit=fT&scale=0.25", "pT", 0.01, None),
        (["MAG1"], 9, "", "pT", 40, "pT is assumed"),
        (["A1"], 9, "", "", 40, "states no unit"),
        (["A1"], 9, "?unit=mV", "uV", 40_000, None),
    ],
)
def test_an_assumed_unit_is_said(connect, names, code, options, unit, value, note):
    _, driver = connect([[40]], options, code=code, names=names)
    info = driver.open()
    assert info.units == (unit,)
    assert note in info.notes[0] if note else not info.notes
    assert joined(read_past(driver, 1)) == pytest.approx(value)


def test_a_unit_is_judged_when_samples_come_and_outlasts_a_stall(connect):
    server, driver = connect(np.empty((0, 2)))
    assert driver.open().units == ("", "")
    server.data = np.full((9, 2), 3e-12)
    with pytest.raises(DeviceLostError, match="another unit"):
        read_past(driver, 1)
    assert driver.open().units == driver.open().units == ("pT", "pT")


def test_reading_starts_at_the_present_and_an_overrun_is_a_gap(connect):
    server, driver = connect(ramp(), start=70_000)
    driver.open()
    assert read_past(driver, 50)[0].first == 0
    server.oldest, server.data = 70_500, ramp(1000)
    assert driver.read(0.05) is None
    server.data = ramp(1010)
    (block,) = read_past(driver, 1010)
    assert block.first == 1000
    np.testing.assert_array_equal(block.samples, ramp(1010)[1000:])


@pytest.mark.parametrize("change", [{"data": ramp(10)}, {"data": ramp(90, 3)}, {"fs": 2000.0}])
def test_a_new_header_ends_the_stream_and_is_read_on_reopening(connect, change, monkeypatch):
    monkeypatch.setattr(fieldtrip, "HEADER_CHECK_S", 0.05)
    server, driver = connect(ramp())
    driver.open()
    read_past(driver, 50)
    vars(server).update(change)
    with pytest.raises(DeviceLostError, match=r"new acquisition|no longer match"):
        read_past(driver, 51)
    info = driver.open()
    assert (info.fs, len(info.channels)) == (server.fs, server.data.shape[1])


RES4 = ctf_resource_file(9, filters=2).ljust(3 << 20, b"\0")


@pytest.mark.parametrize(
    ("names", "code", "value", "kept"),
    [
        ((), 7, 3000, ("MLC11-606", "MLC12-606")),  # ctf2ft_v2
        (("BG1", "MLC12", "MLC11"), 7, 3000, ("MLC12", "MLC11")),  # ctf2ft_v3, flag R
        (("BG1", "MLC12", "MLC11"), 9, 3e-12, ("MLC12", "MLC11")),  # and flag G
    ],
)
def test_names_gains_and_positions_come_from_ctfs_res4(connect, names, code, value, kept):
    _, driver = connect(np.full((9, 3), value), code=code, names=names, res4=RES4)
    info = driver.open()
    assert (info.channels, info.units, sorted(info.positions)) == (
        kept,
        ("pT", "pT"),
        [(0.01, 0.02), (0.02, 0.02)],
    )
    assert "reference sensor" in info.notes[0]
    np.testing.assert_allclose(joined(read_past(driver, 9)), 3.0, rtol=1e-6)


@pytest.mark.parametrize(
    "res4", [RES4[:3000], bytes(5000), ctf_resource_file(9)], ids=["cut", "other", "3 of 2"]
)
def test_a_res4_that_cannot_name_the_channels_is_refused_with_the_remedy(connect, res4):
    with pytest.raises(SourceError, match="ctf2ft_v3"):
        connect(ramp(), code=7, res4=res4)[1].open()


def test_a_large_header_is_read_once_and_a_new_acquisition_still_shows(connect, monkeypatch):
    server, driver = connect(ramp(50, 3), code=7, res4=RES4)
    driver.open()
    read_past(driver, 50)
    monkeypatch.setattr(fieldtrip, "HEADER_CHECK_S", 0)
    for length in 60, 70, 80:
        server.data = ramp(length, 3)
        read_past(driver, length)
    server.data = ramp(200, 3) + 1
    with pytest.raises(DeviceLostError, match="new acquisition"):
        read_past(driver, 81)
    assert server.headers_read == 1


def test_the_emulator_serves_an_array_as_ctf_does():
    address = "singleton?sensor=array&seconds=0.5"
    expected = load(f"sim:{address}")
    with (
        serve(create(address), "fieldtrip://127.0.0.1:0?header=ctf") as emulator,
        closing(open_source(emulator.source)) as driver,
    ):
        info = driver.open()
        last = read_past(driver, 1)[0]
    assert (info.channels, info.units) == (expected.info.channels, expected.info.units)
    np.testing.assert_allclose(info.positions, expected.info.positions)
    assert np.abs(expected.samples - last.samples[0]).max(axis=1).min() < 2e-4


@pytest.mark.parametrize("names", [("00:01-BZ_CL", "00:02-BZ_CL", "Input-1"), ("0:1", "0:2", "0:0"), ()])
def test_opms_in_tesla_with_offsets_of_tens_of_nanotesla(connect, names):
    field_pt = np.array([80e3, -45e3]) + ramp()
    _, driver = connect(np.c_[field_pt * 1e-12, np.full(50, 2.5)], code=9, names=names)
    assert driver.open().units == ("pT", "pT")
    np.testing.assert_allclose(joined(read_past(driver, 50)), field_pt, atol=0.01)


def test_electrodes_in_volts_are_not_taken_for_opms(connect):
    _, driver = connect(ramp() * 1e-7, code=9)
    assert driver.open().units == ("", "")


def test_no_read_starts_where_the_reference_server_crashes(connect):
    server, driver = connect(ramp(9), "?unit=uV", start=16_799_990)
    driver.open()
    read_past(driver, 9)
    server.data = ramp()
    np.testing.assert_array_equal(joined(read_past(driver, 50)), ramp()[9:])
    assert server.reads == [16_799_990, 16_799_998]


def header(channels=2, fs=1000.0, code=9, chunks=b""):
    return (
        struct.pack("<HHIIIIfII", 1, 0x204, 24 + len(chunks), channels, 0, 0, fs, code, len(chunks)) + chunks
    )


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (struct.pack("<HHI", 1, 0x205, 0), "no header"),
        (struct.pack("<HHI", 1, 0x204, 2**32 - 1), "limit is 16 MiB"),
        (struct.pack("<HHI", 1, 0x204, 0), "cut short"),
        (struct.pack("<HHI", 1, 0x404, 0), "answered request 0x201"),
        (b"HTTP/1.1 400 Bad Request", "does not speak"),
        (header()[:20], "timed out"),
        (header(channels=0), "0 channels"),
        (header(channels=2**31), "limit is 2048"),
        (header(fs=float("nan")), "sampling rate"),
        (header(fs=1e9), "sampling rate"),
        (header(code=0), "not numeric"),
        (header(chunks=struct.pack("<II", 1, 2**31)), "past the end"),
        (header(chunks=bytes(8 * 2000)), "1024 chunks"),
        (header(chunks=struct.pack("<IId", 3, 8, 1)), "fewer scale factors"),
        (header(chunks=struct.pack("<IIdd", 3, 16, 1, float("inf"))), "not a number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_header_is_refused_with_its_cause(connect, reply, cause, monkeypatch):
    if cause == "timed out":
        monkeypatch.setattr(fieldtrip, "REPLY_TIMEOUT_S", 0.1)
    server, driver = connect(ramp())
    server.replies[0x201] = reply
    with pytest.raises(SourceError, match=cause):
        driver.open()


@pytest.mark.parametrize(
    "address", ["//127.0.0.1:port", "//127.0.0.1:70000", "//[::1", "//127.0.0.1/x", "//a..b"]
)
def test_a_malformed_address_is_refused_before_connecting(address):
    with pytest.raises(SourceError, match="HOST:PORT"):
        fieldtrip.create(address)


@settings(max_examples=300)
@given(st.data())
def test_damaged_messages_give_values_or_a_protocol_error(data):
    def damaged(payload):
        octets = bytearray(payload)
        for at, value in data.draw(
            st.dictionaries(st.integers(0, len(octets) - 1), st.integers(0, 255), max_size=3)
        ).items():
            octets[at] = value
        cut = data.draw(st.none() | st.integers(0, len(octets)))
        return wire.Message("<", wire.GET_OK, bytes(octets[:cut]))

    good = wire.Header(500.0, "float32", ("a", "b"), (1.0, 2.0))
    with suppress(wire.ProtocolError):
        parsed = wire.Header.unpack(damaged(good.pack("<")))
        assert 1 <= len(parsed.names) == len(parsed.resolutions or parsed.names) <= 2048
    with suppress(wire.ProtocolError):
        assert good.unpack_samples(damaged(good.pack_samples(ramp(3), "<")), 3).shape == (3, 2)

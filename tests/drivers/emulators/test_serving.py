"""What the emulators accept and refuse, and how they end."""

import socket
import struct
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Block, SourceError, open_source
from drivers.devices.ads129x_chips import ADS1299
from drivers.emulators import serve
from drivers.emulators.hackeeg_firmware import Firmware
from tests.drivers.devices import rigs
from tests.drivers.devices.rigs import Counting, joined, pattern, read_past

ALL = ["1", "2", "3", "4"]


class Gappy(Counting):
    def read(self, timeout_s):
        block = super().read(timeout_s)
        return Block(block.samples[30:], 130) if block.first == 100 else block


class Failing(Counting):
    def read(self, timeout_s):
        raise SourceError("the disk has gone")


@pytest.mark.parametrize("device", rigs.DEVICES)
def test_a_gap_in_the_record_is_served_as_missing_values(device):
    with (
        serve(Gappy(300), rigs.target(device), speed=10) as emulator,
        closing(open_source(emulator.source, channels=ALL)) as driver,
    ):
        driver.open()
        samples = joined(read_past(driver, 300))
    expected = pattern(0, 300)
    expected[100:130] = np.nan
    np.testing.assert_allclose(samples, expected, atol=rigs.STEP_UV)


@pytest.mark.parametrize(
    ("fs", "options", "rate"), [(1000, "", 500), (2048, "?rate=2000", 2000), (250, "", 500)]
)
def test_the_amplifier_samples_the_record_at_the_rate_that_it_is_set_to(fs, options, rate):
    with (
        serve(Counting(fs=fs), "ads129x", speed=5) as emulator,
        closing(open_source(emulator.source.partition("?")[0] + options)) as driver,
    ):
        assert driver.open().fs == rate
        counter = joined(read_past(driver, 300))[:, -1]
    np.testing.assert_allclose(counter, np.arange(len(counter)) * fs / rate, atol=rigs.STEP_UV)


@pytest.mark.parametrize("target", ["ads129x?chip=ads1298", "ads129x:?chip=ads1298"])
def test_options_need_no_address_before_them(target):
    with serve(Counting(), target) as emulator, closing(open_source(emulator.source)) as driver:
        assert "ADS1298" in " ".join(driver.open().notes)


def test_waiting_ends_with_the_record_or_with_its_error():
    for record in Counting(10), Failing():
        with (
            serve(record, rigs.target("fieldtrip")) as emulator,
            closing(open_source(emulator.source)) as driver,
        ):
            driver.open()
            if isinstance(record, Failing):
                with pytest.raises(SourceError, match="disk has gone"):
                    emulator.wait()
            else:
                emulator.wait()
                assert emulator.position == 10


def test_what_cannot_be_served_is_refused_and_nothing_is_overwritten(tmp_path):
    (tmp_path / "notes").write_text("kept")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        causes = {
            "bluetooth": "fieldtrip, ads129x or lsl",
            f"fieldtrip://127.0.0.1:{taken.getsockname()[1]}": "in use",
            f"ads129x:{tmp_path / 'notes'}": "File exists",
        }
        for target, cause in causes.items():
            with pytest.raises(SourceError, match=cause), serve(Counting(), target):
                pass
    with pytest.raises(SourceError, match="electric leads"), serve(Counting(unit="pT"), "ads129x"):
        pass
    assert (tmp_path / "notes").read_text() == "kept"


def test_the_buffer_refuses_writes_and_outlives_a_bad_client():
    with serve(Counting(), rigs.target("fieldtrip")) as emulator:
        port = int(emulator.source.rpartition(":")[2].partition("?")[0])
        with socket.create_connection(("127.0.0.1", port)) as link:
            link.sendall(struct.pack(">HHI", 1, 0x101, 0))
            assert link.recv(8) == struct.pack(">HHI", 1, 0x105, 0)
            link.sendall(b"nonsense")
            assert link.recv(8) == b""
        with closing(open_source(emulator.source)) as driver:
            driver.open()
            assert read_past(driver, 10)[0].first == 0


@given(
    st.lists(
        st.binary(max_size=40)
        | st.from_regex(rb'\{"COMMAND":"(wreg|rreg|rdatac)","PARAMETERS":(\[\d,\d{1,3}\]|.{0,9})\}')
    )
)
def test_the_firmware_answers_after_any_input(lines):
    firmware = Firmware(ADS1299, 4, 500)
    firmware.receive(b"jsonlines\n" + b"\n".join(lines) + b"\n")
    firmware.convert(pattern(0, 10), 0)
    assert b'"STATUS_CODE":200' in firmware.receive(b'{"COMMAND":"nop"}\n')

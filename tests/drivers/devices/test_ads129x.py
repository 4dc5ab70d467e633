"""The amplifier's settings, against the emulator on a pty."""

import os
from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import DeviceLostError, SourceError, open_source
from drivers.devices import ads129x
from drivers.devices.ads129x_chips import ADS1298, ADS1299
from drivers.emulators import serve
from drivers.emulators.hackeeg_firmware import Firmware
from tests.drivers.devices.rigs import Counting, assert_in_place, joined, pattern, read_past


@contextmanager
def amplifier(options="", chip="ads1299", record=None):
    with (
        serve(record or Counting(), f"ads129x:?chip={chip}", speed=5) as emulator,
        closing(open_source(emulator.source.partition("?")[0] + options)) as driver,
    ):
        yield emulator, driver


class Loose(Counting):
    """Its second lead comes off, and its third goes past the converter's range."""

    def read(self, timeout_s):
        block = super().read(timeout_s)
        block.samples[40:50, 1], block.samples[60:70, 2] = np.nan, -1e6
        return block


def test_one_step_is_the_reference_over_the_gain():
    assert ADS1299.step_uv(24) == pytest.approx(0.02235, abs=1e-5)
    assert ADS1298.step_uv(6) == pytest.approx(0.04768, abs=1e-5)


@pytest.mark.parametrize(
    ("chip", "options", "fs", "registers"),
    [
        ("ads1299", "", 500, {0x01: 0x95, 0x04: 0x00, 0x05: 0x50, 0x0F: 0x0F, 0x10: 0x0F, 0x17: 0x02}),
        ("ads1298", "", 500, {0x01: 0x86, 0x04: 0x03, 0x05: 0x60}),
        (
            "ads1299",
            "?rate=1000&gain=24&reference=common",
            1000,
            {0x01: 0x94, 0x08: 0x60, 0x10: 0, 0x15: 0x20},
        ),
        ("ads1298", "?rate=250&gain=6&lead_off=0", 250, {0x01: 0x06, 0x05: 0x00, 0x0F: 0, 0x17: 0}),
    ],
)
def test_rate_and_gain_are_coded_for_the_chip_and_values_come_in_microvolts(chip, options, fs, registers):
    with amplifier(options, chip, Counting(fs=fs)) as (emulator, driver):
        info = driver.open()
        assert (info.fs, info.units) == (fs, ("uV",) * 4)
        assert {at: emulator._peer._firmware._registers[at] for at in registers} == registers
        assert_in_place(read_past(driver, 100))


def test_leads_that_are_off_or_at_the_rail_are_missing():
    with amplifier("?leads=3", record=Loose()) as (_, driver):
        assert driver.open().channels == ("ch1", "ch2", "ch3")
        samples = joined(read_past(driver, 100))[:100]
    expected = pattern(0, 100)[:, :3]
    expected[40:50, 1] = expected[60:70, 2] = np.nan
    np.testing.assert_allclose(samples, expected, atol=0.05)


def test_a_board_left_streaming_by_a_killed_process_is_taken_over(monkeypatch):
    monkeypatch.setattr(ads129x.Amplifier, "_stop", lambda _: None)
    with amplifier() as (emulator, driver):
        driver.open()
        read_past(driver, 100)
        driver.close()
        assert emulator._peer._firmware.streaming
        driver.open()
        blocks = read_past(driver, 100)
    assert_in_place(blocks, round(blocks[0].samples[0, -1]))


def test_a_chip_that_ignores_its_settings_is_not_used(monkeypatch):
    heard = Firmware._json
    monkeypatch.setattr(Firmware, "_json", lambda self, line: heard(self, line.replace(b"wreg", b"nop")))
    with amplifier() as (_, driver), pytest.raises(DeviceLostError, match="did not take the rate"):
        driver.open()


def test_a_second_reader_is_refused():
    with amplifier() as (emulator, driver):
        driver.open()
        with pytest.raises(DeviceLostError, match="another program"):
            open_source(emulator.source).open()


@pytest.mark.parametrize(
    ("chip", "options", "cause"),
    [
        ("ads1298", "?gain=24", "has gains 1, 2, 3, 4, 6, 8, 12, not 24"),
        ("ads1298", "?reference=common", "no switch"),
        ("ads1299", "?leads=6", "4 inputs, not 6"),
        ("ads1299", "?rate=512", "one of 250, 500"),
        ("ads1299", "?gain=nan", "number above 0"),
        ("ads1299", "?gian=2", "no option 'gian'"),
    ],
)
def test_a_bad_option_is_named_and_is_not_a_lost_device(chip, options, cause):
    with pytest.raises(SourceError, match=cause) as raised, amplifier(options, chip) as (_, driver):
        driver.open()
    assert not isinstance(raised.value, DeviceLostError)


def test_a_port_that_is_missing_silent_or_no_port(tmp_path, monkeypatch):
    monkeypatch.setattr(ads129x, "OPEN_TIMEOUT_S", 0.1)
    monkeypatch.setattr(ads129x, "REPLY_TIMEOUT_S", 0.1)
    (tmp_path / "notes").write_text("kept")
    ends = os.openpty()
    causes = {
        tmp_path / "absent": "No such file",
        os.ttyname(ends[1]): "no HackEEG",
        tmp_path / "notes": "port",
    }
    for path, cause in causes.items():
        with pytest.raises(DeviceLostError, match=cause):
            open_source(f"ads129x:{path}").open()
    assert (tmp_path / "notes").read_text() == "kept"
    for end in ends:
        os.close(end)


class Babbler:
    """A serial port that gives the same bytes whatever it is sent."""

    in_waiting = 0

    def __init__(self, data):
        self.data = data

    def write(self, data):
        pass

    def read(self, count):
        return self.data


@given(st.binary(max_size=300) | st.from_regex(rb'\{.{0,5}"STATUS_CODE".{0,20}\}'))
def test_a_reply_is_found_after_any_garbage(garbage):
    board = ads129x._Board(Babbler(garbage + b'{"STATUS_CODE":200,"DATA":62}\r\n'))
    with suppress(OSError):  # the garbage may itself be a refusal
        assert board.ask("rreg", 0) in (62, None)

"""Each device driver, against its emulator, through the faults that real devices have."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from drivers import DeviceLostError, open_source
from drivers.emulators import Faults, serve
from tests.drivers.devices import rigs
from tests.drivers.devices.rigs import Counting, assert_in_place, end_of, indices, read_past, read_until
from tests.support import wait_for


@contextmanager
def connected(device, **faults):
    with (
        serve(Counting(), rigs.target(device), speed=5, faults=Faults(**faults)) as emulator,
        closing(open_source(emulator.source, channels=["1", "2", "3", "4"])) as driver,
    ):
        driver.open()
        yield emulator, driver


def read_over_gap(driver, blocks):
    return blocks + read_until(driver, lambda new: np.diff(indices(blocks + new)).max() > 1)


@pytest.mark.parametrize("device", rigs.DEVICES)
def test_bursts_and_an_off_clock_lose_nothing(device):
    with connected(device, burst_s=0.5, clock_ppm=-340) as (_, driver):
        blocks = read_past(driver, 1000)
    assert_in_place(blocks)
    assert len(indices(blocks)) == end_of(blocks[-1])


@pytest.mark.parametrize("lost", [1, 300])
@pytest.mark.parametrize("device", rigs.DEVICES)
def test_lost_samples_stay_a_gap_in_time(device, lost):
    with connected(device) as (emulator, driver):
        blocks = read_past(driver, 100)
        emulator.lose(lost)
        blocks = read_over_gap(driver, blocks)
    assert_in_place(blocks)
    missing = end_of(blocks[-1]) - len(indices(blocks))
    assert missing >= lost if device == "fieldtrip" else missing == lost  # an overrun skips to the present


@pytest.mark.parametrize("device", rigs.DEVICES)
def test_a_stalled_device_gives_nothing_and_then_a_gap(device):
    with connected(device) as (emulator, driver):
        blocks = read_past(driver, 100)
        emulator.stall()
        silent_from = emulator.position
        wait_for(lambda: emulator.position > silent_from + 200)
        while block := driver.read(0.1):
            blocks.append(block)
        emulator.resume()
        assert_in_place(read_over_gap(driver, blocks))


@pytest.mark.parametrize("device", rigs.DEVICES)
def test_an_unplugged_device_is_lost_and_can_be_opened_again(device, monkeypatch):
    with connected(device) as (emulator, driver):
        read_past(driver, 100)
        emulator.unplug()
        with pytest.raises(DeviceLostError):
            read_past(driver, 10**9)
        with monkeypatch.context() as patch:
            patch.setattr("drivers.devices.lsl.OPEN_TIMEOUT_S", 0.1)
            with pytest.raises(DeviceLostError):
                driver.open()
        away_until = emulator.position
        emulator.plug()
        driver.open()
        blocks = read_past(driver, 100)
    origin = round(blocks[0].samples[0, -1])
    assert blocks[0].first == 0
    assert origin >= away_until
    assert_in_place(blocks, origin)


def test_the_amplifier_loses_only_the_frame_that_garbage_hits():
    with connected("ads129x") as (emulator, driver):
        blocks = read_past(driver, 100)
        emulator.garble()
        blocks = read_over_gap(driver, blocks)
    assert_in_place(blocks)
    assert end_of(blocks[-1]) - len(indices(blocks)) == 1


def test_garbage_from_a_buffer_ends_the_connection():
    with connected("fieldtrip") as (emulator, driver):
        emulator.garble()
        with pytest.raises(DeviceLostError, match="does not speak"):
            read_past(driver, 10**9)
        driver.open()
        assert read_past(driver, 10)[0].first == 0

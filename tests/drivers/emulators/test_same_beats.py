"""A record gives the same beats through each emulated device as from its file."""

from contextlib import closing
from functools import cache

import numpy as np
import pytest

from drivers import open_source
from drivers.emulators import Faults, serve
from drivers.simulator import from_address
from drivers.simulator.wfdb_record import write_wfdb
from processors import Beat, Monitor, Settings
from tests.drivers.devices import rigs

SECONDS = 25


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    @cache
    def written(sensor):
        path = tmp_path_factory.mktemp(sensor) / "twins.hea"
        write_wfdb(from_address(f"twins?sensor={sensor}"), SECONDS, path, "")
        return path, beats(str(path))

    return written


def beats(source):
    with closing(open_source(source)) as driver:
        info = driver.open()
        blocks = rigs.read_past(driver, SECONDS * info.fs)
    monitor = Monitor(info.fs, len(info.channels), info.units, Settings(fetuses=2))
    events = [event for block in blocks for event in monitor.process(block.samples)]
    assert monitor.position == SECONDS * info.fs
    return monitor.unit, {
        heart: [event.time_s for event in events if isinstance(event, Beat) and event.heart == heart]
        for heart in monitor.hearts
    }


@pytest.mark.parametrize(
    ("device", "sensor"),
    [*((device, "abdominal") for device in rigs.DEVICES), ("fieldtrip", "array"), ("lsl", "array")],
)
def test_the_same_beats_as_from_the_file(record, device, sensor):
    path, (unit, from_file) = record(sensor)
    faults = Faults(burst_s=0.5, clock_ppm=-340)
    with serve(open_source(path), rigs.target(device), speed=25, faults=faults) as emulator:
        served_unit, served = beats(emulator.source)
    assert served_unit == unit
    for heart, times_s in from_file.items():
        assert len(times_s) > 15
        # The amplifier rounds to its own steps; the others carry the values exactly.
        np.testing.assert_allclose(served[heart], times_s, atol=1e-3 if device == "ads129x" else 1e-6)

"""The whole monitor on the simulated array, against the figures that Comani published."""

import pytest

from drivers.simulator import from_address
from processors import Minute, Monitor, Settings
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import score
from tests.drivers.simulator.comani import TABLE_2

SECONDS = 430  # past the report of the seventh minute


@pytest.fixture(scope="module")
def monitored():
    simulation = from_address("table2")
    monitor = Monitor(simulation.fs, len(simulation.info.channels), "pT", Settings(fetuses=2))
    events = [e for at in range(0, SECONDS, 2) for e in monitor.process(simulation.samples(at, at + 2))]
    return events, score(events, Reference.of(simulation, SECONDS), SECONDS)


def test_both_twins_are_followed_throughout(monitored):
    _, result = monitored
    assert result.figures["f1"] >= 99
    assert result.figures["wrong"] <= 0.5


@pytest.mark.parametrize(("heart", "minute"), TABLE_2)
def test_rates_are_within_1_bpm_and_sdnn_within_2_ms(monitored, heart, minute):
    events, result = monitored
    (label,) = (fetus.heart for fetus in result.fetuses if fetus.reference == "AB".index(heart))
    (found,) = (e for e in events if isinstance(e, Minute) and (e.heart, e.time_s) == (label, 60 * minute))
    bpm, _, sdnn_ms = TABLE_2[heart, minute]
    assert found.fhr_bpm == pytest.approx(bpm, abs=1)
    assert found.sdnn_ms == pytest.approx(sdnn_ms, abs=2)

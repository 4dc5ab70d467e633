import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Episode, UterineActivity
from tests.processors.morphology.scripted import feed, only, simulated, true_beats

pytestmark = pytest.mark.filterwarnings("error")


def spans(events, kind, label):
    episodes = [event for event in only(events, Episode, label) if event.kind == kind]
    assert all(episode.estimate for episode in episodes)
    return np.array([(episode.start_s, episode.end_s) for episode in episodes])


def test_on_the_array_each_twins_movements_are_its_own():
    simulation = from_address("moving_twins?fs=500")
    events = simulated(simulation, 180)
    for label in "AB":
        found, truth = spans(events, "movement", label), np.array(simulation.moves(label, 170))
        assert len(found) >= len(truth) - 1 > 0  # a turn about the heart's own axis does not show
        assert all(np.abs(truth - span).max(axis=1).min() < 5 for span in found)


@pytest.mark.parametrize("address", ["twins", "singleton?seed=1", "singleton?seed=2", "lead_off"])
def test_breathing_and_loose_leads_are_neither_movement_nor_contraction(address):
    events = simulated(from_address(address), 300)
    levels = [event.level for event in only(events, UterineActivity) if event.level is not None]
    assert not only(events, Episode)
    assert len(levels) > 100
    assert max(levels) < 15


def test_an_amplifier_that_removes_the_band_gives_no_level():
    simulation = from_address("decelerations")
    spectrum = np.fft.rfft(simulation.samples(0, 180), axis=0)
    hz = np.arange(len(spectrum))[:, None] / 180
    signal = np.fft.irfft(spectrum * (hz / np.hypot(hz, 3)) ** 4, axis=0)
    events = feed(signal, simulation.fs, true_beats(simulation, 180))
    assert {event.level for event in only(events, UterineActivity)} == {None}
    assert not only(events, Episode)


def test_magnetic_sensors_report_no_uterine_activity():
    assert not only(simulated(from_address("decelerations?sensor=array&fs=500"), 30), UterineActivity)

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Episode, Minute
from tests.processors.scripted import analyse, beat_times, only

SINUS = [0.42] * 40


def episodes(intervals_s):
    times = np.cumsum(intervals_s)
    return only(analyse({"A": times}, times[-1] + 2), Episode)


@pytest.mark.parametrize("after_s", [0.42, 0.46, 0.56, 0.66])
def test_a_premature_beat_is_one_event_whatever_follows_it(after_s):
    (episode,) = episodes([*SINUS, 0.28, after_s, *SINUS])
    assert (episode.kind, episode.end_s) == ("ectopic_beat", pytest.approx(sum(SINUS) + 0.28))


def test_a_couplet_is_two_ectopic_beats():
    assert [e.kind for e in episodes([*SINUS, 0.27, 0.27, 0.6, *SINUS])] == ["ectopic_beat"] * 2


@pytest.mark.parametrize("lead_in", [SINUS, []])
def test_bigeminy_is_ectopic_beats_and_gives_no_variability(lead_in):
    times = np.cumsum([*lead_in, *[0.3, 0.54] * 150])
    events = analyse({"A": times}, times[-1] + 2)
    assert {episode.kind for episode in only(events, Episode)} == {"ectopic_beat", "bigeminy"}
    assert len(only(events, Episode)) == pytest.approx(150, abs=2)
    assert only(events, Minute, heart="A")[1].sdnn_ms is None


def test_a_pause_is_reported_with_its_length():
    (episode,) = episodes([*SINUS, 0.95, *SINUS])
    assert (episode.kind, episode.end_s - episode.start_s) == ("pause", pytest.approx(0.95))


def test_a_loss_of_signal_is_no_pause():
    assert episodes([*SINUS, 4.0, *SINUS]) == []


def test_a_sudden_tachycardia_is_reported_at_once_and_is_no_acceleration():
    (episode,) = episodes([*SINUS * 10, *[0.25] * 200, *SINUS * 3])
    assert (episode.kind, episode.peak_bpm) == ("abrupt_tachycardia", pytest.approx(240))
    assert episode.start_s == pytest.approx(10 * sum(SINUS))
    assert episode.time_s < episode.start_s + 3


def test_steep_slopes_and_the_onset_of_block_are_not_odd_beats():
    steep = beat_times(lambda t: np.interp(t, [20, 24, 30, 33, 40, 50], [150, 70, 70, 150, 150, 215]), 80)
    assert episodes(np.diff(steep)) == []
    assert episodes([*SINUS, *[0.84] * 30, *SINUS]) == []


def test_the_simulators_ectopic_beats_are_found():
    beats = from_address("ectopic?seed=2").beats("A", 600)
    found = only(analyse({"A": np.array([b.time_s for b in beats])}, 605), Episode, kind="ectopic_beat")
    truth = [beat.time_s for beat in beats[:-1] if beat.kind != "sinus"]
    assert len(truth) > 20
    assert [episode.end_s for episode in found] == truth

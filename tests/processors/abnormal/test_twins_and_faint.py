"""Hard twins keep their labels, and faint fetuses are found."""

import pytest

from processors import Episode
from tests.processors.abnormal.outcome import MOST_WRONG, assert_nothing_misleads, outcome
from tests.processors.scripted import only
from tests.processors.whole import raised


@pytest.mark.parametrize(
    "address",
    [
        "twins_hard/both_turn_at_once",
        "twins_hard/same_leads#end=60",
        "sim:alike_twins?seconds=30",
    ],
)
def test_twins_who_turn_or_look_alike_keep_their_labels(address):
    figures = outcome(address).figures
    assert figures.f1 >= 98
    assert_nothing_misleads(figures)


@pytest.mark.parametrize("address", ["twins_hard/both_turn_in_turn", "sim:turning_twins?seconds=65#start=25"])
def test_a_twin_that_is_lost_as_it_turns_is_back_under_its_label_within_seconds(address):
    figures = outcome(address).figures
    assert figures.f1 >= 94
    assert_nothing_misleads(figures)


@pytest.mark.parametrize(
    "address", ["twins_hard/one_in_bigeminy#end=85", "sim:twins?rhythm=atrial_bigeminy&seconds=35"]
)
def test_one_twins_bigeminy_is_its_own_and_no_tachycardia(address):
    _, events, figures = outcome(address)
    assert figures.f1 >= 98
    assert_nothing_misleads(figures)
    assert not [kind for _, kind in raised(events) if kind.endswith("tachycardia")]
    (episode,) = only(events, Episode, kind="bigeminy")
    assert {each.heart for each in only(events, Episode, kind="ectopic_beat")} == {episode.heart}


@pytest.mark.parametrize("address", ["faint/b19", "faint/b58", "faint/ecgca998#end=40"])
def test_a_faint_fetus_has_a_rate_for_much_of_the_time(address):
    figures = outcome(address).figures
    assert figures.shown >= 40
    assert figures.wrong <= MOST_WRONG


def test_a_faint_simulated_fetus_is_followed():
    figures = outcome("sim:faint_fetus?amplitude=0.5&seconds=40").figures
    assert figures.agree >= 40
    assert_nothing_misleads(figures)

"""The mother is never shown as a fetus, nor a fetus as the mother, nor a machine as a heart."""

import numpy as np
import pytest

from tests.processors.abnormal.outcome import assert_nothing_misleads, outcome
from tests.processors.whole import raised, shown

SMALL_ARRAY = "sensor=array&channels=12&fs=500&seconds=25"


@pytest.mark.parametrize(
    "address",
    [
        "mothers/large_ectopics_alone#end=60",
        "mothers/paced_alone#end=60",
        "artefacts/stimulator_no_fetus#end=45",
        "sim:mother_ectopics?fetuses=0&ectopic_size=2.5&share=0.4&seconds=32",
        "sim:mother_paced?fetuses=0&seconds=32",
        "sim:mother_paced?fetuses=0&seed=22&seconds=42&rate=90&ectopic_size=0.7&onset=0#start=2.15&leads=2,3,4",
        "sim:stimulator?fetuses=0&seconds=32",
        "sim:stimulator?fetuses=0&seed=26&seconds=40&pulses=5&pulse_hz=100&stimulator=0.5&pulse=monophasic",
    ],
)
def test_without_a_fetus_none_is_shown_and_its_loss_is_an_alarm(address):
    _, events, figures = outcome(address)
    assert np.isnan(shown(events, "A")).all()
    assert ("A", "signal_loss") in raised(events)
    assert_nothing_misleads(figures)
    assert np.isfinite(shown(events, "mother", 15)).mean() > 0.9
    assert (figures.mother_wrong or 0) <= 2


@pytest.mark.parametrize(
    ("address", "most_mother_wrong"),
    [
        ("fecgsyn/contraction_02", 1),
        ("sim:mother_bigeminy?seconds=30", 2),
        ("sim:stimulator?seconds=30", 1),
    ],
)
def test_mother_and_fetus_each_get_their_own_beats(address, most_mother_wrong):
    figures = outcome(address).figures
    assert figures.f1 >= 97
    assert figures.mother_f1 >= 97
    assert figures.mother_wrong <= most_mother_wrong
    assert_nothing_misleads(figures)


@pytest.mark.parametrize(
    "address",
    [
        "array_hard/fetus_twice_the_mother#end=35",
        f"sim:large_fetus?{SMALL_ARRAY}",
        "array_hard/mother_out_of_reach#end=35",
        "array_hard/twins_over_a_faint_mother#end=35",
        f"sim:mother_out_of_reach?{SMALL_ARRAY}",
        f"sim:twins?mother_amplitude=0.02&{SMALL_ARRAY}",
    ],
)
def test_on_an_array_fetuses_are_tracked_where_the_mother_is_faint_or_unseen(address):
    figures = outcome(address).figures
    assert figures.f1 >= 98
    assert figures.mother_wrong <= 1
    assert_nothing_misleads(figures)


@pytest.mark.parametrize(
    ("address", "mother_f1"), [("mothers/bigeminy_with_fetus", 97), ("fecgsyn/ectopics_01", 55)]
)
def test_a_fetus_is_followed_beside_a_mother_whose_beats_are_often_hidden_or_small(address, mother_f1):
    _, events, figures = outcome(address)
    assert figures.f1 >= 97
    assert figures.wrong <= 0.5
    assert figures.mother_f1 >= mother_f1
    assert figures.mother_wrong <= 1
    assert not [kind for heart, kind in raised(events) if heart == "A"]


def test_an_array_does_not_null_her_small_ectopic_beats_when_bigeminy_sets_in():
    options = "sensor=array&seed=7&seconds=70&coupling=0.6&ectopic_size=0.5&mother_bpm=100&onset=20"
    _, events, _ = outcome(f"sim:mother_bigeminy?{options}")
    assert shown(events, "mother", 45) == pytest.approx(100, abs=10)

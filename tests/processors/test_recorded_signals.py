"""Floors on real recordings, and on records constructed from real parts."""

from statistics import fmean

import numpy as np
import pytest

from processors import Advisory, Beat
from tests.processors.whole import beat_times, only, raised, shown
from tests.support.signals import recorded


@pytest.mark.parametrize("part", range(4))
def test_the_real_one_minute_records(data, part):
    signals = [recorded(path) for path in sorted((data / "real").glob("a*.case.json"))[part::4]]
    assert len(signals) >= 11
    results = [(events := signal.run(), signal.score(events).figures) for signal in signals]
    assert min(figures["f1"] for _, figures in results) >= 95
    assert fmean(figures["f1"] for _, figures in results) >= 99
    assert fmean(figures["agree"] for _, figures in results) >= 97
    assert fmean(figures["wrong"] for _, figures in results) <= 0.3
    assert fmean(figures["delay_s"] for _, figures in results) <= 1.2
    assert not any(heart == "A" for events, _ in results for heart, _ in raised(events))


@pytest.mark.parametrize(
    ("case", "alarms"),
    [
        ("real/r10", set()),
        ("rhythms/svt", {"tachycardia", "extreme_tachycardia"}),
        ("rhythms/heart_block", {"bradycardia", "extreme_bradycardia"}),
        ("rhythms/fetus_lost", {"signal_loss"}),
        ("twins/both_tachycardic", {"tachycardia", "twin_tachycardia"}),
        ("twins/rates_cross", set()),
        ("twins/two_real_fetuses_1", set()),
        ("array/singleton_faint", set()),
        ("array/twins_move_bad_sensors", {"lead_off"}),
    ],
)
def test_long_records_give_their_beats_and_just_their_alarms(data, case, alarms):
    signal = recorded(data / f"{case}.case.json")
    events = signal.run()
    figures = signal.score(events).figures
    assert figures["f1"] >= 99
    assert figures["wrong"] <= 0.5
    assert {kind for heart, kind in raised(events) if heart != "mother"} == alarms
    assert {e.kind for e in only(events, Advisory)} == (
        {"fetus_not_found"} if "signal_loss" in alarms else set()
    )


def test_muscle_spikes_in_labour_are_not_a_second_fetus(data):
    assert not only(recorded(data / "real/r07.case.json").run(fetuses=2), Beat, heart="B")


@pytest.mark.parametrize(
    "case", ["adult", "adult_muscle_noise", "adult_tachycardia", "adult_two_leads", "noise_only"]
)
def test_no_fetus_is_found_where_there_is_none(data, case):
    events = recorded(data / f"no_fetus/{case}.case.json").run()
    assert not only(events, Beat, heart="A")
    assert raised(events)["A", "signal_loss"] == 20


def test_a_fast_mother_is_not_taken_for_the_fetus(data):
    signal = recorded(data / "unlabelled/ARR_09.hea")
    events = signal.having(signal.between(0, 120)).run()
    assert np.median(shown(events, "mother", 30)) == pytest.approx(135, abs=6)
    assert np.median(shown(events, "A", 30)) == pytest.approx(155, abs=6)


@pytest.mark.parametrize("case", ["a41", "a49"])
def test_on_a_lead_that_favours_the_fetus_the_two_do_not_change_roles(data, case):
    signal = recorded(data / f"real/{case}.case.json")
    assert signal.score(signal.having(signal.samples[:, :1]).run()).figures["wrong"] <= 1


def test_ten_seconds_are_enough_to_find_both_hearts(data):
    events = recorded(data / "unlabelled/FOETAL_ECG.dat").run()
    assert 60 / np.diff(beat_times(events, "mother")) == pytest.approx(80, abs=8)
    assert 60 / np.diff(beat_times(events, "A")) == pytest.approx(134, abs=4)

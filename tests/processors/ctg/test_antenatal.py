import json

import numpy as np
import pytest

from processors import AntenatalResult, AntenatalTest, CtgMonitor, Swap
from tests.processors.ctg.traces import bump, plateau, read, times, variability
from tests.processors.scripted import only


def healthy(minutes, starts_s=(100, 250, 400), height_bpm=25, length_s=40):
    t = times(minutes)
    return 140 + variability(t, 4.5) + height_bpm * sum(plateau(t, s, length_s, 5) for s in starts_s)


def results(fhr, **settings):
    return only(read(fhr, commands=[AntenatalTest()], **settings), AntenatalResult)


def values(result):
    return {criterion.name: criterion.value for criterion in result.criteria}


def test_a_healthy_trace_meets_the_criteria_at_ten_minutes():
    first, last = results(healthy(13))
    assert (first.time_s, first.state, first.criteria_met, first.criteria) == (0, "running", None, ())
    assert (last.state, last.minutes, last.criteria_met, last.missing) == ("finished", 10, True, ())
    assert (last.reactivity, last.accelerations, last.signal_loss_percent) == ("reactive", 3, 0)
    assert values(last)["basal_rate"] == pytest.approx(140, abs=2)
    assert "not the Dawes-Redman system" in last.note


def test_it_is_tested_every_two_minutes_until_nothing_is_missing():
    found = results(healthy(17, (100, 650, 760)))[1:]
    assert [(r.minutes, r.reactivity, r.criteria_met) for r in found] == [
        (10, None, False),
        (12, "reactive", False),
        (14, "reactive", True),
    ]
    assert found[0].missing == ("Movement or accelerations",)


def test_a_flat_trace_is_non_reactive_at_forty_minutes_and_ends_at_sixty():
    found = results(140 + variability(times(62), 0.5))
    assert [r.minutes for r in found] == [0, *range(10, 61, 2)]
    assert [r.reactivity for r in found] == [None] * 16 + ["non_reactive"] * 11
    assert (found[-1].state, found[-1].criteria_met) == ("finished", False)
    assert found[-1].missing == ("High variation", "Movement or accelerations", "Short-term variation")


T = times(10)


@pytest.mark.parametrize(
    ("fhr", "missing"),
    [
        (healthy(10) - 50 * bump(T, 470, 70), "No large deceleration"),
        (healthy(10) + 45 * plateau(T, 470, 200), "Nothing amiss at the end"),
        (healthy(10) - 25 * plateau(T, 570, 100), "Nothing amiss at the end"),
        (np.where(T < 555, healthy(10), 0), "Nothing amiss at the end"),
    ],
)
def test_each_fault_is_named_as_what_is_missing(fhr, missing):
    last = results(fhr)[-1]
    assert (last.state, last.minutes, last.criteria_met, last.missing) == ("stopped", 10, False, (missing,))


@pytest.mark.parametrize("factor", [0.8, 1.2])
def test_a_basal_rate_outside_its_range_is_missing(factor):
    assert "Basal rate" in results(factor * healthy(10))[-1].missing


def test_a_real_tachycardia_that_begins_during_the_test_does_not_pass(data):
    fhr = np.fromfile(data / "ctg_marked/train03.dat", "<i2")[::2][: 240 * 25] / 4  # 185 bpm from 7 min
    assert not any(result.criteria_met for result in results(fhr))


def test_a_sinusoidal_rhythm_does_not_pass_on_its_variation():
    assert "No sinusoidal rhythm" in results(140 + 7 * np.sin(2 * np.pi * T / 15))[-1].missing


def test_without_signal_nothing_is_met_and_nothing_is_concluded():
    last = results(np.zeros(240 * 21))[-1]
    assert not any(criterion.met for criterion in last.criteria)
    assert (last.reactivity, last.signal_loss_percent) == (None, 100)


@pytest.mark.parametrize(("weeks", "reactivity"), [(30, "reactive"), (34, "non_reactive")])
def test_reactivity_goes_by_gestational_age(weeks, reactivity):
    t = times(20)
    fhr = 140 + variability(t, 0.7) + 12.5 * (plateau(t, 200, 20, 3) + plateau(t, 500, 20, 3))
    assert results(fhr, gestational_weeks=weeks)[-1].reactivity == reactivity


def test_accelerations_over_twenty_minutes_apart_are_not_reactive():
    last = results(healthy(25, (60, 1400)))[-1]
    assert (last.accelerations, last.reactivity) == (2, "non_reactive")


def test_short_term_variation_is_by_whole_minutes_without_decelerations():
    epochs_ms = 430 + np.repeat([2, 6], 80) * (-1.0) ** np.arange(160)  # steps of 4 ms, then of 12
    fhr = np.repeat(60_000 / epochs_ms, 15) - 30 * plateau(T, 490, 100)
    assert values(results(fhr)[-1])["short_term_variation"] == pytest.approx((5 * 4 + 3 * 12) / 8, abs=0.05)


def test_a_test_counts_from_its_start_takes_a_felt_movement_and_outlives_a_restart():
    before, after = CtgMonitor(4), CtgMonitor(4)
    before.process(np.full(401, 60.0))
    for action in "start", "movement":
        before.apply(AntenatalTest(action))
    fhr = healthy(11, (100, 500))
    before.process(fhr[:1200])
    restored = after.restore(json.loads(json.dumps(before.snapshot())), before.position + 40)
    assert only(restored, AntenatalResult)[0].state == "running"
    (last,) = only(after.process(fhr[1240:]), AntenatalResult)
    assert (last.started_s, last.state, last.criteria_met) == (100.25, "finished", True)
    assert last.signal_loss_percent == pytest.approx(2.5, abs=0.5)


def test_each_twin_has_its_own_test_which_follows_a_swap():
    monitor = CtgMonitor(4, 2, fhr=(0, 1))
    monitor.apply(AntenatalTest())
    monitor.process(np.column_stack([healthy(11), np.full(240 * 11, 140)]))
    assert [(r.heart, r.state) for r in only(monitor.apply(Swap()), AntenatalResult)] == [
        ("A", "running"),
        ("B", "finished"),
    ]
    assert [(r.heart, r.state, r.minutes) for r in monitor.apply(AntenatalTest("stop"))] == [
        ("A", "stopped", 11)
    ]
    with pytest.raises(ValueError, match="no fetus 'C'"):
        monitor.apply(AntenatalTest(heart="C"))

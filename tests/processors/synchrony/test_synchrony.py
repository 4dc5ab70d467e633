from functools import cache

import numpy as np
import pytest
from scipy import stats

from drivers.simulator import from_address
from processors import AlarmChange, Phases, Settings, Swap, Synchrony, SynchronyEpoch
from processors.analysis import Analysis
from processors.synchrony.epochs import RATIOS
from processors.synchrony.pair import PairSynchrony
from processors.synchrony.phase import BeatTrain
from processors.synchrony.surrogates import chi_square_tail
from tests.processors.scripted import analyse, beat_times, beats_of, hops, only


def simulated(address, seconds=300):
    simulation = from_address(address)
    return simulation.beat_times("mother", seconds), simulation.beat_times("A", seconds)


@cache
def uncoupled():
    rates = np.random.default_rng(0).uniform(120, 160, 200)
    return [simulated(f"singleton?seed={seed}&bpm={bpm:.1f}") for seed, bpm in enumerate(rates)]


def judge(mother, fetus, interpolated=None):
    """The statistics of five minutes, without the reports on the way."""
    trains = BeatTrain("mother", 300), BeatTrain("A", 300)
    for train, beats in zip(
        trains, (beats_of("mother", mother), beats_of("A", fetus, interpolated)), strict=True
    ):
        for beat in beats:
            train.add(beat)
    return PairSynchrony(*trains, 0.0).finish(300)[-1]


def hidden_by(mother, fetus):
    """The worst interpolation: every beat within 60 ms of the mother's is put exactly on it."""
    nearest = mother[np.abs(fetus[:, None] - mother).argmin(axis=1)]
    hidden = np.abs(nearest - fetus) < 0.06
    return np.where(hidden, nearest, fetus), hidden


def locked_to(reference, n, m, phase):
    return np.interp(np.arange(phase, len(reference) - 1, m / n), np.arange(len(reference)), reference)


def percent_significant(p_values):
    return 100 * np.mean(np.array(p_values) < 0.05)


def test_uncoupled_pairs_are_significant_as_often_as_chance_says():
    reports = [judge(*pair) for pair in uncoupled()]
    assert 2 <= percent_significant([report.epochs.p_value for report in reports]) <= 9
    assert 2 <= percent_significant([report.epochs.count_p_value for report in reports]) <= 9
    assert 2 <= percent_significant([report.chi_square_p for report in reports]) <= 9
    observed = sum(report.epochs.observed for report in reports)
    assert observed > 200
    assert observed == pytest.approx(sum(report.epochs.expected for report in reports), rel=0.1)


def test_interpolated_beats_create_no_synchrony():
    reports = [judge(mother, *hidden_by(mother, fetus)) for mother, fetus in uncoupled()]
    assert percent_significant([report.epochs.p_value for report in reports]) <= 9
    assert percent_significant([report.chi_square_p for report in reports]) <= 5
    assert np.mean([report.locking_index for report in reports]) < 0.1
    mother, fetus = uncoupled()[0]
    assert judge(mother, hidden_by(mother, fetus)[0]).chi_square_p < 0.05  # as it would be, unmarked


def test_a_train_of_interpolated_beats_has_no_phases_or_epochs():
    mother = uncoupled()[0][0]
    events = analyse({"mother": mother, "A": (mother + 0.001, np.ones(len(mother), dtype=bool))}, 300)
    assert only(events, Phases) == only(events, SynchronyEpoch) == []
    assert only(events, Synchrony)[-1].epochs.p_value is None


@pytest.mark.parametrize("ratio", ["2:1", "3:2", "5:3"])
def test_imposed_locking_is_found_with_its_ratio(ratio):
    reports = [judge(*simulated(f"locking?seed={seed}&ratio={ratio}")) for seed in range(30)]
    found = [
        max(report.epochs.p_value, report.by_ratio[ratio].p_value, report.chi_square_p) < 0.05
        and report.locking_ratio == ratio
        and report.locking_index > 0.9
        for report in reports
    ]
    assert np.mean(found) >= 0.9


@pytest.mark.parametrize(("ratio", "near_bpm"), [("2:1", 156), ("3:2", 117), ("5:3", 130)])
def test_one_minute_of_locking_in_five_is_found(ratio, near_bpm):
    p_values = []
    for seed in range(30):
        mother, locked = simulated(f"locking?seed={seed}&ratio={ratio}")
        _, free = simulated(f"singleton?seed={seed + 99}&bpm={near_bpm}")
        fetus = np.r_[free[free < 119.7], locked[(locked > 120) & (locked < 180)], free[free > 180.3]]
        p_values.append(judge(mother, fetus).by_ratio[ratio].p_value)
    assert percent_significant(p_values) >= 90


def test_locking_is_found_though_every_other_beat_is_hidden():
    mother = uncoupled()[1][0]
    report = judge(mother, *hidden_by(mother, locked_to(mother, 2, 1, 0.02)))
    assert report.by_ratio["2:1"].seconds > 290
    assert report.epochs.p_value < 0.05


@pytest.mark.parametrize(("n", "m"), RATIOS)
def test_each_ratio_gives_one_epoch_with_its_limits_and_phase_and_no_alarm(n, m):
    mother = simulated("singleton?seed=1", 90)[0]
    fetus = locked_to(mother, n, m, 0.07)
    events = analyse({"mother": mother, "A": fetus[(fetus > 15) & (fetus < 65)]}, 70)
    (epoch,) = only(events, SynchronyEpoch)
    assert (epoch.pair, epoch.n, epoch.m, epoch.phase) == ("mother-A", n, m, pytest.approx(0.07))
    assert (epoch.start_s, epoch.end_s) == pytest.approx((15.5, 65 - 0.77 * m), abs=1)
    cycles = np.concatenate([points.cycles for points in only(events, Phases)])
    assert len(set((cycles % m).round(6))) == n
    assert only(events, AlarmChange, heart="mother-A") == []


@pytest.mark.parametrize(
    ("fetal_bpm", "seconds", "count"), [(164, 40, 1), (166, 40, 0), (160, 9, 0), (160, 13, 1)]
)
def test_an_epoch_needs_ten_seconds_within_three_percent(fetal_bpm, seconds, count):
    events = analyse({"mother": beat_times(80, 60), "A": beat_times(fetal_bpm, 5 + seconds, 5)}, 60)
    assert len(only(events, SynchronyEpoch, n=2, m=1)) == count


@pytest.mark.parametrize("lost", ["mother", "A"])
def test_no_epoch_spans_a_gap(lost):
    beats = {"mother": beat_times(75, 100), "A": beat_times(150, 100, 0.3)}
    beats[lost] = beats[lost][(beats[lost] < 40) | (beats[lost] > 48)]
    first, second = only(analyse(beats, 100), SynchronyEpoch)
    assert first.end_s < 40 < 48 < second.start_s


def test_the_running_counts_are_those_of_the_epochs_reported():
    mother, fetus = simulated("singleton?seed=4&bpm=132", 1300)
    events = analyse({"mother": mother, "A": hidden_by(mother, fetus)}, 1300)
    epochs, reports = only(events, SynchronyEpoch), only(events, Synchrony)
    assert len(reports) == 22
    assert reports[-1].epochs.observed == len(epochs) > 5
    assert reports[-1].epochs.seconds == pytest.approx(sum(epoch.end_s - epoch.start_s for epoch in epochs))
    assert sum(reports[-1].histogram) == sum(len(points.cycles) for points in only(events, Phases))


@pytest.mark.parametrize(("slower", "faster"), ["AB", "BA"])
def test_either_twin_may_be_the_faster(slower, faster):
    reference = simulated("singleton?seed=1&bpm=115", 120)[1]
    events = analyse({slower: reference, faster: locked_to(reference, 4, 3, 0.1)}, 120)
    (epoch,) = only(events, SynchronyEpoch)
    assert (epoch.pair, epoch.n, epoch.m, epoch.reference) == ("A-B", 4, 3, slower)
    report = only(events, Synchrony, pair="A-B")[-1]
    assert (report.locking_ratio, report.by_ratio["4:3"].observed) == ("4:3", 1)


def test_an_epoch_follows_a_swap():
    mother, fetus = simulated("locking?seed=1", 80)
    analysis, found = Analysis(Settings(fetuses=2)), []
    for before, after in zip(*(hops({"mother": mother, heart: fetus}, 80) for heart in "AB"), strict=True):
        found += analysis.update(*(before if before[0] <= 40 else after))
        if before[0] == 40:
            analysis.swap(40, Swap())
    (epoch,) = only(found + analysis.finish(80), SynchronyEpoch)
    assert (epoch.pair, epoch.end_s - epoch.start_s) == ("mother-B", pytest.approx(76, abs=3))


@pytest.mark.parametrize("freedom", [1, 3, 9, 15])
@pytest.mark.parametrize("value", [0, 0.5, 12, 80])
def test_the_chi_square_tail_is_scipys(value, freedom):
    assert chi_square_tail(value, freedom) == pytest.approx(stats.chi2.sf(value, freedom), rel=1e-9)

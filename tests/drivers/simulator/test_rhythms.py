import numpy as np
import pytest

from drivers.simulator import from_address
from tests.drivers.simulator.comani import TABLE_2


def rates(address, heart, start_s, end_s):
    times = from_address(address).beat_times(heart, end_s)
    return 60 / np.diff(times[times >= start_s])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("heart", "minute"), TABLE_2)
def test_table_2_is_in_the_truth(heart, minute, seed):
    bpm, rr_ms, sdnn_ms = TABLE_2[heart, minute]
    intervals_ms = 60_000 / rates(f"table2?seed={seed}", heart, 60 * (minute - 1), 60 * minute)
    assert 60_000 / intervals_ms.mean() == pytest.approx(bpm, abs=0.6)  # the table rounds both columns
    assert intervals_ms.mean() == pytest.approx(rr_ms, abs=0.7)
    assert intervals_ms.std(ddof=1) == pytest.approx(sdnn_ms, abs=0.6)


@pytest.mark.parametrize("seed", range(5))
def test_the_demo_starts_normal_and_stays_tachycardic_short_of_extreme(seed):
    for heart, by_s in ("A", 30), ("B", 40):
        assert rates(f"demo?seed={seed}", heart, 0, 8).max() < 160
        later = rates(f"demo?seed={seed}", heart, by_s, 1800)
        assert 165 < later.min() < later.max() < 210


@pytest.mark.parametrize(
    ("address", "heart", "start_s", "end_s", "bpm"),
    [
        ("singleton", "mother", 0, 600, 78),
        ("singleton?bpm=60", "A", 0, 60, 60),
        ("triplets", "C", 0, 600, 127),
        ("tachycardia", "A", 50, 600, 180),
        ("bradycardia", "A", 50, 600, 92),
        ("svt", "A", 361, 479, 240),
        ("svt", "A", 481, 659, 140),
        ("accelerations", "A", 90, 110, 157),
        ("decelerations", "A", 292, 300, 100),
        ("crossing_twins", "A", 110, 160, 152),
        ("crossing_twins", "B", 110, 160, 128),
    ],
)
def test_rates_follow_the_scenario(address, heart, start_s, end_s, bpm):
    assert rates(address, heart, start_s, end_s).mean() == pytest.approx(bpm, rel=0.03)


def test_svt_starts_within_one_beat():
    each = rates("svt", "A", 55, 65)
    assert ((each < 160) | (each > 230)).all()
    assert each[0] < 160 < each[-1]


def test_a_fetus_varies_more_over_seconds_than_from_beat_to_beat():
    intervals_ms = 60_000 / rates("singleton", "A", 0, 3600)
    assert intervals_ms.std() == pytest.approx(14, rel=0.15)
    assert 3 < np.diff(intervals_ms).std() < 6


def test_ectopic_beats_are_early_and_followed_by_a_longer_interval():
    beats = from_address("ectopic").beats("A", 1200)
    intervals = np.diff([beat.time_s for beat in beats])
    for kind, after in ("atrial", 1.1), ("ventricular", 1.35):
        at = np.flatnonzero([beat.kind == kind for beat in beats[:-1]])
        assert np.median(intervals[at - 1]) == pytest.approx(0.65 * 60 / 138, rel=0.03)
        assert np.median(intervals[at]) == pytest.approx(after * 60 / 138, rel=0.03)
    assert np.mean([beat.kind != "sinus" for beat in beats]) == pytest.approx(0.03, abs=0.01)


def locking_index(address, n):
    simulation = from_address(address)
    mother = simulation.beat_times("mother", 300)
    cycles = np.interp(simulation.beat_times("A", mother[-1]), mother, np.arange(len(mother)))
    return abs(np.exp(2j * np.pi * n * cycles).mean()), np.diff(cycles).mean()


@pytest.mark.parametrize(("n", "m"), [(1, 1), (2, 1), (3, 2), (5, 3), (9, 4)])
def test_a_locked_fetus_keeps_its_ratio_and_phase(n, m):
    index, cycles_per_beat = locking_index(f"locking?ratio={n}:{m}", n)
    assert index > 0.97
    assert cycles_per_beat == pytest.approx(m / n, rel=1e-3)
    assert locking_index("singleton", n)[0] < 0.3


def test_a_lost_twin_stops_and_the_other_goes_on_unchanged():
    lost, both = from_address("twin_lost"), from_address("twins")
    assert 59.4 < lost.beat_times("A", 1000)[-1] < 60
    assert not lost.clean("A", 61, 70).any()
    np.testing.assert_array_equal(lost.clean("B", 55, 70), both.clean("B", 55, 70))

from dataclasses import replace

import numpy as np
import pytest

from processors import AverageBeat, BeatIntervals
from tests.processors.morphology.scripted import FETAL, SHAPES, Waves, feed, heart, noise, only, rhythm

pytestmark = pytest.mark.filterwarnings("error")

# Mantini's table 1, 30-33 weeks: the standard deviation of each boundary's error.
TABLE_1_MS = {"p_on": 8.0, "p_off": 7.1, "qrs_on": 3.9, "r": 1.7, "qrs_off": 4.2, "t_on": 5.8, "t_off": 7.0}
OFFSET_MS = 3  # of the reported beats from the R peaks


def measure(rng, times_s, waves, snr_db=10, fs=1000, seconds=60):
    alone = heart(seconds, fs, times_s, waves)
    signal = (alone + noise(rng, alone, snr_db, fs))[:, None]
    return feed(signal, fs, {"mother": np.array([]), "A": times_s}, offset_s=OFFSET_MS / 1000)


def random_waves(rng, shape):
    ranges = {"p": (55, 85), "pq": (22, 45), "qrs": (42, 68), "st": (42, 70), "t": (135, 190)}
    ranges |= {"p_height": (0.1, 0.2), "q_height": (-0.3, -0.1), "s_height": (-0.4, -0.15)}
    t_height = rng.uniform(0.12, 0.3) * rng.choice([-1, 1])
    return Waves(
        shape=shape, t_height=t_height, **{name: rng.uniform(*span) for name, span in ranges.items()}
    )


def errors_ms(event, waves, offset_ms=0):
    found = np.array([event.limits_ms[name] for name in TABLE_1_MS], dtype=float)
    return found + offset_ms - [waves.limits_ms[name] for name in TABLE_1_MS]


def test_boundaries_at_10_db_scatter_less_than_mantinis_over_many_widths_and_shapes():
    rng, singles, averages = np.random.default_rng(0), [], []
    for shape in 4 * list(SHAPES):
        usual, times_s = random_waves(rng, shape), rhythm(rng, 80, rng.uniform(125, 145))
        each = [usual.varied(rng) for _ in times_s]
        events = measure(rng, times_s, each, fs=500, seconds=80)
        averages.append(errors_ms(only(events, AverageBeat)[-1], usual))
        for event in only(events, BeatIntervals)[-100:]:
            singles.append(errors_ms(event, each[np.abs(times_s - event.time_s).argmin()], OFFSET_MS))
    for errors in singles, averages:
        print(dict(zip(TABLE_1_MS, np.nanstd(errors, axis=0).round(1).tolist(), strict=True)))
        assert (np.nanstd(errors, axis=0) <= list(TABLE_1_MS.values())).all()
        assert (np.abs(np.nanmean(errors, axis=0)) < 2.5).all()
        assert (np.isfinite(errors).mean(axis=0) > 0.9).all()


@pytest.mark.parametrize("fs", [250, 500, 2048])
def test_the_filters_move_no_interval(fs):
    rng = np.random.default_rng(fs)
    events = measure(
        rng, rhythm(rng, 60, 120, spread=0.01), replace(FETAL, shape="between"), snr_db=25, fs=fs
    )
    average = only(events, AverageBeat)[-1]
    truth = {"p": 68, "pq": 32, "qrs": 54, "st": 56, "t": 160, "pr": 100, "qt": 270, "qtc": 270 / 0.5**0.5}
    assert average.intervals_ms == pytest.approx(truth, abs=4, rel=0.02)
    assert average.start_ms + np.argmax(average.waveform) * 1000 / average.fs == pytest.approx(0, abs=1.01)


def test_single_beats_show_a_pr_interval_that_lengthens_and_resets():
    rng = np.random.default_rng(0)
    times_s = rhythm(rng, 60, 120)
    each = [replace(FETAL, pq=26 + 6 * (index % 4)) for index in range(len(times_s))]
    pairs = [
        (each[np.abs(times_s - event.time_s).argmin()].pq + FETAL.p, event.intervals_ms["pr"])
        for event in only(measure(rng, times_s, each, snr_db=20), BeatIntervals)[-60:]
    ]
    assert np.polyfit(*zip(*pairs, strict=True), 1)[0] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(
    ("waves", "name", "truth_ms"), [(Waves(pq=100), "pr", 168), (Waves(st=130, t=240), "qt", 424)]
)
def test_first_degree_block_and_long_qt_are_measured(waves, name, truth_ms):
    rng = np.random.default_rng(0)
    average = only(measure(rng, rhythm(rng, 60, 100), waves, snr_db=15), AverageBeat)[-1]
    assert average.intervals_ms[name] == pytest.approx(truth_ms, abs=8)


@pytest.mark.parametrize(
    ("absent", "blank"), [("p_height", {"p", "pq", "pr"}), ("t_height", {"st", "t", "qt", "qtc"})]
)
@pytest.mark.parametrize("snr_db", [5, 30])
def test_a_wave_that_is_not_there_has_no_value(absent, blank, snr_db):
    rng = np.random.default_rng(snr_db)
    events = measure(rng, rhythm(rng, 60, 135), replace(FETAL, **{absent: 0.0}), snr_db)
    assert all(
        event.intervals_ms[name] is None
        for event in only(events, (AverageBeat, BeatIntervals))
        for name in blank
    )
    assert {
        name for name, value in only(events, AverageBeat)[-1].intervals_ms.items() if value is None
    } == blank


def test_a_wave_too_faint_for_one_beat_has_a_value_only_on_the_average():
    rng = np.random.default_rng(0)
    events = measure(rng, rhythm(rng, 60, 135), replace(FETAL, p_height=0.05), snr_db=8)
    assert only(events, AverageBeat)[-1].intervals_ms["p"] == pytest.approx(68, abs=12)
    assert {event.intervals_ms["p"] for event in only(events, BeatIntervals)[-60:]} == {None}


def test_beats_reported_in_pure_noise_give_no_interval():
    rng = np.random.default_rng(0)
    events = feed(rng.normal(size=(60_000, 4)), 500, {"mother": np.array([]), "A": rhythm(rng, 120, 140)})
    assert {value for event in only(events, AverageBeat) for value in event.intervals_ms.values()} == {None}
    assert not only(events, BeatIntervals)


@pytest.mark.parametrize(("q_height", "onset_ms"), [(0.0, -13.5), (-0.05, -27)])
@pytest.mark.parametrize("shape", ["arch", "rounded"])
def test_a_small_q_wave_counts_and_none_is_made_up(shape, q_height, onset_ms):
    rng = np.random.default_rng(0)
    events = measure(rng, rhythm(rng, 60, 135), Waves(q_height=q_height, shape=shape))
    assert only(events, AverageBeat)[-1].limits_ms["qrs_on"] == pytest.approx(onset_ms, abs=2)

import math

import numpy as np
import pytest

from processors import Ctg, Episode
from tests.processors.scripted import analyse, beat_times, only


def read(bpm, seconds, **settings):
    events = analyse({"A": beat_times(bpm, seconds)}, seconds, **settings)
    return only(events, Ctg), only(events, Episode)


def with_episode(start_s, length_s, height_bpm):
    """140 bpm with a little variability, and one episode whose slopes take 4 s."""
    corners = [start_s, start_s + 4, start_s + length_s - 4, start_s + length_s]
    return lambda t: 140 + math.sin(t) + np.interp(t, corners, [0, height_bpm, height_bpm, 0])


@pytest.mark.parametrize(("guideline", "baseline_bpm"), [("figo", 143), ("nichd", 145)])
def test_the_baseline_needs_two_minutes(guideline, baseline_bpm):
    readings, _ = read(143, 200, guideline=guideline)
    assert {(r.baseline_bpm, r.variability, r.stv_ms) for r in readings if r.time_s < 120} == {(None,) * 3}
    assert readings[-1].baseline_bpm == pytest.approx(baseline_bpm)


@pytest.mark.parametrize(
    ("bandwidth_bpm", "figo", "nichd"),
    [
        (0.5, "reduced", "absent"),
        (3, "reduced", "minimal"),
        (12, "normal", "moderate"),
        (28, "increased", "marked"),
    ],
)
def test_variability_is_classed_by_its_bandwidth(bandwidth_bpm, figo, nichd):
    for guideline, word in ("figo", figo), ("nichd", nichd):
        readings, episodes = read(
            lambda t: 140 + bandwidth_bpm / 2 * math.sin(t / 2.5), 400, guideline=guideline
        )
        assert readings[-1].variability == word
        assert readings[-1].variability_bpm == pytest.approx(bandwidth_bpm, rel=0.1)
        assert episodes == []


def test_short_term_variation_is_the_mean_step_between_epochs():
    def interval_ms(t):
        return 430 + 20 * np.sin(t / 3)

    readings, _ = read(lambda t: 60_000 / interval_ms(t), 620)
    epochs_ms = interval_ms(np.arange(0, 600, 0.01)).reshape(-1, 375).mean(axis=1)
    assert readings[-1].stv_ms == pytest.approx(np.abs(np.diff(epochs_ms)).mean(), rel=0.03)


@pytest.mark.parametrize(
    ("length_s", "height_bpm", "settings", "kind"),
    [
        (20, 18, {}, "acceleration"),
        (60, 12, {}, None),
        (12, 25, {}, None),
        (14, 12, {"gestational_weeks": 28}, "acceleration"),
        (14, 12, {"gestational_weeks": 32}, None),
        (60, -12, {"gestational_weeks": 28}, None),
        (20, -18, {}, "deceleration"),
        (150, -40, {}, "deceleration"),
        (150, -40, {"guideline": "nichd"}, "prolonged_deceleration"),
        (480, -25, {}, "prolonged_deceleration"),
    ],
)
def test_episodes_are_sized_by_guideline_and_age(length_s, height_bpm, settings, kind):
    readings, episodes = read(with_episode(300, length_s, height_bpm), 400 + length_s, **settings)
    assert [episode.kind for episode in episodes] == [kind] * bool(kind)
    for episode in episodes:
        assert (episode.start_s, episode.end_s) == pytest.approx((300, 300 + length_s), abs=2)
        assert episode.peak_bpm == pytest.approx(140 + height_bpm, abs=1.5)
    assert all(r.baseline_bpm == pytest.approx(140, abs=1) for r in readings if r.time_s > 150)
    assert readings[-1].variability_bpm < 3


def test_decelerations_are_left_out_of_short_term_variation():
    (*_, calm), _ = read(with_episode(300, 40, 0), 500)
    (*_, dipped), _ = read(with_episode(300, 40, -50), 500)
    assert dipped.stv_ms == pytest.approx(calm.stv_ms, rel=0.05)


@pytest.mark.parametrize(("rest_s", "kinds"), [(0, ["deceleration"]), (40, ["deceleration", "acceleration"])])
def test_the_overshoot_of_a_deceleration_is_no_acceleration(rest_s, kinds):
    dip, rise = with_episode(300, 40, -50), with_episode(340 + rest_s, 30, 20)
    _, episodes = read(lambda t: dip(t) if t < 340 else rise(t), 500)
    assert [episode.kind for episode in episodes] == kinds


def test_an_episode_before_the_first_baseline_is_found_later():
    _, (episode,) = read(with_episode(30, 40, -40), 240)
    assert episode.start_s == pytest.approx(30, abs=2)


def test_a_deceleration_survives_a_dropout_and_the_end_of_the_record():
    bpm = with_episode(200, 500, -50)
    _, (episode,) = read(lambda t: None if 220 < t < 235 else bpm(t), 280)
    assert (episode.kind, episode.start_s) == ("deceleration", pytest.approx(200, abs=2))


def test_a_shift_of_ten_minutes_is_a_new_baseline():
    readings, episodes = read(lambda t: 150 if t < 600 else 120, 1300)
    assert episodes == []
    assert {round(r.baseline_bpm) for r in readings if 150 < r.time_s < 1200} == {150}
    assert readings[-1].baseline_bpm == pytest.approx(120)


def test_slow_drift_is_followed_and_is_no_episode():
    readings, episodes = read(lambda t: 155 - t / 60 + 4 * math.sin(t / 3), 1800)
    assert episodes == []
    assert readings[-1].baseline_bpm == pytest.approx(130, abs=2)


def test_the_baseline_does_not_outlive_the_signal():
    readings, _ = read(lambda t: 150 if t < 600 else 120 if t > 1300 else None, 1500)
    assert {r.baseline_bpm for r in readings if 1110 < r.time_s < 1400} == {None}
    assert readings[-1].baseline_bpm == pytest.approx(120)


# Model-labelled from plots of CTU-UHB: a minute, the baseline about it, and a minute inside the
# long deceleration that comes later.
@pytest.mark.parametrize(
    ("record", "minute", "baseline_bpm", "prolonged_minute"),
    [
        (1001, 45, 138, None),
        (1002, 30, 152, 75),
        (1003, 50, 127, 67),
        (1004, 42, 133, 68),
        (1005, 25, 128, 40),
    ],
)
def test_real_labour_traces(data, record, minute, baseline_bpm, prolonged_minute):
    fhr = np.fromfile(data / "ctg" / f"{record}.dat", "<i2")[::2] / 100
    readings, episodes = read(lambda t: fhr[int(4 * t)], len(fhr) / 4)
    assert next(r for r in readings if r.time_s > 60 * minute).baseline_bpm == pytest.approx(
        baseline_bpm, abs=5
    )
    prolonged = only(episodes, Episode, kind="prolonged_deceleration")
    if prolonged_minute:
        assert prolonged[0].start_s < 60 * prolonged_minute < prolonged[0].end_s
    else:
        assert prolonged == []

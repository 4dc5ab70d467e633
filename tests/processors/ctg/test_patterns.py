import json

import numpy as np
import pytest

from processors import Ctg, Episode
from tests.processors.ctg.traces import bump, plateau, raised, read, times, variability
from tests.processors.scripted import analyse, only


def baselines(events, from_s=0):
    return np.array([reading.baseline_bpm for reading in only(events, Ctg) if reading.time_s > from_s])


@pytest.mark.parametrize(("height_bpm", "kind"), [(-50, "deceleration"), (25, "acceleration")])
def test_the_baseline_stays_put_when_episodes_fill_most_of_the_time(height_bpm, kind):
    t = times(30)
    episodes = sum(plateau(t, start_s, 100, 20) for start_s in range(300, 1600, 160))
    events = read(140 + variability(t) + height_bpm * episodes)
    assert baselines(events, 150) == pytest.approx(140, abs=5)
    assert [episode.kind for episode in only(events, Episode)] == [kind] * 9


@pytest.mark.parametrize("first_bpm", [95, 165])
def test_a_first_baseline_that_was_an_episode_is_left_again(first_bpm):
    t = times(16)
    assert baselines(read(np.where(t < 150, first_bpm, 140) + variability(t)), 780) == pytest.approx(
        140, abs=3
    )


def test_a_new_level_with_decelerations_of_its_own_becomes_the_baseline_in_ten_minutes():
    t = times(19)
    dips = sum(bump(t, start_s, 50) for start_s in range(500, 1100, 230))
    assert baselines(read(135 + 45 * (t > 400) - 45 * dips + variability(t)), 1080) == pytest.approx(
        180, abs=4
    )


@pytest.mark.parametrize("bpm", [45, 240, 300])
def test_an_extreme_rate_has_its_own_baseline(bpm):
    t = times(4)
    assert baselines(read(bpm + variability(t, 1)), 135) == pytest.approx(bpm, abs=3)


@pytest.mark.parametrize(
    ("levels_bpm", "alarms"),
    [
        ((167, 167, 124), True),
        ((150, 167, 124), True),
        ((175, 175, 140), False),
        ((125, 175, 125), False),
        ((240, 240, 125), False),
    ],
)
def test_a_fall_from_a_tachycardia_alarms_unless_it_is_a_recovery(levels_bpm, alarms):
    t = times(22)
    events = read(np.array(levels_bpm)[np.searchsorted([300, 1000], t)] + variability(t))
    assert raised(events).get("prolonged_deceleration") == (pytest.approx(1185, abs=15) if alarms else None)


@pytest.mark.parametrize(("length_s", "alarms"), [(170, False), (280, True)])
def test_a_prolonged_deceleration_is_timed_from_its_onset(length_s, alarms):
    t = times(11)
    events = read(150 - 30 * plateau(t, 300, length_s, 60) + variability(t, 2))
    assert raised(events) == ({"prolonged_deceleration": pytest.approx(492, abs=8)} if alarms else {})


@pytest.mark.parametrize(("within_sd_bpm", "alarms"), [(0.5, True), (3, False)])
def test_reduced_variability_within_a_deceleration_alarms_after_three_minutes(within_sd_bpm, alarms):
    t = times(11)
    inside = plateau(t, 300, 300)
    events = read(150 - 30 * inside + variability(t) * (1 - inside * (1 - within_sd_bpm / 3)))
    alarm_s = raised(events).get("reduced_variability_in_deceleration")
    assert alarm_s == (pytest.approx(495, abs=15) if alarms else None)


def test_increased_variability_alarms_after_thirty_minutes():
    t = times(34)
    events = read(135 + 12 * np.sin(t / 2) + variability(t, 5))
    assert raised(events) == {"increased_variability": pytest.approx(1930, abs=20)}
    assert only(events, Ctg)[-1].variability == "increased"


@pytest.mark.parametrize(("guideline", "minutes"), [("figo", 30), ("nichd", 20)])
def test_a_sinusoidal_pattern_is_an_episode_and_an_alarm(guideline, minutes):
    t = times(minutes + 12)
    inside = plateau(t, 240, 60 * minutes + 150)
    wave = 5 * np.sin(2 * np.pi * (4 * t / 60 + 2 * np.sin(t / 200)))  # 3.4 to 4.6 cycles a minute
    fhr = 140 + inside * wave + variability(t) * (1 - 0.7 * inside)
    fhr[(t > 900) & (t < 940)] = 0
    events = read(fhr, guideline=guideline)
    (episode,) = only(events, Episode)
    assert episode.kind == "sinusoidal"
    assert (episode.start_s, episode.end_s) == pytest.approx((240, 390 + 60 * minutes), abs=60)
    assert raised(events)["sinusoidal"] == pytest.approx(240 + 60 * minutes, abs=90)


@pytest.mark.parametrize(
    ("span_bpm", "per_min", "found"),
    [
        (5, 3, True),
        (15, 5, True),
        (30, 3, True),
        (2, 4, False),
        (10, 2, False),
        (10, 7, False),
        (0, 4, False),
    ],
)
def test_only_a_wave_of_the_right_size_and_period_is_sinusoidal(span_bpm, per_min, found):
    t = times(8)
    events = read(
        140 + span_bpm / 2 * np.sin(2 * np.pi * per_min * t / 60) + variability(t, 0.5 if span_bpm else 3)
    )
    assert (only(events, Ctg)[-1].sinusoidal_since_s is not None) == found
    assert only(events, Ctg)[-1].baseline_bpm == pytest.approx(140, abs=5)
    assert not only(events, Episode)  # too short to be one


@pytest.mark.parametrize(
    ("lag_s", "length_s", "depth_bpm", "contraction", "expected"),
    [
        (0, 80, 25, 50, "early"),
        (35, 80, 25, 50, "late"),
        (35, 40, 50, 50, "variable"),
        (0, 80, 60, 50, "variable"),
        (-100, 80, 25, 50, None),
        (35, 40, 50, 0, None),
    ],
)
def test_a_deceleration_is_typed_by_its_shape_and_its_contraction(
    lag_s, length_s, depth_bpm, contraction, expected
):
    t = times(9)
    fhr = 140 - depth_bpm * bump(t, 340 + lag_s - length_s / 2, length_s) + variability(t, 1.5)
    (episode,) = only(read(fhr, 10 + contraction * bump(t, 300, 80)), Episode, kind="deceleration")
    assert episode.estimated_type == expected


def test_in_bigeminy_the_reading_says_that_it_has_too_few_normal_beats():
    intervals_s = np.concatenate([np.full(400, 0.43), np.tile([0.28, 0.56], 200)])
    readings = only(analyse({"A": np.cumsum(intervals_s)}, 335), Ctg)
    assert not any(reading.too_few_normal_beats for reading in readings if reading.time_s < 180)
    assert (readings[-1].too_few_normal_beats, readings[-1].variability_bpm, readings[-1].stv_ms) == (
        True,
        None,
        None,
    )


def test_the_baseline_keeps_off_the_floor_of_a_real_traces_long_decelerations(data):
    marks = json.loads((data / "ctg_marked/train13.marks.json").read_text())
    events = read(np.fromfile(data / "ctg_marked/train13.dat", "<i2")[::2] / 4)
    assert baselines(events, 150).min() > 115
    found = [e for e in only(events, Episode) if e.kind.endswith("deceleration")]
    hit = [any(e.start_s < end and start < e.end_s for e in found) for start, end in marks["deceleration"]]
    assert np.mean(hit) > 0.9


def test_a_real_prolonged_deceleration_is_reported_though_its_first_dip_already_was(data):
    events = read(np.fromfile(data / "ctg_marked/train17.dat", "<i2")[::2][: 240 * 23] / 4)
    (episode,) = only(events, Episode, kind="prolonged_deceleration")  # marked from 12 to 20 min
    assert episode.start_s < 60 * 14
    assert episode.end_s == pytest.approx(60 * 20, abs=30)

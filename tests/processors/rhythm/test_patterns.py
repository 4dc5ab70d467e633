import json
import pickle
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
import pytest

from drivers.simulator import from_address
from processors.rhythm.episodes import Finding, Interval
from processors.rhythm.minutes import Minutes
from processors.rhythm.reader import RhythmReader
from tests.processors.rhythm.reading import named, read, readings, simulated_beats
from tests.processors.scripted import beats_of

NAMES = {
    "atrial_bigeminy": "bigeminy",
    "ventricular_bigeminy": "bigeminy",
    "atrial_trigeminy": "trigeminy",
    "ventricular_trigeminy": "trigeminy",
    "flutter": "irregular_rhythm",
    "wenckebach": "irregular_rhythm",
}


def simulated(address, seconds):
    return simulated_beats(from_address(address), seconds)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("scenario", NAMES)
def test_a_rhythm_is_named_while_it_stands_and_is_one_episode_afterwards(scenario, seed):
    results = read(simulated(f"{scenario}?onset=30&duration=70&seed={seed}", 150))
    (episode,) = named(results)
    assert episode.kind == NAMES[scenario]
    assert (episode.start_s, episode.end_s) == pytest.approx((30, 100), abs=5)
    standing = [reading for reading in readings(results) if reading.rhythm]
    assert [name for name, _ in groupby(r.rhythm for r in standing)] == ["regular", episode.kind, "regular"]
    first = next(reading for reading in standing if reading.rhythm == episode.kind)
    assert first.since_s == episode.start_s
    assert first.time_s < 30 + (30 if episode.kind == "irregular_rhythm" else 14)


@pytest.mark.parametrize(
    "address",
    [
        "atrial_ectopics?share=0.25",
        "ventricular_ectopics?share=0.25",
        "blocked_bigeminy?onset=30&duration=60",
        "two_to_one_block",
        "complete_block?rate=35",
        "svt_bursts",
        "ventricular_tachycardia?onset=30",
        "pauses",
        "falling",
        "decelerations",
        "table2",
    ],
)
def test_isolated_odd_beats_and_even_rhythms_get_no_name(address):
    results = read(simulated(address, 300))
    assert named(results) == []
    assert {reading.rhythm for reading in readings(results)} - {None} == {"regular"}


def test_late_ventricular_beats_are_bigeminy_by_their_shape_alone():
    times = np.cumsum([0.41, 0.45] * 60)
    beats = beats_of("A", times)
    assert named(read(beats)) == []
    beats[2::2] = [replace(beat, kind="ventricular") for beat in beats[2::2]]
    results = read(beats)
    assert [episode.kind for episode in named(results)] == ["bigeminy"]
    assert len([r for r in results if isinstance(r, Finding) and r.kind == "ectopic_beat"]) > 50


def test_bigeminy_that_becomes_trigeminy_is_two_episodes_that_do_not_overlap():
    first, second = named(read(beats_of("A", np.cumsum([0.29, 0.52] * 30 + [0.43, 0.29, 0.52] * 30))))
    assert (first.kind, second.kind) == ("bigeminy", "trigeminy")
    assert first.end_s <= second.start_s < first.end_s + 2


@pytest.mark.parametrize("scenario", ["atrial_bigeminy", "atrial_trigeminy", "flutter"])
def test_hidden_beats_do_not_break_an_episode(scenario):
    beats = simulated(scenario, 120)
    beats[20::23] = [replace(beat, origin="interpolated") for beat in beats[20::23]]
    (episode,) = named(read(beats))
    assert episode.kind == NAMES[scenario]
    assert episode.end_s - episode.start_s > 100


def test_a_lost_heart_has_no_rhythm():
    results = read(simulated("atrial_bigeminy", 40), seconds=70)
    assert named(results)[0].end_s < 40
    assert {reading.rhythm for reading in readings(results) if reading.time_s > 51} == {None}


def test_the_burden_counts_each_kind_and_forgets_after_ten_minutes():
    *_, early = readings(read(simulated("ventricular_trigeminy?duration=60", 60)))
    assert early.ectopic_percent == pytest.approx(33, abs=1)
    assert (early.premature_beats, early.ventricular_beats) == (0, early.beats // 3)
    *_, late = readings(read(simulated("atrial_bigeminy?duration=60", 700)))
    assert (late.ectopic_percent, late.ventricular_beats) == (0, 0)
    assert late.premature_beats == pytest.approx(76, abs=3)
    assert readings(read(simulated("singleton", 5)))[-1].ectopic_percent is None


def second_minute(address):
    beats = simulated(address, 125)
    minutes = Minutes(0.0)
    for before, beat in pairwise(beats):
        minutes.add_beat(beat)
        minutes.add_interval(Interval(before.time_s, beat.time_s))
    for result in read(beats):
        if isinstance(result, Interval):
            minutes.add_normal(result)
    return minutes.due("A", 125)[1]


@pytest.mark.parametrize("scenario", ["atrial_bigeminy", "flutter", "wenckebach", "ventricular_tachycardia"])
def test_a_minute_says_when_it_has_too_few_normal_beats(scenario):
    minute = second_minute(scenario)
    assert minute.fhr_bpm > 90
    assert (minute.sdnn_ms, minute.rmssd_ms, minute.too_few_normal_beats) == (None, None, True)


def test_late_ventricular_beats_stay_out_of_the_variability():
    healthy, ectopic = (
        second_minute("singleton"),
        second_minute("ventricular_ectopics?coupling=0.87&share=0.1"),
    )
    assert not ectopic.too_few_normal_beats
    assert (healthy.ectopic_percent, ectopic.ectopic_percent) == (0, pytest.approx(9, abs=4))
    assert (ectopic.sdnn_ms, ectopic.rmssd_ms) == pytest.approx((healthy.sdnn_ms, healthy.rmssd_ms), rel=0.15)


def test_memory_is_bounded_in_an_endless_arrhythmia():
    reader, sizes = RhythmReader(0.0), {}
    for beat in simulated("atrial_trigeminy", 1900):
        reader.add(beat)
        if readings(reader.due("A", beat.emitted_s)):
            sizes[beat.emitted_s // 600] = len(pickle.dumps(reader))
    assert sizes[3] < 1.05 * sizes[1]


def reference_rhythms(path):
    return {
        episode.kind
        for times in json.loads(path.read_text())["fetuses"]
        for episode in named(read(beats_of("A", times)))
    }


def test_no_real_labour_record_is_given_a_name(data):
    paths = sorted(data.glob("real/*.case.json"))
    assert len(paths) > 50
    assert [path.name for path in paths if reference_rhythms(path)] == []


def test_the_scripted_arrhythmias_are_named_from_their_reference_beats(data):
    found = {
        path.name.removesuffix(".case.json"): reference_rhythms(path)
        for path in data.glob("arrhythmias/*.case.json")
    }
    assert {name: kinds for name, kinds in found.items() if kinds} == {
        "atrial_bigeminy": {"bigeminy"},
        "ventricular_bigeminy": {"bigeminy"},
        "atrial_trigeminy": {"trigeminy"},
        "flutter_variable_block": {"irregular_rhythm"},
        "wenckebach": {"irregular_rhythm"},
    }

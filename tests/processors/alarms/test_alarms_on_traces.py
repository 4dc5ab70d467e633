import json
import math

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import AlarmChange, Monitor, Settings
from tests.processors.scripted import analyse, beat_times, only


def raised(beats, seconds, **settings):
    alarms = only(analyse(beats, seconds, **settings), AlarmChange, state="raised")
    return [(alarm.heart, alarm.kind, alarm.time_s) for alarm in alarms if alarm.heart != "mother"]


@pytest.mark.parametrize(("guideline", "delay_s"), [("figo", 180), ("nichd", 120)])
def test_prolonged_deceleration_waits_as_long_as_the_guideline_says(guideline, delay_s):
    beats = beat_times(lambda t: (120 if t > 200 else 150) + 4 * math.sin(t / 1.5), 420)
    assert raised({"A": beats}, 420, guideline=guideline) == [
        ("A", "prolonged_deceleration", pytest.approx(200 + delay_s, abs=3))
    ]


@pytest.mark.parametrize("fast_bpm", [180, 240])
def test_the_end_of_a_tachycardia_is_no_prolonged_deceleration(fast_bpm):
    beats = beat_times(lambda t: fast_bpm if t < 200 else 135, 450)
    assert all(kind.endswith("tachycardia") for _, kind, _ in raised({"A": beats}, 450))


def test_fifty_minutes_of_reduced_variability_alarm_for_that_twin_alone():
    def swinging(mean_bpm, bpm):
        return beat_times(lambda t: mean_bpm + bpm * math.sin(t / 6), 3200)

    assert raised({"A": swinging(140, 5), "B": swinging(130, 1)}, 3200) == [
        ("B", "reduced_variability", pytest.approx(3140, abs=20))
    ]


def test_from_the_demos_samples_each_twin_alarms_and_then_both_within_two_minutes():
    simulation = from_address("demo")
    monitor = Monitor(simulation.fs, 55, "pT", Settings(fetuses=2))
    blocks = (simulation.samples(start_s, start_s + 10) for start_s in range(0, 120, 10))
    alarms = [alarm for block in blocks for alarm in only(monitor.process(block), AlarmChange)]
    *each, both = [(alarm.heart, alarm.kind) for alarm in alarms if alarm.category == "physiological"]
    assert sorted(each) == [("A", "tachycardia"), ("B", "tachycardia")]
    assert both == ("twins", "twin_tachycardia")


EXPECTED = {
    "rhythms/bradycardia": ["A extreme_bradycardia", "A bradycardia"],
    "rhythms/fetus_lost": ["A signal_loss"],
    "rhythms/heart_block": ["A extreme_bradycardia", "A bradycardia"],
    "rhythms/svt": ["A extreme_tachycardia", "A tachycardia"],
    "rhythms/tachycardia": ["A tachycardia"],
    "twins/both_tachycardic": ["A tachycardia", "B tachycardia", "twins twin_tachycardia"],
    "twins/one_bradycardic": ["B bradycardia"],
    "twins/one_lost": ["B signal_loss"],
    "array/twins_27_weeks": ["A tachycardia", "B tachycardia", "twins twin_tachycardia"],
}


def test_the_reference_beats_of_every_record_give_the_right_alarms_and_no_others(data):
    found = {}
    for folder in ("real", "rhythms", "twins", "array"):
        for path in (data / folder).glob("*.case.json"):
            case = json.loads(path.read_text())
            beats = {heart: np.array(times) for heart, times in zip("ABC", case["fetuses"], strict=False)}
            if alarms := raised(beats, case["seconds"]):
                found[f"{folder}/{path.name.split('.')[0]}"] = [
                    f"{heart} {kind}" for heart, kind, _ in alarms
                ]
    assert found == EXPECTED

"""A sweep must be able to see the faults that it says are absent."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks._cases import Case
from benchmarks._figures import Figures, judge
from benchmarks._kinds import SIMULATED_KINDS, trials
from benchmarks.sweep import summary
from drivers.simulator import from_address
from processors import AlarmChange
from tests.processors.scripted import hops

SMALL = "channels=1&fs=250&seconds=100"


def alarm(kind, time_s):
    fields = {"priority": "high", "category": "physiological", "serial": 1, "latched": False, "message": ""}
    return AlarmChange(time_s=time_s, since_s=time_s, heart="A", kind=kind, state="raised", **fields)


def reported(case, fetus, *alarms):
    return [e for _, events in hops({"mother": case.reference.mother, "A": fetus}, 100) for e in events] + [
        *alarms
    ]


def test_the_true_beats_score_full_marks_and_half_of_them_do_not():
    case = Case.at(f"sim:singleton?{SMALL}#start=3.3")
    (truth,) = case.reference.fetuses
    assert judge(case, reported(case, truth)) == Figures(
        f1=100, agree=100, wrong=0, mother_f1=100, mother_wrong=0
    )
    halved = judge(case, reported(case, truth[::2], alarm("extreme_bradycardia", 40)))
    assert (halved.f1, halved.wrong) == pytest.approx((66.7, 100), abs=0.5)
    assert halved.false_alarms == ["A:extreme_bradycardia@40"]


def test_the_rate_over_whole_cycles_of_bigeminy_is_right():
    case = Case.at(f"sim:atrial_bigeminy?{SMALL}")
    events = reported(case, case.reference.fetuses[0])
    steady = [replace(e, bpm={**e.bpm, "A": 152.0}) if hasattr(e, "bpm") else e for e in events]
    assert judge(case, steady).wrong == 0


@pytest.mark.parametrize(
    ("scenario", "kind", "due_s"), [("complete_block", "bradycardia", 85), ("no_fetus", "signal_loss", 30)]
)
def test_an_alarm_that_comes_late_is_missed(scenario, kind, due_s):
    case = Case.at(f"sim:{scenario}?{SMALL}")
    truth = case.reference.fetuses[0] if case.reference.fetuses else np.empty(0)
    assert judge(case, reported(case, truth, alarm(kind, due_s - 1))).missed_alarms == []
    assert judge(case, reported(case, truth, alarm(kind, due_s + 1))).missed_alarms == [f"A:{kind}@{due_s}"]


def test_an_address_gives_its_start_and_leads():
    whole, part = Case.at("sim:twins?seconds=8"), Case.at("sim:twins?seconds=8#start=2&end=6&leads=1,4")
    np.testing.assert_array_equal(part.samples, whole.samples[1000:3000, [0, 3]])
    assert part.reference.mother[0] + 2 in whole.reference.mother


def test_every_kind_can_be_simulated():
    for name in SIMULATED_KINDS:
        for address in trials(name, range(0, 12, 3), 50):
            assert from_address(address.removeprefix("sim:").partition("#")[0]).scenario.seconds >= 50


def test_the_summary_names_the_worst_case():
    first, *worst = summary("kind", {"good": Figures(f1=100, wrong=0), "bad": Figures(f1=80, wrong=0.1)})
    assert "f1 90.0 (80.0)" in first
    assert worst == ["    worst f1: bad"]

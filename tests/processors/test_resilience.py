"""What outlives a failed stage and a killed process."""

import copy
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors import (
    Acknowledge,
    AlarmChange,
    Beat,
    Ctg,
    CtgMonitor,
    Fault,
    Identity,
    Limits,
    Monitor,
    Name,
    Rates,
    SetLimits,
    Settings,
    StageFailure,
    Traces,
)
from processors.morphology.stage import Morphology
from processors.quality.lead_meter import LeadMeter
from processors.synchrony.stage import SynchronyStage
from processors.uterine.toco import TocoReader
from tests.processors.scripted import only
from tests.processors.whole import simulated


def steady(seconds, *bpm):
    return np.tile(bpm, (4 * seconds, 1))


def log(events):
    return [(change.heart, change.kind, change.state) for change in only(events, AlarmChange)]


def stored(monitor):
    return json.loads(json.dumps(monitor.snapshot(), allow_nan=False))


def twins():
    return CtgMonitor(4, 2, fhr=(0, 1))


def fail(*_):
    raise FloatingPointError


@pytest.mark.parametrize(
    ("stage", "name"), [(Morphology, "morphology"), (SynchronyStage, "synchrony"), (LeadMeter, "lead_meter")]
)
def test_a_failed_stage_restarts_alone_under_one_alarm(monkeypatch, stage, name):
    signal = simulated("singleton", 36)
    monitor = signal.monitor()
    events = monitor.process(signal.between(0, 12))
    with monkeypatch.context() as patch:
        patch.setattr(stage, "update", fail)
        events += monitor.process(signal.between(12, 17))
    events += monitor.process(signal.between(17, 36))
    assert [(e.time_s, e.stage) for e in only(events, StageFailure)] == [
        (t + 0.25, name) for t in (12, 14, 16)
    ]
    assert log(events) == [("system", "processing_fault", state) for state in ("raised", "cleared")]
    undisturbed = signal.run()
    for kind in Beat, Rates:
        assert only(events, kind) == only(undisturbed, kind)
    assert np.isfinite(only(events, Traces)[-1].samples["A"]).all()


def test_neither_a_failed_stage_nor_a_restart_takes_the_baseline_or_a_running_delay(monkeypatch):
    monitor = CtgMonitor(4, toco=True)
    monitor.process(np.vstack([steady(600, 150), steady(100, 120)]))
    monkeypatch.setattr(TocoReader, "update", fail)
    monitor.restart(keep_analysis=True)
    events = monitor.process(steady(100, 120))
    assert only(events, StageFailure, stage="toco")
    assert only(events, AlarmChange, kind="prolonged_deceleration")[0].time_s == pytest.approx(780, abs=3)
    monitor.restart()
    assert only(monitor.process(steady(30, 120)), Ctg)[-1].baseline_bpm is None


def test_a_fault_from_outside_and_a_failed_stage_share_their_alarm(monkeypatch):
    monitor = CtgMonitor(4, toco=True)
    with monkeypatch.context() as patch:
        patch.setattr(TocoReader, "update", fail)
        events = monitor.process(steady(1, 140))
    events += monitor.apply(Fault("processing_fault", True)) + monitor.apply(Fault("processing_fault", False))
    assert log(events) == [("system", "processing_fault", "raised")]
    assert log(monitor.process(steady(20, 140))) == [("system", "processing_fault", "cleared")]


@pytest.fixture(scope="module")
def snapshot():
    """Tachycardic twins after five minutes, with a name, a changed limit and one alarm acknowledged."""
    monitor = twins()
    monitor.apply(Name("B", "left"))
    monitor.apply(SetLimits("A", {"tachycardia_bpm": 170}))
    monitor.process(steady(300, 180, 175))
    monitor.apply(Acknowledge("A", "tachycardia"))
    return stored(monitor)


@pytest.mark.parametrize("position", [0, 4 * 330 + 1])
def test_restored_alarms_stand_until_a_normal_rate_is_seen(snapshot, position):
    monitor = twins()
    events = monitor.restore(snapshot, position)
    assert log(events) == [
        ("A", "tachycardia", "acknowledged"),
        ("B", "tachycardia", "raised"),
        ("twins", "twin_tachycardia", "raised"),
    ]
    assert [values["tachycardia_bpm"] for values in only(events, Limits)[0].hearts.values()] == [170, 160]
    events = monitor.process(steady(100, 0, 0))
    assert only(events, Rates)[0].time_s == position / 4 + 0.25
    assert only(events, Identity)[0].names == {"B": "left"}
    assert {kind for _, kind, _ in log(events)} == {"signal_loss"}
    assert ("B", "tachycardia", "cleared") in log(monitor.process(steady(11, 180, 140)))


@pytest.mark.parametrize(("position", "baseline_bpm"), [(4 * 330, 180), (0, None)])
def test_the_baseline_comes_back_on_the_same_time_axis_only(snapshot, position, baseline_bpm):
    monitor = twins()
    monitor.restore(snapshot, position)
    assert only(monitor.process(steady(30, 180, 175)), Ctg, heart="A")[-1].baseline_bpm == pytest.approx(
        baseline_bpm
    )


def test_a_deceleration_that_spans_a_restart_still_alarms():
    before, after = CtgMonitor(4), CtgMonitor(4)
    before.process(np.vstack([steady(600, 150), steady(120, 118)]))
    after.restore(stored(before), before.position + 4 * 10)
    alarm = only(after.process(steady(200, 118)), AlarmChange)[0]
    assert (alarm.kind, alarm.time_s) == ("prolonged_deceleration", pytest.approx(790, abs=20))


def test_a_used_monitor_is_restored_as_a_new_one_is(snapshot):
    used, new = twins(), twins()
    last = only(used.process(steady(200, 100, 0)), AlarmChange)[-1]
    assert only(used.restore(snapshot, 1300), AlarmChange)[0].serial == last.serial + 1
    new.restore(snapshot, 1300)
    assert used.process(steady(40, 180, 175)) == new.process(steady(40, 180, 175))


def test_another_monitor_keeps_what_still_fits(snapshot):
    assert log(Monitor(500, 4).restore(snapshot)) == [("A", "tachycardia", "acknowledged")]


def test_twins_on_leads_keep_their_labels_names_and_time():
    signal = simulated("twins?seed=3", 45)
    before, after = signal.monitor(), signal.monitor()
    events = before.process(signal.between(0, 20)) + before.apply(Name("B", "left"))
    after.restore(stored(before), round(22.1 * signal.fs))
    events += after.process(signal.between(22.1, 45))
    assert signal.score(events, unscored=[(17, 33)]).figures["f1"] >= 99
    assert only(events, Identity)[-1].names["B"] == "left"


def test_a_restored_fault_stands_until_it_is_ended():
    before, after = CtgMonitor(4), CtgMonitor(4)
    before.apply(Fault("broker_lost", True))
    events = after.restore(stored(before)) + after.process(steady(30, 140))
    assert log(events) == [("system", "broker_lost", "raised")]
    assert log(after.apply(Fault("broker_lost", False))) == [("system", "broker_lost", "cleared")]


@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_snapshot_is_refused_whole_or_does_no_harm(snapshot, data):
    damaged = part = copy.deepcopy(snapshot)
    while True:
        key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
        if not (part[key] and isinstance(part[key], dict | list)) or not data.draw(st.integers(0, 4)):
            break
        part = part[key]
    part[key] = data.draw(st.sampled_from([None, "x", -1e9, 1e9, 1e300, 0, [], {}, [1], True]))
    monitor = twins()
    try:
        monitor.restore(damaged, 1300)
    except ValueError:
        assert monitor.snapshot() == twins().snapshot()
    else:
        assert not only(monitor.process(steady(20, 140, 140)), StageFailure)


def test_limits_change_while_the_delay_runs_and_alarms_carry_the_rates():
    monitor = CtgMonitor(4, 2, fhr=(0,), mhr=1, settings=Settings(guideline="nichd"))
    (limits,) = only(monitor.process(steady(30, 175, 80)), Limits)
    assert limits.hearts["A"]["prolonged_deceleration_delay_s"] == 120
    (limits,) = monitor.apply(SetLimits("A", {"tachycardia_bpm": 170, "tachycardia_delay_s": 40}))
    assert limits == monitor.limits
    (alarm,) = only(monitor.process(steady(20, 175, 80)), AlarmChange)
    assert (alarm.time_s, alarm.message) == (40, "Rate above 170 bpm for 40 s")
    assert alarm.bpm == {"mother": 80, "A": 175}
    monitor.apply(SetLimits("A", {"tachycardia_bpm": 185}))
    assert log(monitor.process(steady(11, 175, 80))) == [("A", "tachycardia", "cleared")]


@pytest.mark.parametrize(
    ("heart", "values", "cause"),
    [
        ("B", {"tachycardia_bpm": 170}, "one of mother, A"),
        ("A", {}, "no limit was given"),
        ("A", {"tachycardia": 170}, "no limit called 'tachycardia'"),
        ("A", {"tachycardia_bpm": 170, "bradycardia_delay_s": 7000}, "from 0 to 300"),
        ("A", {"tachycardia_bpm": float("nan")}, "from 100 to 200"),
        ("A", {"tachycardia_bpm": "170"}, "must be a number"),
        ("A", {"tachycardia_bpm": 105}, "must be below"),
        ("mother", {"extreme_bradycardia_bpm": 60}, "no limit called"),
    ],
)
def test_unsafe_limits_are_refused_and_change_nothing(heart, values, cause):
    monitor = Monitor(500, 4)
    with pytest.raises(ValueError, match=cause):
        monitor.apply(SetLimits(heart, values))
    assert monitor.limits == Monitor(500, 4).limits

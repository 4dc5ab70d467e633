import numpy as np
import pytest

from processors import (
    AlarmChange,
    Ctg,
    CtgMonitor,
    Episode,
    Identity,
    Minute,
    Name,
    Rates,
    Swap,
    UterineActivity,
)
from tests.processors.scripted import only


def labour(fs, seconds=400):
    """A deceleration of 40 bpm under a contraction, from 200 to 260 s."""
    times_s = np.arange(round(seconds * fs)) / fs
    bump = np.sin(np.pi * np.clip((times_s - 200) / 60, 0, 1)) ** 2
    return 140 - 40 * bump, 10 + 50 * bump


@pytest.mark.parametrize("fs", [0.5, 1, 3, 4, 10.1])
def test_a_trace_at_any_rate_gives_its_reading_in_blocks_of_any_size(fs):
    fhr, toco = labour(fs)
    whole, pieces = CtgMonitor(fs, toco=True), CtgMonitor(fs, toco=True)
    events = whole.process(fhr, toco)
    assert events == [
        e for i in range(0, len(fhr), 7) for e in pieces.process(fhr[i : i + 7], toco[i : i + 7])
    ]
    assert [rates.time_s for rates in only(events, Rates)] == [hop / 4 for hop in range(1, 1601)]
    assert only(events, Ctg)[-1].baseline_bpm == pytest.approx(140, abs=0.5)
    assert len(only(events, UterineActivity, source="toco")) == 400
    assert sorted(episode.kind for episode in only(events, Episode)) == ["contraction", "deceleration"]
    for episode in only(events, Episode):
        assert (episode.start_s, episode.end_s) == pytest.approx((206, 254), abs=7)
        assert not episode.estimate
    assert not only(events, AlarmChange)


@pytest.mark.parametrize("nothing", [0, np.nan, -1, np.inf, 999])
def test_no_signal_has_no_rate_and_alarms_for_the_fetus_alone(nothing):
    monitor = CtgMonitor(4)
    events = monitor.process(np.repeat([140, nothing], [120, 112])) + monitor.finish()
    assert only(events, Rates)[-1].bpm == {"mother": None, "A": None}
    assert [(alarm.heart, alarm.kind) for alarm in only(events, AlarmChange)] == [("A", "signal_loss")]
    (minute,) = only(events, Minute)
    assert (minute.time_s, minute.fhr_bpm, minute.sdnn_ms) == (60, 140, None)
    assert minute.signal_loss_percent == pytest.approx(100 * 112 / 232)


def test_a_mother_in_the_trace_has_her_alarms():
    events = CtgMonitor(1, 2, fhr=(1,), mhr=0).process(np.tile([130, 140], (70, 1)))
    assert [(alarm.heart, alarm.kind) for alarm in only(events, AlarmChange)] == [
        ("mother", "maternal_tachycardia")
    ]


def test_twins_are_named_and_swapped():
    monitor = CtgMonitor(4, 2, fhr=(0, 1))
    monitor.apply(Name("A", "left"))
    assert only(monitor.apply(Swap()), Identity)[0].names == {"A": "left"}
    assert only(monitor.process([[130, 150]]), Rates)[0].bpm == {"mother": None, "A": 150, "B": 130}


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: CtgMonitor(0.01), "sampling rate"),
        (lambda: CtgMonitor(4, 1, fhr=(1,)), "columns"),
        (lambda: CtgMonitor(4, 1, fhr=()), "1, 2 or 3"),
        (lambda: CtgMonitor(4).process([140], toco=[10]), "without one"),
        (lambda: CtgMonitor(4, toco=True).process([140], toco=[10, 10]), "toco of shape"),
        (lambda: CtgMonitor(4).apply(Swap()), "no fetus 'B'"),
    ],
)
def test_what_does_not_fit_is_refused_with_its_cause(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()

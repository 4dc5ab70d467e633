"""Simulated singletons: every rate, rhythm and kind of input."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import Advisory, Beat
from tests.processors.whole import beat_times, only, raised, shown, simulated


def assert_followed(signal, events, f1=99, unscored=()):
    result = signal.score(events, unscored)
    assert result.figures["f1"] >= f1
    assert result.figures["wrong"] == 0
    assert result.mother.f1 >= f1
    assert result.mother.wrong == 0


@pytest.mark.parametrize("bpm", [50, 65, 100, 140, 200, 260, 300])
def test_every_rate_is_found(bpm):
    signal = simulated(f"singleton?bpm={bpm}", 35)
    assert_followed(signal, signal.run())


@pytest.mark.parametrize(
    "options",
    ["fs=250", "fs=499.83", "fs=2048", "mains=60", "mains=0", "channels=1", "channels=32", "sensor=array"],
)
def test_every_kind_of_input_is_followed(options):
    signal = simulated(f"singleton?{options}", 30)
    assert_followed(signal, signal.run())


def test_the_largest_array_is_followed():
    signal = simulated("twins?channels=320&fs=500", 20)
    assert_followed(signal, signal.run())


def test_beats_lie_on_the_r_peak_and_are_timed_below_a_sample():
    signal = simulated("singleton?fs=250", 30)
    events = signal.run()
    assert signal.score(events).figures["rr_error_ms"] < 1  # a sample is 4 ms
    for heart, truth in ("A", signal.reference.fetuses[0]), ("mother", signal.reference.mother):
        errors = [min(time_s - truth, key=abs) for time_s in beat_times(events, heart)]
        assert abs(np.median(errors)) < 0.006


def test_an_abrupt_tachycardia_is_shown_within_three_seconds():
    signal = simulated("svt", 85)
    events = signal.run()
    assert_followed(signal, events)
    assert shown(events, "A", 63.5, 85) == pytest.approx(240, abs=12)
    assert raised(events).keys() == {("A", "extreme_tachycardia")}


def test_a_dropped_beat_is_a_pause_and_is_not_filled_in():
    signal, simulation = simulated("singleton", 30), from_address("singleton")
    truth, maternal = signal.reference.fetuses[0], signal.reference.mother
    dropped = next(at for at in truth if at > 20 and abs(maternal - at).min() > 0.2)
    samples, span = signal.samples.copy(), (dropped - 0.15, dropped + 0.27)
    samples[round(span[0] * signal.fs) : round(span[1] * signal.fs)] -= simulation.clean("A", *span)
    beats = only(signal.having(samples).run(), Beat, heart="A")
    after = next(beat for beat in beats if beat.time_s > dropped - 0.1)
    assert after.rr_ms == pytest.approx(2 * 60_000 / 138, rel=0.1)


@pytest.mark.parametrize("amplitude", [10, 20])
def test_a_fetus_as_large_as_the_mother_is_not_taken_for_her(amplitude):
    signal = simulated(f"singleton?amplitude={amplitude}", 40)
    assert_followed(signal, signal.run(), f1=99)


def test_a_mother_alone_gives_no_fetus():
    events = simulated("no_fetus", 30).run()
    assert not only(events, Beat, heart="A")
    assert not np.isnan(shown(events, "mother", 10)).any()
    assert raised(events) == {("A", "signal_loss"): 20}


@pytest.mark.parametrize("hz", [5.5, 6.5, 8])
def test_a_motor_unit_is_not_a_fetus(hz):
    signal, random = simulated("no_fetus", 40), np.random.default_rng(0)
    spikes = np.zeros(len(signal.samples))
    spikes[(np.cumsum(random.normal(1, 0.07, round(38 * hz))) / hz * signal.fs).astype(int)] = 1
    wave = np.gradient(np.hanning(11))
    muscle = np.convolve(spikes, 20 * wave / wave.max(), "same")[:, None] * [1, -0.5, 0.7, 0.2]
    assert np.isnan(shown(signal.having(signal.samples + muscle).run(), "A")).all()


def test_a_lost_fetus_goes_blank_and_is_not_invented():
    simulation = from_address("singleton")
    signal = simulated("singleton", 50)
    samples = signal.samples.copy()
    samples[round(20 * signal.fs) :] -= simulation.clean("A", 20, 50)
    events = signal.having(samples).run()
    assert beat_times(events, "A").max() < 20.1
    assert np.isnan(shown(events, "A", 23)).all()
    assert raised(events)["A", "signal_loss"] == pytest.approx(42, abs=1.5)


@pytest.mark.parametrize("gap_s", [0.05, 2, 15])
def test_no_interval_spans_a_gap_and_the_hearts_come_back(gap_s):
    signal = simulated("singleton", 45)
    events = signal.spoiled(15, 15 + gap_s).run()
    assert_followed(signal, events, f1=98, unscored=[(13, 19 + gap_s)])
    for heart in "mother", "A":
        assert next(beat for beat in only(events, Beat, heart=heart) if beat.time_s > 15).rr_ms is None
        assert np.isnan(shown(events, heart, 18, 15 + gap_s)).all()


def test_a_lead_that_comes_late_is_taken_in():
    signal = simulated("singleton", 50)
    events = signal.spoiled(0, 15, channels=0).spoiled(35, 50, channels=[1, 2, 3]).run()
    assert_followed(signal, events, f1=97)
    assert not only(events, Advisory)


def test_impulses_and_drift_are_no_beats():
    signal = simulated("singleton", 30)
    samples = signal.samples + 2000 * np.sin(np.arange(len(signal.samples)) / signal.fs * 1.3)[:, None]
    samples[np.random.default_rng(0).integers(len(samples), size=25)] += [3000, -2000, 0, 500]
    assert_followed(signal, replace(signal, samples=samples).run())

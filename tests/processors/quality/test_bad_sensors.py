"""Dead, noisy and jumping channels are reported, left out or repaired, and taken back."""

from itertools import groupby

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processors import Beat, Sensors
from processors.dsp.hop import Framer, Layout
from processors.quality.stage import ChannelQuality
from tests.processors.whole import only, simulated


def guarded(samples, fs, magnetic=False):
    layout = Layout(fs, samples.shape[1], magnetic)
    quality = ChannelQuality(layout)
    hops, events = zip(*(quality.update(*hop) for hop in Framer(layout).cut(samples)), strict=True)
    return np.concatenate([hop.samples for hop in hops]), [event for some in events for event in some]


def history(events, channel):
    """Each state that a channel went through, with when it began."""
    runs = groupby(only(events, Sensors), key=lambda event: event.states[channel])
    return [(state, next(run).time_s) for state, run in runs]


def test_the_array_goes_on_through_its_bad_sensors_and_takes_them_back():
    signal = simulated("bad_sensors", 135)
    events = signal.run()
    assert signal.score(events).figures["f1"] >= 99
    for channel, state, start_s, end_s in (
        (4, "flat", 20, 80),
        (17, "noisy", 40, 100),
        (30, "jumping", 60, 120),
    ):
        (first, _), (bad, since_s), *_, (last, back_s) = history(events, channel)
        assert (first, bad, last) == ("ok", state, "ok")
        assert start_s <= since_s < start_s + 8
        assert end_s <= back_s < end_s + 12
    assert sum(len(history(events, channel)) > 1 for channel in range(55)) == 3


@pytest.mark.parametrize(
    ("value", "state"), [(np.nan, "missing"), (np.inf, "missing"), (0, "flat"), (187_500, "flat")]
)
def test_a_lead_that_is_off_or_railed_is_left_out(value, state):
    signal = simulated("singleton", 40)
    events = signal.spoiled(15, 25, value, channels=2).run()
    assert signal.score(events).figures["f1"] >= 98
    states = [name for name, _ in history(events, 2) if name != "jumping"]
    assert states == ["ok", state, "ok"]


def test_a_flux_jump_is_taken_out():
    signal = simulated("twins?sensor=array", 6)
    jumped = signal.samples.copy()
    jumped[4321:, 7] += 900
    clean, repaired = (guarded(samples, signal.fs, magnetic=True)[0] for samples in (signal.samples, jumped))
    assert abs(repaired - clean).max() < 1


def test_a_sound_signal_passes_unchanged_but_for_its_offset():
    signal = simulated("singleton", 35)
    repaired, events = guarded(signal.samples, signal.fs)
    np.testing.assert_allclose(repaired, signal.samples - signal.samples[0], atol=1e-6)
    assert events == [Sensors(time_s=0.25, states=("ok",) * 4)]


damage = st.tuples(
    st.floats(0, 9),
    st.floats(0.002, 3),
    st.sampled_from([np.nan, np.inf, -np.inf, 0, 1e12, -1e29, 1e308]),
    st.lists(st.integers(0, 3), min_size=1, max_size=4),
)


@settings(max_examples=25)
@given(st.lists(damage, min_size=1, max_size=4))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_damage_breaks_the_monitor_or_makes_a_wild_rate(damages):
    signal = simulated("singleton", 14)
    for start_s, length_s, value, channels in damages:
        signal = signal.spoiled(start_s, start_s + length_s, value, channels)
    assert np.isfinite(guarded(signal.samples, signal.fs)[0]).all()
    assert signal.score(signal.run()).figures["wrong"] == 0


@pytest.mark.parametrize(("lost", "gap_s"), [(6, None), (7, (0.1, 0.114))])
def test_only_a_loss_that_could_hide_a_qrs_is_a_gap(lost, gap_s):
    samples = np.random.default_rng(0).normal(size=(125, 2))
    samples[50 : 50 + lost] = np.nan
    hop, _ = ChannelQuality(Layout(500, 2, False)).update(0, 0.25, samples)
    assert hop.gap_s == gap_s


@pytest.mark.parametrize("at", [560, *range(618, 627)])
@pytest.mark.parametrize("pulse", [[-230, 220, 10, -25, 15], [300], [40, 400, 150, 30]])
def test_a_spike_leaves_no_step_even_across_two_hops(pulse, at):
    clean = np.random.default_rng(0).normal(size=(1000, 1))
    samples = clean.copy()
    samples[at : at + len(pulse), 0] += pulse
    layout = Layout(500, 1, False)
    quality = ChannelQuality(layout)
    hops, events = zip(*(quality.update(*hop) for hop in Framer(layout).cut(samples)), strict=True)
    error = np.vstack([hop.samples for hop in hops]) - (clean - clean[0])
    assert abs(error[700:]).max() < 1e-9
    assert abs(error).max() < 50
    assert [event.states for each in events for event in each] == [("ok",)]


def test_a_stimulators_pulses_are_left_whole_and_are_no_fetus():
    signal = simulated("stimulator?pulses=1&fetuses=0", 30)
    repaired, _ = guarded(signal.samples, signal.fs)
    assert np.ptp((repaired - signal.samples)[round(10 * signal.fs) :], axis=0).max() < 1e-6
    assert not only(signal.run(), Beat, heart="A")


@pytest.mark.parametrize("at", range(620, 627))
def test_a_jump_at_the_end_of_a_hop_is_taken_out_and_reported(at):
    samples = np.random.default_rng(0).normal(size=(1000, 1))
    samples[at:] += 500
    repaired, events = guarded(samples, 500)
    assert abs(repaired).max() < 10
    assert [state for state, _ in history(events, 0)] == ["ok", "jumping"]

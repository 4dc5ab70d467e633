"""Time stamps against the truth, for simulated clocks and links."""

import numpy as np
import pytest

from drivers.clock import SampleClock

NOMINAL = 500


def follow(last, arrived_s):
    """The clock, and the time that it gave each block's last sample as the block arrived."""
    clock, given_s = SampleClock(NOMINAL), []
    for sample, time_s in zip(last.tolist(), np.maximum.accumulate(arrived_s).tolist(), strict=True):
        clock.observe(sample, time_s)
        given_s.append(clock.time_of(sample))
    return clock, np.array(given_s)


def blocks(seconds, size, fs=499.83, delay_s=0.005):
    """Each block's last sample, when that was acquired, and when it arrived."""
    last = np.arange(size - 1, seconds * NOMINAL, size)
    true_s = 1000 + last / fs
    return last, true_s, true_s + np.random.default_rng(0).exponential(delay_s, len(last))


@pytest.mark.parametrize(("size", "delay_s"), [(25, 0.002), (250, 0.02)], ids=["steady", "bursts"])
def test_an_hour_at_499_83_hz_stays_within_5_ms(size, delay_s):
    last, true_s, arrived_s = blocks(3600, size, delay_s=delay_s)
    clock, given_s = follow(last, arrived_s)
    error_s = given_s - true_s
    assert np.abs(error_s[last > 10 * NOMINAL]).max() < 0.005
    assert np.abs(error_s[last > 60 * NOMINAL]).max() < 0.001
    assert clock.fs == pytest.approx(499.83, abs=0.005)
    within_bursts = np.arange(last[-5], last[-1])
    periods_s = np.diff([clock.time_of(sample) for sample in within_bursts])
    np.testing.assert_allclose(periods_s, 1 / 499.83, rtol=1e-3)


@pytest.mark.parametrize("fs", [250, 492.5, 512])
def test_a_stated_rate_that_is_far_off_is_measured(fs):
    last, true_s, arrived_s = blocks(60, 50, fs)
    clock, given_s = follow(last, arrived_s)
    assert clock.fs == pytest.approx(fs, rel=1e-4)
    assert np.abs(given_s - true_s)[last > 15 * NOMINAL].max() < 0.005


@pytest.mark.parametrize(
    ("held_s", "late_s"), [(2.5, 0), (8, 0), (0, 0.05)], ids=["hiccup", "freeze", "busy"]
)
def test_samples_that_are_held_up_keep_their_time(held_s, late_s):
    last, true_s, arrived_s = blocks(120, 50)
    arrived_s[(true_s > 1060) & (true_s < 1070)] += late_s
    arrived_s[(true_s > 1060) & (arrived_s < 1060 + held_s)] = 1060 + held_s
    _, given_s = follow(last, arrived_s)
    assert np.abs(given_s - true_s)[last > 10 * NOMINAL].max() < 0.005


@pytest.mark.parametrize(("pause_s", "settled_s"), [(1.5, 8), (0.08, 25), (-0.4, 5)])
def test_time_that_passes_without_samples_is_followed(pause_s, settled_s):
    last, true_s, arrived_s = blocks(150, 50)
    shift_s = np.where(last > 60 * NOMINAL, pause_s, 0)
    _, given_s = follow(last, arrived_s + shift_s)
    assert np.abs(given_s - true_s - shift_s)[last > (60 + settled_s) * NOMINAL].max() < 0.005
    assert (np.diff(given_s) > 0).all()


def test_a_gap_stays_a_gap_in_time():
    last, true_s, arrived_s = blocks(400, 50)
    before, kept = last < 100 * NOMINAL, (last < 100 * NOMINAL) | (last > 300 * NOMINAL)
    clock, _ = follow(last[before], arrived_s[before])
    assert clock.sample_at(1300) == pytest.approx(300 * 499.83, abs=2)
    _, given_s = follow(last[kept], arrived_s[kept])
    assert np.abs(given_s - true_s[kept])[100:].max() < 0.005


@pytest.mark.parametrize("seed", range(5))
def test_times_rise_and_never_change_whatever_the_arrivals(seed):
    rng = np.random.default_rng(seed)
    last = np.cumsum(rng.choice([1, 25, 250, 5000], 400))
    clock, given_s = follow(last, np.cumsum(rng.choice([0, 0.01, 0.5, 20], 400)))
    assert (np.diff(given_s) > 0).all()
    np.testing.assert_allclose([clock.time_of(sample) for sample in last], given_s, rtol=0, atol=1e-9)

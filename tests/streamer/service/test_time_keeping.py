"""Acquisition and processing on a simulated clock, so that paces and deadlines can be checked exactly."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

from drivers import Block, DeviceLostError, StreamInfo
from processors import AlarmChange, Monitor, Rates
from streamer import timing
from streamer.config import Config
from streamer.service import acquisition, processing
from streamer.service.backlog import Arrival
from streamer.service.counters import Counters
from streamer.service.processing import Processing

FS = 500
FILE = StreamInfo(fs=FS, channels=("a",), units=("uV",))
DEVICE = StreamInfo(fs=FS, channels=("a",), units=("uV",), live=True)


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, time=time.time)
    clock.monotonic = lambda: clock.now
    for module in acquisition, processing, timing:
        monkeypatch.setattr(module, "time", clock)

    def sleep(_self, seconds):
        clock.now += max(seconds, 0)

    monkeypatch.setattr(acquisition.Acquisition, "_sleep", sleep)
    return clock


class Scripted:
    """Each step is the time until which it blocks, and the block or the error that it then gives."""

    def __init__(self, clock, steps, away_until=0.0):
        self.clock, self.steps, self.away_until, self.opened = clock, iter(steps), away_until, []

    def open(self):
        self.opened.append(self.clock.now)
        if self.clock.now < self.away_until:
            raise DeviceLostError("away")
        return DEVICE

    def read(self, timeout_s):
        at_s, result = next(self.steps, (0, EOFError()))
        self.clock.now = max(self.clock.now, at_s)
        if isinstance(result, Exception):
            raise result
        return result

    def close(self):
        pass


def block(first, count):
    return Block(np.zeros((count, 1)), first)


def acquired(driver, info, **settings):
    source, arrivals = acquisition.acquire(driver, info, Config(**settings)), []
    with source.new_intake() as intake:
        intake.backlog.put = arrivals.append
    source.run()
    return source, arrivals


def test_a_record_is_played_hop_by_hop_at_its_speed_with_its_gaps(clock):
    steps = [(0, block(0, 1000)), (0, block(2000, 5000))]
    _, arrivals = acquired(Scripted(clock, steps), FILE, speed=2, duration=6)
    assert [arrival.end for arrival in arrivals] == list(range(125, 3001, 125))
    assert [arrival.arrived_s for arrival in arrivals] == pytest.approx(np.arange(1, 25) * 0.125)
    assert sum(len(arrival.block.samples) for arrival in arrivals) == 2000


def test_flat_out_nothing_is_waited_for(clock):
    _, arrivals = acquired(Scripted(clock, [(0, block(0, 5000))]), FILE, speed=0)
    assert (arrivals[-1].end, clock.now) == (5000, 0)


def test_a_slow_clock_and_bursts_leave_time_stamps_true(clock):
    true_fs, delays_s = 499.83, np.random.default_rng(0).exponential(0.01, 1200)
    steps = (((250 * k + 249) / true_fs + delays_s[k], block(250 * k, 250)) for k in range(1200))
    source, _ = acquired(Scripted(clock, steps), DEVICE)
    samples = np.arange(540 * FS, 600 * FS, 100)
    assert [source.timeline.time_of(n) for n in samples] == pytest.approx(samples / true_fs, abs=0.005)


def test_a_device_is_reopened_with_back_off_and_its_absence_stays_a_gap(clock):
    before = [((k + 1) / 10, block(50 * k, 50)) for k in range(100)]
    driver = Scripted(
        clock, [*before, (10, OSError("a driver's own error")), (30.1, block(0, 50))], away_until=29
    )
    _, arrivals = acquired(driver, DEVICE)
    assert np.diff([10, *driver.opened]) == pytest.approx([0.25, 0.5, 1, 2, 4, 4, 4, 4])
    assert arrivals[-1].block.first == pytest.approx(30 * FS, abs=1)


@pytest.mark.parametrize("broken_count", [0, 2**40])
def test_a_sample_counter_that_breaks_does_not_move_time(clock, broken_count):
    steps = [(0.1, block(0, 50)), (0.2, block(50, 50)), (0.3, block(broken_count, 50))]
    _, arrivals = acquired(Scripted(clock, steps), DEVICE)
    assert arrivals[-1].block.first == 100


def test_a_rate_that_is_far_from_the_stated_one_is_reported(clock, caplog):
    steps = (((k + 1) * 50 / 450, block(50 * k, 50)) for k in range(1500))
    acquired(Scripted(clock, steps), DEVICE)
    (warning,) = caplog.messages
    assert "450 Hz" in warning


def test_a_stall_is_an_alarm_within_3_s_and_rates_keep_coming_blank(clock):
    source, seen = acquisition.acquire(Scripted(clock, []), DEVICE, Config(duration=10)), []

    def take(position, timeout_s):
        clock.now += timeout_s
        return Arrival(block(position, 125), clock.now, clock.now) if clock.now <= 5 else None

    with source.new_intake() as intake:
        intake.backlog.take = take
    stage = Processing(Monitor(FS, 1), intake, Counters())
    stage.run(lambda batch, _: seen.extend((clock.now, e) for e in batch.events))
    at_s = next(at_s for at_s, e in seen if isinstance(e, AlarmChange) and e.kind == "device_stalled")
    assert 6 < at_s < 8  # a device may well send only once a second
    assert [e.time_s for _, e in seen if isinstance(e, Rates)] == pytest.approx(np.arange(1, 41) / 4)


def test_a_pause_of_the_whole_process_is_not_taken_for_silence(clock):
    silence = timing.Stopwatch()
    clock.now += 60
    assert silence.seconds() < 1

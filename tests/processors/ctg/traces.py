"""Scripted CTG traces at 4 Hz, and the events that the monitor gives for them."""

import numpy as np

from processors import AlarmChange, CtgMonitor, Settings, StageFailure
from tests.processors.scripted import only


def times(minutes):
    return np.arange(round(240 * minutes)) / 4


def variability(times_s, sd_bpm=3.0, seed=0):
    """Noise with the falling spectrum of a fetal heart rate, from 1 to 15 cycles a minute."""
    rng = np.random.default_rng(seed)
    per_min = np.geomspace(1, 15, 40) * rng.uniform(0.97, 1.03, 40)
    waves = np.sin(2 * np.pi * (per_min / 60 * times_s[:, None] + rng.random(40)))
    return sd_bpm * waves.sum(axis=1) / 20**0.5


def bump(times_s, start_s, length_s):
    """A raised cosine of height 1."""
    return np.sin(np.pi * np.clip((times_s - start_s) / length_s, 0, 1)) ** 2


def plateau(times_s, start_s, length_s, slope_s=8):
    corners = [start_s, start_s + slope_s, start_s + length_s - slope_s, start_s + length_s]
    return np.interp(times_s, corners, [0, 1, 1, 0])


def read(fhr, toco=None, commands=(), **settings):
    monitor = CtgMonitor(4, settings=Settings(**settings), toco=toco is not None)
    events = [event for command in commands for event in monitor.apply(command)]
    events += monitor.process(fhr, toco) + monitor.finish()
    assert not only(events, StageFailure)
    return events


def raised(events):
    """When each kind of alarm was first raised."""
    return {alarm.kind: alarm.time_s for alarm in reversed(only(events, AlarmChange, state="raised"))}

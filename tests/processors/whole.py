"""Simulated signals for the whole monitor, and ways to pick from what it reports."""

from functools import lru_cache

import numpy as np

from drivers.simulator import from_address
from processors import AlarmChange, Beat, Rates
from streamer.evaluation.reference import Reference
from tests.support.signals import Signal


def of_simulation(simulation, seconds):
    samples = simulation.samples(0, seconds)
    return Signal(samples, simulation.fs, simulation.info.units[0], Reference.of(simulation, seconds))


@lru_cache(maxsize=4)
def simulated(address, seconds):
    return of_simulation(from_address(address), seconds)


def only(events, kind, /, **fields):
    return [e for e in events if isinstance(e, kind) and all(getattr(e, k) == v for k, v in fields.items())]


def beat_times(events, heart):
    return np.array([beat.time_s for beat in only(events, Beat, heart=heart)])


def shown(events, heart, start_s=0.0, end_s=np.inf):
    """The rate on the display every 0.25 s, with NaN for none."""
    return np.array([e.bpm[heart] for e in only(events, Rates) if start_s <= e.time_s < end_s], dtype=float)


def raised(events):
    """When each alarm was first raised, by heart and kind."""
    return {(e.heart, e.kind): e.time_s for e in reversed(only(events, AlarmChange, state="raised"))}

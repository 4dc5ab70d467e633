"""Feeds whole signals to the monitor, in as many processes as there are cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from drivers.simulator import Simulation
from processors import Event, Monitor, Settings

Floats = NDArray[np.float64]
_In = TypeVar("_In")
_Out = TypeVar("_Out")

CHUNK_S = 2


def monitor_for(simulation: Simulation) -> Monitor:
    info = simulation.info
    settings = Settings(fetuses=max(len(simulation.hearts) - 1, 1))
    return Monitor(info.fs, len(info.channels), info.units, settings)


def chunks(simulation: Simulation, seconds: float) -> Iterator[Floats]:
    return (simulation.samples(at, min(at + CHUNK_S, seconds)) for at in range(0, round(seconds), CHUNK_S))


def monitored(simulation: Simulation, seconds: float, kinds: tuple[type[Event], ...]) -> list[Event]:
    monitor = monitor_for(simulation)
    events = (event for chunk in chunks(simulation, seconds) for event in monitor.process(chunk))
    return [event for event in events if isinstance(event, kinds)]


def side_by_side(work: Callable[[_In], _Out], items: Iterable[_In], jobs: int | None = None) -> list[_Out]:
    with ProcessPoolExecutor(jobs or os.cpu_count()) as pool:
        return list(pool.map(work, items))

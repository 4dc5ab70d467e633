"""Runs the whole monitor on simulated or real signals, and scores what it reports."""

import json
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from drivers import open_source
from drivers._simulator import from_address
from processors import AlarmChange, Beat, Monitor, Rates, Settings
from streamer._evaluation.reference import Reference
from streamer._evaluation.scoring import score


@dataclass(frozen=True)
class Signal:
    samples: np.ndarray
    fs: float
    unit: str
    reference: Reference

    @property
    def seconds(self):
        return len(self.samples) / self.fs

    def having(self, samples):
        return replace(self, samples=samples)

    def spoiled(self, start_s, end_s, value=np.nan, channels=slice(None)):
        samples = self.samples.copy()
        samples[round(start_s * self.fs) : round(end_s * self.fs), channels] = value
        return self.having(samples)

    def monitor(self, **settings):
        settings.setdefault("fetuses", max(len(self.reference.fetuses), 1))
        return Monitor(self.fs, self.samples.shape[1], self.unit, Settings(**settings))

    def between(self, start_s, end_s):
        return self.samples[round(start_s * self.fs) : round(end_s * self.fs)]

    def run(self, **settings):
        return self.monitor(**settings).process(self.samples)

    def score(self, events, unscored=()):
        reference = replace(self.reference, unscored=[*self.reference.unscored, *unscored])
        return score(events, reference, self.seconds)


def of_simulation(simulation, seconds):
    samples = simulation.samples(0, seconds)
    return Signal(samples, simulation.fs, simulation.info.units[0], Reference.of(simulation, seconds))


@lru_cache(maxsize=4)
def simulated(address, seconds):
    return of_simulation(from_address(address), seconds)


def recorded(path, channels=None):
    """A record with its truth file, or one with no marks."""
    reference = Reference([])
    if path.name.endswith(".case.json"):
        case = json.loads(path.read_text())
        flags = dict(zip(case["args"][::2], case["args"][1::2], strict=True))
        channels = flags["--channels"].split(",") if "--channels" in flags else None
        reference = Reference([np.array(times) for times in case["fetuses"]], None, case.get("unscored", []))
        path = path.with_name(case["record"])
    driver, blocks = open_source(path, channels=channels), []
    info = driver.open()
    try:
        while True:
            blocks.append(driver.read(1).samples)
    except EOFError:
        return Signal(np.concatenate(blocks), info.fs, info.units[0], reference)
    finally:
        driver.close()


def only(events, kind, **fields):
    return [e for e in events if isinstance(e, kind) and all(getattr(e, k) == v for k, v in fields.items())]


def beat_times(events, heart):
    return np.array([beat.time_s for beat in only(events, Beat, heart=heart)])


def shown(events, heart, start_s=0.0, end_s=np.inf):
    """The rate on the display every 0.25 s, with NaN for none."""
    return np.array([e.bpm[heart] for e in only(events, Rates) if start_s <= e.time_s < end_s], dtype=float)


def raised(events):
    """When each alarm was first raised, by heart and kind."""
    return {(e.heart, e.kind): e.time_s for e in reversed(only(events, AlarmChange, state="raised"))}

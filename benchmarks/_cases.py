"""A simulation or a recording with its true beats, from some moment on and on some of its leads."""

import json
import os
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self
from urllib.parse import parse_qsl

import numpy as np

from benchmarks._signals import Floats
from drivers import open_source
from drivers.simulator import from_address
from processors import Event, Monitor, Settings
from streamer.evaluation.reference import Reference

SIMULATED = "sim:"
SUFFIX = ".case.json"
READ_TIMEOUT_S = 60.0


def data_folder() -> Path | None:
    return Path(folder) if (folder := os.environ.get("FETALSTREAM_DATA")) else None


def recordings(suite: str) -> list[str]:
    """The addresses of a suite's recordings; none without FETALSTREAM_DATA."""
    paths = folder.glob(f"{suite}/*{SUFFIX}") if (folder := data_folder()) else ()
    return sorted(f"{suite}/{path.name.removesuffix(SUFFIX)}" for path in paths)


@dataclass(frozen=True, slots=True, kw_only=True)
class Case:
    samples: Floats  # (samples, channels)
    fs: float
    unit: str
    reference: Reference
    fetuses: int  # as many as the monitor is told of
    marked: bool = True  # False for a real fetus whose beats nobody knows
    irregular: bool = False  # the true rate is a mean of intervals, and not their median

    @classmethod
    def at(cls, address: str) -> "Case":
        """From ``sim:SCENARIO?seconds=...`` or ``SUITE/RECORD``, and then ``#start=3.3&end=60&leads=1,2,4``.

        Each part after the # is optional. Times are in seconds, and leads count from 1.
        """
        source, _, query = address.partition("#")
        case = (
            _simulated(source.removeprefix(SIMULATED)) if source.startswith(SIMULATED) else _recorded(source)
        )
        cut = dict(parse_qsl(query))
        if "leads" in cut:
            case = replace(case, samples=case.samples[:, [int(lead) - 1 for lead in cut["leads"].split(",")]])
        return case.between(float(cut.get("start", 0)), float(cut.get("end", case.seconds)))

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.fs

    def between(self, start_s: float, end_s: float) -> Self:
        """The true beats after `end_s` are kept, so that the last interval has a rate."""
        first = round(start_s * self.fs)
        start_s = first / self.fs
        mother = self.reference.mother
        reference = Reference(
            [times[times >= start_s] - start_s for times in self.reference.fetuses],
            None if mother is None else mother[mother >= start_s] - start_s,
            [(start - start_s, end - start_s) for start, end in self.reference.unscored],
        )
        return replace(self, samples=self.samples[first : round(end_s * self.fs)], reference=reference)

    def run(self, **settings: Any) -> list[Event]:
        monitor = Monitor(
            self.fs, self.samples.shape[1], self.unit, Settings(fetuses=self.fetuses, **settings)
        )
        return monitor.process(self.samples) + monitor.finish()


def _simulated(address: str) -> Case:
    simulation = from_address(address)
    scenario = simulation.scenario
    if scenario.seconds is None:
        raise ValueError(f"{address} needs a length, such as seconds=100")
    beyond_s = scenario.seconds + 60  # past the longest pause
    return Case(
        samples=simulation.samples(0, scenario.seconds),
        fs=simulation.fs,
        unit=simulation.info.units[0],
        reference=Reference.of(simulation, beyond_s),
        fetuses=max(len(scenario.fetuses), 1),
        irregular=any(fetus.rhythm.arrhythmia for fetus in scenario.fetuses),
    )


def _recorded(name: str) -> Case:
    if (folder := data_folder()) is None:
        raise ValueError(f"{name} is a recording, and FETALSTREAM_DATA is not set")
    path = folder / f"{name}{SUFFIX}"
    truth = json.loads(path.read_text(encoding="utf-8"))
    flags = dict(zip(truth["args"][::2], truth["args"][1::2], strict=True))
    channels = flags["--channels"].split(",") if "--channels" in flags else None
    blocks = []
    with closing(open_source(path.with_name(truth["record"]), channels=channels)) as driver:
        info = driver.open()
        with suppress(EOFError):
            while block := driver.read(READ_TIMEOUT_S):
                blocks.append(block.samples)
    return Case(
        samples=np.concatenate(blocks),
        fs=info.fs,
        unit=info.units[0],
        reference=Reference(
            [np.array(times) for times in truth.get("fetuses", ())],
            np.array(truth["mother"]) if "mother" in truth else None,
            truth.get("unscored", ()),
        ),
        fetuses=int(flags["--fetuses"]),
        marked="fetuses" in truth,
        irregular=truth.get("irregular", False),
    )

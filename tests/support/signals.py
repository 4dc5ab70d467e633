"""A whole signal with its true beats, to be run through the monitor and scored."""

import json
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from drivers import open_source
from processors import Event, Monitor, Settings
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import Score, score

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Signal:
    samples: Floats
    fs: float
    unit: str
    reference: Reference

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.fs

    def between(self, start_s: float, end_s: float) -> Floats:
        return self.samples[round(start_s * self.fs) : round(end_s * self.fs)]

    def having(self, samples: Floats) -> Self:
        return replace(self, samples=samples)

    def spoiled(
        self, start_s: float, end_s: float, value: float = np.nan, channels: Any = slice(None)
    ) -> Self:
        spoiled = self.having(self.samples.copy())
        spoiled.between(start_s, end_s)[:, channels] = value
        return spoiled

    def monitor(self, **settings: Any) -> Monitor:
        settings.setdefault("fetuses", max(len(self.reference.fetuses), 1))
        return Monitor(self.fs, self.samples.shape[1], self.unit, Settings(**settings))

    def run(self, **settings: Any) -> list[Event]:
        return self.monitor(**settings).process(self.samples)

    def score(self, events: Sequence[Event], unscored: Sequence[tuple[float, float]] = ()) -> Score:
        reference = replace(self.reference, unscored=[*self.reference.unscored, *unscored])
        return score(events, reference, self.seconds)


def recorded(path: Path) -> Signal:
    """From a truth file, or from a record that has no marks."""
    reference, channels, blocks = Reference([]), None, []
    if path.name.endswith(".case.json"):
        case = json.loads(path.read_text())
        flags = dict(zip(case["args"][::2], case["args"][1::2], strict=True))
        channels = flags["--channels"].split(",") if "--channels" in flags else None
        reference = Reference([np.array(times) for times in case["fetuses"]], None, case.get("unscored", []))
        path = path.with_name(case["record"])
    with closing(open_source(path, channels=channels)) as driver:
        info = driver.open()
        with suppress(EOFError):
            while block := driver.read(60):
                blocks.append(block.samples)
    return Signal(np.concatenate(blocks), info.fs, info.units[0], reference)

"""``NAME.case.json``: a record's name, how to analyse it, and its true beats."""

import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from drivers.simulator import Simulation
from processors.events import FETUSES, MOTHER
from streamer.errors import InputError
from streamer.evaluation.marks import read_bounded
from streamer.evaluation.reference import Reference, Times

SUFFIX = ".case.json"
FORMAT = 1
DIGITS = 6  # a microsecond


@dataclass(frozen=True, slots=True)
class Truth:
    record: Path
    reference: Reference
    settings: dict[str, Any]  # keys of the configuration that the record needs


def write_truth(path: Path, simulation: Simulation, seconds: float, record: str, source: str) -> None:
    beats = {heart: simulation.beats(heart, seconds) for heart in simulation.hearts}
    times = {heart: [round(beat.time_s, DIGITS) for beat in each] for heart, each in beats.items()}
    mother = times.pop(MOTHER)
    content = {
        "format": FORMAT,
        "record": record,
        "simulated": source,
        "seconds": seconds,
        "args": ["--fetuses", str(max(len(times), 1))],
        "fetuses": list(times.values()),
        "mother": mother,
        "contractions": simulation.contractions(seconds),
        "positions_m": np.round(simulation.info.positions or (), DIGITS).tolist(),
        "hearts": {
            heart: {
                "kinds": [beat.kind for beat in each],
                "limits_s": np.round([beat.limits_s for beat in each], DIGITS).tolist(),
                "moves": simulation.moves(heart, seconds),
                "mixing": simulation.mixing(heart).round(DIGITS).tolist(),
            }
            for heart, each in beats.items()
        },
    }
    path.write_text(json.dumps(content) + "\n", encoding="utf-8")


def read_truth(path: Path) -> Truth:
    """Raises InputError."""
    try:
        content = json.loads(read_bounded(path))
        if (version := content.get("format", FORMAT)) > FORMAT:
            raise InputError(f"{path} has format {version}; this fetalstream reads {FORMAT}, so upgrade it")
        fetuses = [_times(times) for times in content["fetuses"]]
        if len(fetuses) > len(FETUSES):
            raise ValueError(f"it has {len(fetuses)} fetuses")
        mother = _times(content["mother"]) if "mother" in content else None
        unscored = [(float(start), float(end)) for start, end in content.get("unscored", ())]
        record = path.parent / content["record"]
        return Truth(record, Reference(fetuses, mother, unscored), _settings(content.get("args", [])))
    except KeyError as error:
        raise InputError(f"{path} is not a truth file: it has no {error}") from error
    except (ValueError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is not a truth file: {error}") from error


def _times(values: list[float]) -> Times:
    times = np.array(values, dtype=np.float64)
    if times.ndim != 1 or not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise ValueError("each heart's beats must be a list of rising times")
    return times


def _settings(arguments: list[str]) -> dict[str, Any]:
    """The flags that describe the record. A file that came with it may not set anything else."""
    settings: dict[str, Any] = {}
    for flag, value in pairwise(arguments):
        match flag:
            case "--fetuses":
                settings["fetuses"] = int(value)
            case "--channels":
                settings["channels"] = tuple(value.split(","))
            case "--fs":
                settings["fs"] = float(value)
    return settings

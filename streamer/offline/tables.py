"""The CSV files of `analyze`, written row by row as the events come."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TextIO

from processors import (
    AlarmChange,
    AntenatalResult,
    Beat,
    BeatIntervals,
    Ctg,
    Episode,
    Event,
    Minute,
    Rates,
    SynchronyEpoch,
    UterineActivity,
)
from streamer.offline.remarks import Remarks

SUMMARY_NAME = "summary.json"  # stands beside the tables
TRACES_NAME = "traces.edf"
INTERVALS = ("p", "pq", "qrs", "st", "t", "pr", "qt", "qtc")
DECIMALS = 5  # a hundredth of a millisecond, finer than any beat time is known
FORMULA_STARTS = ("=", "+", "-", "@")

Cell = str | float | None

# Tables whose columns are fields of one kind of event.
_FIELDS: dict[type[Event], tuple[str, tuple[str, ...]]] = {
    Beat: ("beats", ("time_s", "heart", "emitted_s", "origin", "rr_ms", "kind")),
    AlarmChange: ("alarms", ("time_s", "heart", "kind", "state", "priority", "category", "message")),
    SynchronyEpoch: ("synchrony", ("pair", "start_s", "end_s", "n", "m", "phase")),
    Minute: (
        "minutes",
        (
            "time_s",
            "heart",
            "fhr_bpm",
            "rr_ms",
            "sdnn_ms",
            "rmssd_ms",
            "signal_loss_percent",
            "ectopic_percent",
            "too_few_normal_beats",
        ),
    ),
    Ctg: (
        "ctg",
        (
            "time_s",
            "heart",
            "baseline_bpm",
            "variability_bpm",
            "variability",
            "stv_ms",
            "sinusoidal_since_s",
            "sinusoidal_s",
            "usual_baseline_bpm",
            "deceleration_variability_bpm",
            "too_few_normal_beats",
        ),
    ),
    Episode: ("episodes", ("heart", "kind", "start_s", "end_s", "peak_bpm", "estimate", "estimated_type")),
    UterineActivity: ("uterine", ("time_s", "level", "source")),
}
_TEST_FIELDS = ("time_s", "heart", "started_s", "state", "criteria_met", "reactivity")
# All other columns hold numbers.
TEXT_COLUMNS = (
    "heart",
    "pair",
    "origin",
    "kind",
    "state",
    "priority",
    "category",
    "message",
    "variability",
    "estimated_type",
    "source",
    "text",
    "reactivity",
    "criterion",
    "unit",
)
FLAG_COLUMNS = ("estimate", "too_few_normal_beats", "criteria_met", "met")


def _headers(hearts: Sequence[str]) -> dict[str, tuple[str, ...]]:
    return dict(_FIELDS.values()) | {
        "rates": ("time_s", *hearts),
        "quality": ("time_s", "heart", "mean_bpm", "quality", "coincidence_percent"),
        "intervals": ("time_s", "heart", *(f"{name}_ms" for name in INTERVALS)),
        "notes": ("time_s", "kind", "text"),
        "antenatal": (*_TEST_FIELDS, "criterion", "value", "unit", "met"),
    }


TABLE_NAMES = tuple(_headers(()))
FILE_NAMES = tuple(f"{name}.csv" for name in TABLE_NAMES)


@contextmanager
def table_files(folder: Path) -> Iterator[dict[str, TextIO]]:
    """A new file for each table."""
    with ExitStack() as stack:
        yield {
            name: stack.enter_context((folder / f"{name}.csv").open("w", newline="", encoding="utf-8"))
            for name in TABLE_NAMES
        }


class Tables:
    """Writes each event's rows to the file of its table."""

    def __init__(self, files: Mapping[str, TextIO], hearts: Sequence[str], channels: Sequence[str]) -> None:
        self._hearts = hearts
        self._remarks = Remarks(channels)
        self._writers = {}
        for name, header in _headers(hearts).items():
            self._writers[name] = csv.writer(files[name])
            self._writers[name].writerow(header)

    def add(self, event: Event) -> None:
        for name, row in self._rows(event):
            self._writers[name].writerow(map(cell_text, row))

    def _rows(self, event: Event) -> Iterator[tuple[str, Sequence[Cell]]]:
        time_s = event.time_s
        if type(event) in _FIELDS:
            name, fields = _FIELDS[type(event)]
            yield name, [getattr(event, field) for field in fields]
        elif isinstance(event, Rates):
            yield "rates", [time_s, *map(event.bpm.get, self._hearts)]
            for heart in self._hearts:
                figures = event.mean_bpm, event.quality, event.coincidence_percent
                yield "quality", [time_s, heart, *(figure.get(heart) for figure in figures)]
        elif isinstance(event, BeatIntervals):
            yield "intervals", [time_s, event.heart, *map(event.intervals_ms.get, INTERVALS)]
        elif isinstance(event, AntenatalResult):
            test = [getattr(event, field) for field in _TEST_FIELDS]
            for criterion in event.criteria:
                yield "antenatal", [*test, criterion.name, criterion.value, criterion.unit, criterion.met]
        else:
            for remark in self._remarks.about(event):
                yield "notes", remark


def cell_text(cell: Cell) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float):
        return repr(round(float(cell), DECIMALS))
    if isinstance(cell, str):
        # A spreadsheet would run such a cell as a formula.
        return "'" + cell if cell.lstrip().startswith(FORMULA_STARTS) else cell
    if isinstance(cell, bool):
        return str(cell).lower()
    return str(cell)

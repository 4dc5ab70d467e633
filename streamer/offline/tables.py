"""The CSV files of `analyze`, written row by row as the events come."""

import csv
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from processors import (
    AlarmChange,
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
INTERVALS = ("p", "pq", "qrs", "st", "t", "pr", "qt", "qtc")
DECIMALS = 5  # a hundredth of a millisecond, finer than any beat time is known
FORMULA_STARTS = ("=", "+", "-", "@")

Cell = str | float | None

# Tables whose columns are fields of one kind of event.
_FIELDS: dict[type[Event], tuple[str, tuple[str, ...]]] = {
    Beat: ("beats", ("time_s", "heart", "emitted_s", "origin", "rr_ms")),
    AlarmChange: ("alarms", ("time_s", "heart", "kind", "state", "priority", "category", "message")),
    SynchronyEpoch: ("synchrony", ("pair", "start_s", "end_s", "n", "m", "phase")),
    Minute: (
        "minutes",
        ("time_s", "heart", "fhr_bpm", "rr_ms", "sdnn_ms", "rmssd_ms", "signal_loss_percent"),
    ),
    Ctg: ("ctg", ("time_s", "heart", "baseline_bpm", "variability_bpm", "variability", "stv_ms")),
    Episode: ("episodes", ("heart", "kind", "start_s", "end_s", "peak_bpm", "estimate")),
    UterineActivity: ("uterine", ("time_s", "level")),
}


def _headers(hearts: Sequence[str]) -> dict[str, tuple[str, ...]]:
    return dict(_FIELDS.values()) | {
        "rates": ("time_s", *hearts),
        "quality": ("time_s", "heart", "mean_bpm", "quality", "coincidence_percent"),
        "intervals": ("time_s", "heart", *(f"{name}_ms" for name in INTERVALS)),
        "notes": ("time_s", "kind", "text"),
    }


FILE_NAMES = tuple(f"{name}.csv" for name in _headers(()))


class Tables(ExitStack):
    """Every table, open in one folder. Use it as a context manager."""

    def __init__(self, folder: Path, hearts: Sequence[str], channels: Sequence[str]) -> None:
        super().__init__()
        self._hearts = hearts
        self._remarks = Remarks(channels)
        self._writers = {}
        for name, header in _headers(hearts).items():
            file = self.enter_context((folder / f"{name}.csv").open("w", newline="", encoding="utf-8"))
            self._writers[name] = csv.writer(file)
            self._writers[name].writerow(header)

    def add(self, event: Event) -> None:
        for name, row in self._rows(event):
            self._writers[name].writerow(map(_text, row))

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
        else:
            for remark in self._remarks.about(event):
                yield "notes", remark


def _text(cell: Cell) -> str:
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, str):
        # A spreadsheet would run such a cell as a formula.
        return "'" + cell if cell.lstrip().startswith(FORMULA_STARTS) else cell
    if isinstance(cell, bool):
        return str(cell).lower()
    return str(round(cell, DECIMALS))

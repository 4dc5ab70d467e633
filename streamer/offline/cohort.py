"""cohort.csv: the summaries of many records, as a row for each record and heart."""

import csv
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from statistics import median
from typing import Any

from streamer.offline.staging import staged_file
from streamer.offline.tables import INTERVALS, Cell, cell_text

COHORT_NAME = "cohort.csv"
_FIGURES = (
    "name",
    "beats",
    "interpolated_beats",
    "premature_beats",
    "ventricular_beats",
    "median_bpm",
    "signal_loss_percent",
    "coincidence_percent",
    "snr_db",
)
_MINUTE_MEDIANS = ("sdnn_ms", "rmssd_ms")
_LAST_READING = ("baseline_bpm", "variability_bpm", "stv_ms")
_LEADING = ("record", "heart", "folder", "duration_s")
_HEADER_START = ",".join(_LEADING).encode()
COLUMNS = (
    *_LEADING,
    *_FIGURES,
    *_MINUTE_MEDIANS,
    *_LAST_READING,
    *(f"{name}_ms" for name in INTERVALS),
    "accelerations",
    "decelerations",
    "alarms",
    "error",
)

Row = dict[str, Cell]


def rows_of(record: str, folder: str, summary: Mapping[str, Any]) -> Iterator[Row]:
    """From the content of a record's summary.json."""
    for heart in summary["record"]["hearts"]:
        figures = summary["hearts"][heart]
        row: Row = dict(zip(_LEADING, (record, heart, folder, summary["record"]["duration_s"]), strict=True))
        row |= {name: figures[name] for name in _FIGURES}
        row |= {name: _median(minute[name] for minute in figures["minutes"]) for name in _MINUTE_MEDIANS}
        row |= {f"{name}_ms": figures["intervals_ms"][name] for name in INTERVALS}
        if reading := figures["ctg"]:  # without a baseline nothing was counted, and 0 would mislead
            episodes = figures["episodes"]
            row |= {name: reading[name] for name in _LAST_READING}
            row["accelerations"] = episodes.get("acceleration", 0)
            row["decelerations"] = episodes.get("deceleration", 0) + episodes.get("prolonged_deceleration", 0)
        row["alarms"] = sum(alarm["count"] for alarm in summary["alarms"] if alarm["heart"] == heart)
        yield row


def write(path: Path, rows: Iterable[Row]) -> None:
    with staged_file(path) as staged, staged.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(COLUMNS)
        writer.writerows([cell_text(row.get(name)) for name in COLUMNS] for row in rows)


def is_cohort_table(path: Path) -> bool:
    """Whether `analyze` wrote this. A study may well have a table of its own by that name."""
    with suppress(OSError):
        if path.name == COHORT_NAME and path.is_file():
            with path.open("rb") as file:
                return file.read(len(_HEADER_START)) == _HEADER_START
    return False


def _median(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None

"""Scores as a table for the terminal, and as JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from drivers.channels import printable
from streamer.evaluation.job import Result
from streamer.evaluation.scoring import HeartScore, Rules, mean_figures

FORMAT = 1
HEADINGS = {
    "f1": "F1 %",
    "sensitivity": "sens. %",
    "precision": "prec. %",
    "rr_error_ms": "RR ms",
    "agree": "agree %",
    "wrong": "wrong %",
    "delay_s": "delay s",
}
CELL = 9


def as_text(results: Sequence[Result]) -> str:
    """A row for each heart of each record, and the mean where there are several."""
    rows = [("record", "heart", "".join(f"{heading:>{CELL}}" for heading in HEADINGS.values()), "marks")]
    for result in results:
        rows += _rows(result)
    if len(results) > 1:
        rows.append((f"mean of {len(results)}", "", _cells(mean_figures(r.score for r in results)), ""))
    width = max(len(row[0]) for row in rows)
    return "\n".join(
        f"{name:{width}}  {heart:6}{cells}  {marks}".rstrip() for name, heart, cells, marks in rows
    )


def as_json(results: Sequence[Result], failures: Mapping[str, str], rules: Rules) -> dict[str, Any]:
    return {
        "format_version": FORMAT,
        "software": f"fetalstream {version('fetalstream')}",
        "rules": asdict(rules),
        "mean": mean_figures(result.score for result in results),
        "records": [
            {"record": result.source, "marks": result.marks, "seconds": result.seconds, "notes": result.notes}
            | result.score.figures
            | asdict(result.score)
            for result in results
        ],
        "failed": [{"record": record, "error": error} for record, error in failures.items()],
    }


def _rows(result: Result) -> Iterator[tuple[str, str, str, str]]:
    hearts: list[HeartScore] = [*result.score.fetuses, *filter(None, [result.score.mother])]
    name, marks = result.source, ", ".join(path.name for path in map(Path, result.marks)) or "simulated"
    for heart in hearts:
        yield printable(name), heart.heart or "-", _cells(asdict(heart)), printable(marks)
        name = marks = ""


def _cells(figures: Mapping[str, float | None]) -> str:
    values = (figures[name] for name in HEADINGS)
    return "".join(f"{'-' if value is None else f'{value:.2f}':>{CELL}}" for value in values)

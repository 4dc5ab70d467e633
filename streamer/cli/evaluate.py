"""`fetalstream evaluate`: scores the monitor against the marks of annotated records."""

from __future__ import annotations

import argparse
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.cli import options as _options
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.evaluation.job import Job, Result

MAX_TOLERANCE_MS = 500  # about one fetal RR interval: beyond it any beat would match


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "records",
        nargs="+",
        metavar="RECORD",
        help="a record, a folder of them, a NAME.case.json truth file, or sim:SCENARIO?seconds=N",
    )
    parser.add_argument(
        "--json", nargs="?", const="-", metavar="FILE", help="write every figure as JSON (default: print it)"
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="records at once (default: one for each core)")
    group = parser.add_argument_group("marks (default: those beside the record, or within an EDF+ file)")
    for flag, metavar, text in (
        ("--annotations", "FILE", "the marks of a single record: WFDB, EDF+, text, MAT, NPY or truth"),
        ("--annotator", "EXT", "the extension of the marks beside each record, such as fqrs"),
        ("--label", "TEXT", "the annotation, column or heart that marks a fetus's beats"),
    ):
        group.add_argument(
            flag, action="append", default=[], metavar=metavar, help=f"{text}; repeat for twins"
        )
    group.add_argument(
        "--unit", choices=("s", "ms", "samples"), help="of the times in a text, MAT or NPY file"
    )
    group = parser.add_argument_group("scoring")
    group.add_argument(
        "--tolerance-ms", type=float, default=50, metavar="MS", help="from a beat to its mark (default: 50)"
    )
    group.add_argument(
        "--warm-up", type=float, default=10, metavar="S", help="not scored at the start (default: 10)"
    )
    _options.add_config(parser)
    _options.add_source(parser)
    _options.add_monitor(parser)


def run(args: argparse.Namespace) -> int:
    from streamer.evaluation import table
    from streamer.offline import batch
    from streamer.offline.progress import warn

    workers, target, jobs = batch.workers(args.jobs), _json_file(args.json), _jobs(args)
    batch.exit_cleanly_on_sigterm()
    results, errors = _evaluate_all(jobs, workers)
    failures = {source: batch.failure_message(source, error) for source, error in errors.items()}
    for line in (*(f"{r.source}: {note}" for r in results for note in r.notes), *failures.values()):
        warn(line)
    if results and args.json != "-":
        print(table.as_text(results))
    if results and args.json:
        _write(json.dumps(table.as_json(results, failures, jobs[0].rules), indent=1), target, results)
    return batch.exit_status(errors.values())


def _json_file(name: str | None) -> Path | None:
    from streamer.evaluation.truth_file import SUFFIX
    from streamer.offline.staging import destination

    if name is None or name == "-":
        return None
    if not name.lower().endswith(".json") or name.lower().endswith(SUFFIX):
        # Or else `--json a.hea b.hea` would write over a record.
        raise InputError(f"--json writes a file named like scores.json, not {name!r}")
    return destination(name, "--json")


def _jobs(args: argparse.Namespace) -> list[Job]:
    from streamer.evaluation.annotations import Reading
    from streamer.evaluation.job import Job, find_sources
    from streamer.evaluation.scoring import Rules

    if not 0 < args.tolerance_ms <= MAX_TOLERANCE_MS:
        raise InputError(
            f"--tolerance-ms must be above 0 and at most {MAX_TOLERANCE_MS}, not {args.tolerance_ms:g}"
        )
    if not 0 <= args.warm_up < math.inf:
        raise InputError(f"--warm-up must be 0 or more seconds, not {args.warm_up:g}")
    _options.configuration(args)  # a bad setting is reported once, and not for each record
    files = [Path(file) for file in args.annotations]
    reading = Reading(files=files, annotators=args.annotator, labels=args.label, unit=args.unit)
    sources = find_sources(args.records, reading)
    if files and len(sources) > 1:
        raise InputError(
            f"--annotations is for one record, not {len(sources)}; for many give --annotator EXT"
        )
    rules = Rules(tolerance_s=args.tolerance_ms / 1000, warm_up_s=args.warm_up)
    return [
        Job(source, reading, rules, _options.user_settings(args), show_progress=len(sources) == 1)
        for source in sources
    ]


def _evaluate_all(jobs: Sequence[Job], workers: int) -> tuple[list[Result], dict[str, Exception]]:
    """Goes on past records that fail, and keeps the order given."""
    from streamer.evaluation.job import evaluate
    from streamer.offline.batch import outcomes
    from streamer.offline.progress import record_bar

    ended = {}
    with record_bar(len(jobs)) as bar:
        for job, outcome in outcomes(evaluate, jobs, workers):
            ended[job.source] = outcome
            bar.update()
    ordered = [(job.source, ended[job.source]) for job in jobs]
    results = [outcome for _, outcome in ordered if not isinstance(outcome, Exception)]
    return results, {source: outcome for source, outcome in ordered if isinstance(outcome, Exception)}


def _write(text: str, target: Path | None, results: Sequence[Result]) -> None:
    from streamer.offline.staging import refuse_overwriting, staged_file

    if target is None:
        print(text)
        return
    refuse_overwriting([Path(read) for r in results for read in (r.source, *r.marks)], [target])
    with staged_file(target) as path:
        path.write_text(text + "\n", encoding="utf-8")

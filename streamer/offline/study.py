"""Takes `analyze` through its records, and tells the user how each went."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from drivers import SourceError
from drivers.channels import printable
from streamer.errors import InputError, RunError
from streamer.offline import cohort
from streamer.offline.batch import exit_status, failure_message
from streamer.offline.progress import record_bar, warn
from streamer.offline.results import Job, Outcome, one_line, read_summary
from streamer.offline.staging import is_taken

Outcomes = Iterable[tuple[Job, Outcome | Exception]]


def finish_one(outcomes: Outcomes) -> None:
    """Raises SourceError, InputError or RunError."""
    for job, outcome in outcomes:
        if isinstance(outcome, SourceError | InputError | RunError):
            raise outcome
        if isinstance(outcome, Exception):
            raise RunError(failure_message(job.request.source, outcome)) from outcome
        _announce(job, outcome, read_summary(job.out))


def finish_many(jobs: Sequence[Job], outcomes: Outcomes, out: Path) -> int:
    """Goes on past records that fail, and writes the cohort's table. Returns the exit status."""
    errors, skipped = [], 0
    rows: dict[Path, list[cohort.Row]] = {job.out: [] for job in jobs}  # in the order given
    with record_bar(len(jobs)) as bar:
        for job, outcome in outcomes:
            source = job.request.source
            with bar.external_write_mode():
                if isinstance(outcome, Exception):
                    errors.append(outcome)
                    warn(message := failure_message(source, outcome))
                    rows[job.out].append({"record": printable(source), "error": printable(message)})
                else:
                    skipped += outcome.skipped
                    _announce(job, outcome, summary := read_summary(job.out))
                    rows[job.out] += cohort.rows_of(printable(source), job.out.name, summary)
            bar.update()
    if len(errors) < len(jobs):
        _write_cohort(out / cohort.COHORT_NAME, [row for own in rows.values() for row in own])
    earlier = f", {skipped} of them earlier" if skipped else ""
    print(f"{len(jobs) - len(errors)} of {len(jobs)} records analysed{earlier}")
    return exit_status(errors)


def _write_cohort(path: Path, rows: Sequence[cohort.Row]) -> None:
    if is_taken(path) and not cohort.is_cohort_table(path):
        warn(f"{path} is another table, and is left as it is: move it to get the summary of the cohort")
    else:
        cohort.write(path, rows)


def _announce(job: Job, outcome: Outcome, summary: Mapping[str, Any]) -> None:
    for note in (*summary["record"]["notes"], *outcome.warnings):
        warn(f"{job.request.source}: {note}")
    skipped = "skipped, as already analysed: " if outcome.skipped else ""
    print(printable(f"{job.request.source}: {skipped}{one_line(summary)} -> {job.out}"), flush=True)

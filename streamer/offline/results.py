"""Analyses each record into a folder of results, and tells the user how it went."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from drivers import SourceError
from drivers.channels import printable
from streamer.errors import InputError, RunError
from streamer.offline.batch import exit_status, failure_message, outcomes
from streamer.offline.playback import Playback, Request, open_playback
from streamer.offline.progress import record_bar, warn, with_progress
from streamer.offline.records import record_name
from streamer.offline.staging import refuse_overwriting, staged_folder
from streamer.offline.summary import Summary
from streamer.offline.tables import FILE_NAMES, SUMMARY_NAME, Tables
from streamer.text import NOTICE

SUMMARY_FORMAT = 1  # rises only when a key goes or changes its meaning


@dataclass(frozen=True, slots=True)
class Job:
    request: Request
    out: Path
    show_progress: bool = False


@dataclass(frozen=True, slots=True)
class Outcome:
    """What the user is told of a finished analysis."""

    headline: str
    notes: tuple[str, ...]


def analyze_one(job: Job) -> None:
    """Raises SourceError, InputError or RunError."""
    try:
        outcome = analyze(job)
    except (SourceError, InputError, RunError):
        raise
    except Exception as error:
        raise RunError(failure_message(job.request.source, error)) from error
    _announce(job, outcome)


def analyze_many(jobs: Sequence[Job], workers: int) -> int:
    """Goes on past records that fail. Returns the exit status."""
    errors = []
    with record_bar(len(jobs)) as bar:
        for job, outcome in outcomes(analyze, jobs, workers):
            with bar.external_write_mode():
                if isinstance(outcome, Exception):
                    errors.append(outcome)
                    warn(failure_message(job.request.source, outcome))
                else:
                    _announce(job, outcome)
            bar.update()
    print(f"{len(jobs) - len(errors)} of {len(jobs)} records analysed")
    return exit_status(errors)


def analyze(job: Job) -> Outcome:
    """Raises SourceError, InputError or RunError, and then leaves `job.out` as it was."""
    refuse_overwriting([Path(job.request.source)], (job.out / name for name in FILE_NAMES))
    with open_playback(job.request) as playback, staged_folder(job.out) as folder:
        summary = Summary(playback.settings)
        with Tables(folder, playback.settings.hearts, playback.info.channels) as tables:
            for event in with_progress(playback.events(), playback.info, job.show_progress):
                tables.add(event)
                summary.add(event)
        with (folder / SUMMARY_NAME).open("w", encoding="utf-8") as file:
            json.dump(_about(playback) | summary.as_json(), file, indent=1, allow_nan=False)
            file.write("\n")
    return Outcome(_one_line_summary(summary, playback.duration_s), playback.info.notes)


def _announce(job: Job, outcome: Outcome) -> None:
    for note in outcome.notes:
        warn(f"{job.request.source}: {note}")
    print(printable(f"{job.request.source}: {outcome.headline} -> {job.out}"), flush=True)


def _about(playback: Playback) -> dict[str, Any]:
    info = playback.info
    return {
        "format_version": SUMMARY_FORMAT,
        "software": f"fetalstream {version('fetalstream')}",
        "notice": NOTICE,
        "record": {
            "source": record_name(playback.name),
            "started": info.started.isoformat() if info.started else None,
            "duration_s": playback.duration_s,
            "fs": info.fs,
            "channels": info.channels,
            "units": info.units,
            "notes": info.notes,
        },
        "settings": asdict(playback.settings),
    }


def _one_line_summary(summary: Summary, duration_s: float) -> str:
    parts = [f"{duration_s:.0f} s"]
    for heart, figures in summary.hearts.items():
        if (bpm := figures.bpm.value) is None:
            parts.append(f"{heart} not found")
        else:
            parts.append(f"{heart} {bpm:.0f} bpm ({100 - figures.signal_loss_percent:.0f}% of the time)")
    alarms = summary.alarms.total()
    return ", ".join([*parts, f"{alarms or 'no'} alarm{'' if alarms == 1 else 's'}"])

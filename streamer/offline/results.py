"""Analyses one record into a folder of results."""

import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import asdict, dataclass
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

from streamer.offline.fingerprint import Fingerprint, fingerprint_of
from streamer.offline.playback import Playback, Request, open_playback
from streamer.offline.progress import with_progress
from streamer.offline.records import record_name
from streamer.offline.remarks import antenatal_verdict
from streamer.offline.staging import refuse_overwriting, staged_folder
from streamer.offline.summary import Summary
from streamer.offline.tables import FILE_NAMES, SUMMARY_NAME, TRACES_NAME, Tables, table_files
from streamer.offline.traces import TracesFile
from streamer.text import NOTICE

SUMMARY_FORMAT = 1  # rises only when a key goes or changes its meaning


@dataclass(frozen=True, slots=True)
class Job:
    request: Request
    out: Path
    traces: bool = False
    show_progress: bool = False
    skip_fingerprint: str | None = None  # of complete results in `out`, which are kept if it is the record's

    @property
    def file_names(self) -> tuple[str, ...]:
        return (*FILE_NAMES, SUMMARY_NAME, *([TRACES_NAME] if self.traces else []))


@dataclass(frozen=True, slots=True)
class Outcome:
    skipped: bool = False
    warnings: tuple[str, ...] = ()


def analyze(job: Job) -> Outcome:
    """Raises SourceError, InputError or RunError, and then leaves `job.out` as it was."""
    check_destination(job)
    with open_playback(job.request) as playback:
        if job.skip_fingerprint and job.skip_fingerprint == fingerprint_of(playback):
            return Outcome(skipped=True)
        with staged_folder(job.out) as folder:
            return _write(job, playback, folder)


def check_destination(job: Job) -> None:
    """Raises InputError if a result would replace the record."""
    refuse_overwriting([Path(job.request.source)], (job.out / name for name in job.file_names))


def read_summary(folder: Path) -> dict[str, Any]:
    """Raises OSError or ValueError."""
    summary: dict[str, Any] = json.loads((folder / SUMMARY_NAME).read_bytes())
    return summary


def finished_fingerprint(job: Job) -> str | None:
    """The fingerprint of the results in `job.out`, if they include every file that the job would write."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        summary = read_summary(job.out)
        if all(name in summary["files"] and (job.out / name).is_file() for name in job.file_names):
            return str(summary["fingerprint"])
    return None


def describe(playback: Playback, summary: Summary) -> dict[str, Any]:
    """The content of summary.json, but for what concerns the files."""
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
            "source_kind": playback.source_kind,
            "hearts": playback.measured_hearts,
        },
        "settings": asdict(playback.settings),
        **summary.as_json(),
    }


def one_line(summary: Mapping[str, Any]) -> str:
    """The main figures of a summary.json."""
    parts = [f"{summary['record']['duration_s']:.0f} s"]
    for heart in summary["record"]["hearts"]:
        figures = summary["hearts"][heart]
        if (bpm := figures["median_bpm"]) is None:
            parts.append(f"{heart} not found")
        else:
            parts.append(f"{heart} {bpm:.0f} bpm ({100 - figures['signal_loss_percent']:.0f}% of the time)")
        parts += (
            f"{heart} {antenatal_verdict(test['criteria_met'], test['minutes'], test['reactivity'])}"
            for test in figures["antenatal_tests"]
        )
    alarms = sum(alarm["count"] for alarm in summary["alarms"])
    return ", ".join([*parts, f"{alarms or 'no'} alarm{'' if alarms == 1 else 's'}"])


def _write(job: Job, playback: Playback, folder: Path) -> Outcome:
    summary, fingerprint = Summary(playback.settings), Fingerprint(playback)
    playback.blocks = partial(fingerprint.reading, playback.blocks)
    with ExitStack() as stack:
        files = stack.enter_context(table_files(folder))
        tables = Tables(files, playback.settings.hearts, playback.info.channels)
        traces = stack.enter_context(TracesFile(folder, playback)) if job.traces else None
        for event in with_progress(playback.events(), playback.info, job.show_progress):
            tables.add(event)
            summary.add(event)
            if traces:
                traces.add(event)
        warnings = tuple(traces.write()) if traces else ()
    content = describe(playback, summary) | {"files": job.file_names, "fingerprint": fingerprint.value}
    (folder / SUMMARY_NAME).write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", "utf-8")
    return Outcome(warnings=warnings)

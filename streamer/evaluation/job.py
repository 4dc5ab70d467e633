"""Runs the monitor over one annotated record, and scores it."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from drivers.files.wfdb.header import read_header
from drivers.simulator import from_address
from streamer.config import UserSettings
from streamer.errors import InputError
from streamer.evaluation import annotations
from streamer.evaluation.annotations import Reading
from streamer.evaluation.reference import Reference
from streamer.evaluation.scoring import Rules, Score, score
from streamer.evaluation.truth_file import read_truth
from streamer.offline.playback import Playback, Request, open_playback
from streamer.offline.progress import with_progress
from streamer.offline.records import find_records, is_folder, recording_header

SIMULATED = "sim:"


@dataclass(frozen=True, slots=True)
class Job:
    source: str  # a record, a truth file or a simulation
    reading: Reading
    rules: Rules
    settings: UserSettings  # they override the record's own
    show_progress: bool = False


@dataclass(frozen=True, slots=True)
class Result:
    source: str
    marks: tuple[str, ...]  # where the reference came from
    seconds: float
    score: Score
    notes: tuple[str, ...]


def find_sources(given: Sequence[str], reading: Reading) -> list[str]:
    """A folder stands for its records, less the lists of beats that lie beside them."""
    sources: list[str] = []
    for source in given:
        records = find_records([source])
        if is_folder(source):
            annotators = (*reading.annotators, *annotations.ANNOTATORS)
            endings = tuple(f".{annotator.lstrip('.').lower()}" for annotator in annotators)
            records = [record for record in records if not record.lower().endswith(endings)] or records
        sources += records
    return list(dict.fromkeys(sources))


def evaluate(job: Job) -> Result:
    """Raises InputError or SourceError."""
    record, files, own = _locate(job)
    header = recording_header(record)
    defaults = (asdict(header.settings) if header else {}) | own
    config = job.settings.over(defaults)
    with open_playback(Request(record, None, config.channels, config.fs)) as playback:
        if playback.info.fhr:
            raise InputError(f"{record}: it is a CTG trace, which has no beats to score")
        reference = _reference(playback, files, job.reading)
        playback.settings = job.settings.over({"fetuses": len(reference.fetuses) or 1} | defaults).monitor
        events = with_progress(playback.events(), playback.info, job.show_progress)
        result = score(events, reference, playback.duration_s, job.rules)
    if not result.scored_s:
        raise InputError(
            f"{record}: nothing is left to score in its {playback.duration_s:g} s, after a warm-up of "
            f"{job.rules.warm_up_s:g} s and without the stretches that have no marks"
        )
    notes = [*playback.info.notes, *reference.notes]
    if result.marks_fit_mother:
        notes.append("the marks fit the heart that the monitor takes for the mother; are they hers?")
    return Result(job.source, tuple(map(str, files)), playback.duration_s, result, tuple(notes))


def _locate(job: Job) -> tuple[str, list[Path], dict[str, Any]]:
    """The record, the files of its marks, and the settings that a truth file asks for."""
    if job.source.lower().startswith(SIMULATED):
        return job.source, list(job.reading.files), {}
    if annotations.is_truth(path := Path(job.source)):
        truth = read_truth(path)
        chosen = job.reading.files or job.reading.annotators or job.reading.labels
        return (
            str(truth.record),
            annotations.find(truth.record, job.reading) if chosen else [path],
            truth.settings,
        )
    files = annotations.find(path, job.reading)
    return (
        job.source,
        files,
        read_truth(files[0]).settings if files and annotations.is_truth(files[0]) else {},
    )


def _reference(playback: Playback, files: Sequence[Path], reading: Reading) -> Reference:
    if playback.info.length is None:  # the reader of text learns it only by reading to the end
        playback.position = max((block.first + len(block.samples) for block in playback.blocks()), default=0)
    if files:
        return annotations.read(files, reading, _frame_rate(playback), playback.duration_s)
    if playback.name.lower().startswith(SIMULATED):
        return Reference.of(from_address(playback.name[len(SIMULATED) :]), playback.duration_s)
    sought = ", ".join(f".{each.lstrip('.')}" for each in reading.annotators or annotations.ANNOTATORS)
    raise InputError(f"{playback.name}: no marks beside it (sought {sought}); name them with --annotations")


def _frame_rate(playback: Playback) -> float:
    """Marks count a WFDB record's frames, in each of which a fast channel has several samples."""
    header = annotations.beside(Path(playback.name), "hea")
    return (header and read_header(header).frame_rate) or playback.info.fs

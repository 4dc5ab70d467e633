"""Finds a record's marks, reads them whatever their format, and says whose beats they are."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from drivers import SourceError
from drivers.channels import listed
from drivers.files.record import sibling
from processors.events import FETUSES
from streamer.errors import InputError
from streamer.evaluation import array_marks, edf_marks, text_marks, truth_file, wfdb_marks
from streamer.evaluation.marks import Marks, fits_record, has_plausible_rr, in_order, read_bounded
from streamer.evaluation.reference import Reference, Times

# Tried in this order, beside the record.
ANNOTATORS = ("fqrs", "fqrs.txt", "fqrs.csv", "beats.csv", "beats.txt", "qrs", "atr", "case.json")
_MATERNAL = re.compile(r"mother|matern|\bm[ _-]?(qrs|ecg|r)\b", re.IGNORECASE)
_NUMBERED = re.compile(r"(?<![a-z0-9])[abc]\b|(?<!\d)[0-3]\b", re.IGNORECASE)


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    """What the user said about the marks."""

    files: Sequence[Path] = ()
    annotators: Sequence[str] = ()  # extensions, to look for beside each record
    labels: Sequence[str] = ()
    unit: str | None = None  # of the times in a text file


def beside(record: Path, annotator: str) -> Path | None:
    """``r01.edf.qrs`` or ``r01.qrs``."""
    found = (sibling(record, f"{name}.{annotator.lstrip('.')}") for name in (record.name, record.stem))
    with suppress(OSError):  # opening a record in such a place will say what is wrong
        return next(filter(None, found), None)
    return None


def find(record: Path, reading: Reading) -> list[Path]:
    """The files that hold the record's marks, or none if any is missing."""
    if reading.files:
        return list(reading.files)
    if reading.annotators:
        found = [path for annotator in reading.annotators if (path := beside(record, annotator))]
        return found if len(found) == len(reading.annotators) else []
    within = [record] if edf_marks.is_edf(record) else []
    if within and reading.labels:
        return within
    return next(([path] for annotator in ANNOTATORS if (path := beside(record, annotator))), within)


def is_truth(path: Path) -> bool:
    return path.suffix.lower() == ".json"


def read(paths: Sequence[Path], reading: Reading, fs: float, seconds: float) -> Reference:
    """The reference for a record of that rate and length. Raises InputError."""
    if len(paths) == 1 and is_truth(paths[0]):
        return truth_file.read_truth(paths[0]).reference
    fetuses: list[Times] = []
    mother = None
    notes = []
    for path in paths:
        unused: list[str] = []
        try:
            marks = _without_beat_types(_marks(path, reading.unit, fs, seconds, unused))
            labels = [_as_spelt(label, marks) for label in reading.labels] or _fetal_labels(marks)
            fetuses += [_checked(marks, label, seconds) for label in labels]
        except (ValueError, SourceError) as error:
            raise InputError(f"{path}: {error}") from error
        others = {label: times for label, times in marks.items() if label not in labels}
        maternal = (label for label in others if _MATERNAL.search(label) and has_plausible_rr(others[label]))
        if (maternal_label := next(maternal, None)) is not None:
            mother = others.pop(maternal_label)
        if reading.labels:  # another heart is then left out on purpose, but a stray label may be a slip
            others = {label: times for label, times in others.items() if not has_plausible_rr(times)}
        if others and not edf_marks.is_edf(path):  # EDF+ annotates more than beats
            counts = [f"{len(times)} labelled {label!r}" for label, times in others.items()]
            unused.append(f"left out the marks that are no heart's: {listed(counts)}")
        notes += [f"{path.name}: {note}" for note in unused]
    if len(fetuses) > len(FETUSES):
        raise InputError(f"there are marks of {len(fetuses)} fetuses; the most is {len(FETUSES)}")
    return Reference(fetuses, mother, notes=notes).without_unmarked(seconds)


def _marks(path: Path, unit: str | None, fs: float, seconds: float, notes: list[str]) -> Marks:
    if is_truth(path):
        raise ValueError("a truth file holds every heart, so give it alone")
    if edf_marks.is_edf(path):
        return edf_marks.read(path)
    data = read_bounded(path)
    if array_marks.is_array_file(path):
        return array_marks.read(data, unit, fs, seconds, notes)
    if encoding := text_marks.encoding_of(data):
        return text_marks.read(data.decode(encoding, "replace"), unit, fs, seconds, notes)
    return wfdb_marks.read(data, fs)


def _without_beat_types(marks: Marks) -> Marks:
    """Where normal beats are ``N``, other single letters are the same heart's other kinds of beat."""
    if "N" not in marks:
        return marks
    types = [label for label in marks if len(label) == 1 and label.isalpha()]
    joined = in_order(time_s for label in types for time_s in marks[label])
    return {label: times for label, times in marks.items() if label not in types} | {"N": joined}


def _as_spelt(label: str, marks: Marks) -> str:
    """The file's own spelling of a label that the user gave in another case."""
    alike = [name for name in marks if name.casefold() == label.casefold()]
    return alike[0] if len(alike) == 1 else label


def _fetal_labels(marks: Marks) -> list[str]:
    """The only label that can be a fetus's, or several that are told apart by a letter or a number."""
    if list(marks) == [""]:
        return [""]
    others = {label: times for label, times in marks.items() if not _MATERNAL.search(label)}
    likely = sorted(label for label, times in others.items() if has_plausible_rr(times))
    if not likely:
        raise ValueError(f"it has no marks of fetal beats{f' (only {listed(list(marks))})' if marks else ''}")
    if len(likely) > 1 and not all(map(_NUMBERED.search, likely)):
        raise ValueError(f"it marks {listed(likely)}: give --label for each fetus")
    return likely


def _checked(marks: Marks, label: str, seconds: float) -> Times:
    if (times := marks.get(label)) is None:
        raise ValueError(
            f"it has no marks labelled {label!r} (labels: {listed([*filter(None, marks)]) or 'none'})"
        )
    if len(times) < 2:
        raise ValueError("it has fewer than two marks of beats")
    if not has_plausible_rr(times):
        raise ValueError("its marks are too close, or too far apart, to be the beats of one heart")
    if not fits_record(times, seconds):
        raise ValueError(
            f"its marks run from {times[0]:g} to {times[-1]:g} s, but the record lasts {seconds:g} s"
        )
    return times

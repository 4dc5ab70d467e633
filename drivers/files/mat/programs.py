"""MAT files that a program laid out in its own way, known by the names of their variables."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from drivers.files import timeline, variables
from drivers.files.labels import labelled_signals
from drivers.files.mat import labchart
from drivers.files.record import Record, Request, cut_note, sibling, spans
from drivers.files.variables import Matrix, Variables, numbers, texts
from drivers.limits import settle_rate
from drivers.protocol import Block, SourceError
from drivers.units import SECONDS


def as_record(request: Request, found: Variables) -> Record:
    """The variables that mark a program may be fields of one structure, which `FILE#NAME` can choose."""
    for names, read in _PROGRAMS:
        prefixes = [
            prefix
            for prefix in dict.fromkeys(name[: name.rfind(".") + 1] for name in found)
            if all(prefix + name in found for name in names)
            and request.part in (None, prefix.removesuffix("."), prefix + names[0])
        ]
        if len(prefixes) > 1:
            first, second = (prefix + names[0] for prefix in prefixes[:2])
            raise SourceError(f"it holds {first} and {second}: name one, as in {request.path.name}#{first}")
        if prefixes:
            own = {
                name.removeprefix(prefixes[0]): v for name, v in found.items() if name.startswith(prefixes[0])
            }
            return read(replace(request, part=None), own)
    return variables.as_record(request, found)


def _acqknowledge(request: Request, found: Variables) -> Record:
    """The rate is given as the interval between samples, `isi`."""
    unit = "".join(texts(found, "isi_units")[:1])
    interval_s = float(numbers(found, "isi").sum()) * SECONDS.get(unit.casefold().split("/")[0], math.nan)
    if not 0 < interval_s < math.inf:
        raise SourceError(f"its sampling interval (isi, in {unit!r}) is not valid")
    return variables.as_record(replace(request, part="data"), found, fs=round(1 / interval_s, 6))


def _eeglab(request: Request, found: Variables) -> Record:
    """The samples are in µV, here or as float32 in the file that `data` names."""
    if (trials := numbers(found, "trials").sum()) > 1:
        raise SourceError(f"it is cut into {trials:g} EEGLAB epochs: save the continuous record")
    data = found.get("data")
    notes: tuple[str, ...] = ()
    if isinstance(data, list):
        data, notes = _eeglab_samples(request, found)
    if not isinstance(data, Matrix):
        raise SourceError("its EEGLAB data is not a matrix of samples")
    labels = {"labels": texts(found, "chanlocs.labels"), "units": ["uV"]}
    record = variables.as_record(request, {"data": data, "srate": found["srate"], **labels})
    types = texts(found, "chanlocs.type")
    if len(types) == len(record.signals):
        record = replace(
            record, signals=[replace(s, type=t) for s, t in zip(record.signals, types, strict=True)]
        )
    return replace(record, notes=(*record.notes, *notes))


def _eeglab_samples(request: Request, found: Variables) -> tuple[Matrix | None, tuple[str, ...]]:
    name = "".join(texts(found, "data")[:1]).replace("\\", "/").rpartition("/")[2]
    # The two files are often renamed together, which leaves the old name inside.
    if not (path := sibling(request.path, f"{request.path.stem}.fdt") or sibling(request.path, name)):
        raise SourceError(f"its samples are in {name}, which is missing")
    channels, stated = (int(np.nan_to_num(numbers(found, key).sum())) for key in ("nbchan", "pnts"))
    length = min(path.stat().st_size // 4 // max(channels, 1), stated or math.inf)
    if length < channels:
        raise SourceError(f"{path.name} is cut short")
    file = request.resources.enter_context(path.open("rb"))
    notes = (cut_note(int(length), stated, "samples"),) if length < stated else ()
    return variables.stored(file, 0, np.dtype("<f4"), (int(length), channels)), notes


def _fieldtrip(request: Request, found: Variables) -> Record:
    """Each trial is a matrix, placed by `sampleinfo` or else by its own times."""
    trials, times = _matrices(found, "trial"), _matrices(found, "time")
    labels, units = texts(found, "label"), texts(found, "hdr.chanunit")
    if not trials or any(trial.columns != len(labels) for trial in trials):
        raise SourceError(f"its FieldTrip trials are not matrices of its {len(labels)} channels")
    stated = float(numbers(found, "fsample").sum()) or None
    if stated is None and times and times[0].rows > 1:
        stated = round(1 / timeline.rough_step(times[0].read(0, min(times[0].rows, 2000))[:, 0]), 6)
    fs = settle_rate(stated, request.fs)
    starts_s = [math.nan] * len(trials)
    if len(sample_info := numbers(found, "sampleinfo")) == 2 * len(trials):
        starts_s = list(sample_info[: len(trials)] / fs)
    elif len(times) == len(trials):
        starts_s = [float(time.read(0, 1)[0, 0]) for time in times]
    if texts(found, "hdr.label") != labels or len(units) != len(labels):
        units = [""] * len(labels)
    signals = labelled_signals(labels, [unit.removeprefix("unknown") for unit in units])
    return replace(_of_blocks(trials, starts_s, fs), signals=signals)


def _old_labchart(request: Request, found: Variables) -> Record:
    """Up to version 6 each block has variables of its own, and no time of day."""
    count = next(n for n in range(len(found) + 1) if f"data_block{n + 1}" not in found)
    matrices = [matrix for n in range(1, count + 1) for matrix in _matrices(found, f"data_block{n}")]
    described = [
        (texts(found, f"titles_block{n}"), texts(found, f"units_block{n}")) for n in range(1, count + 1)
    ]
    times = [time for n in range(1, count + 1) for time in _matrices(found, f"ticktimes_block{n}")]
    rates = {
        round(1 / (timeline.rough_step(t.read(0, min(t.rows, 2000))[:, 0]) or math.inf), 6) for t in times
    }
    if (
        len(rates) != 1
        or len({matrix.columns for matrix in matrices}) != 1
        or described != described[:1] * count
    ):
        raise SourceError("its LabChart blocks differ in rate, channels or units: export them separately")
    titles, units = (
        row if len(row) == matrices[0].columns else [""] * matrices[0].columns for row in described[0]
    )
    record = _of_blocks(matrices, [math.nan] * len(matrices), settle_rate(rates.pop(), request.fs))
    return replace(record, signals=labelled_signals(titles, units))


def _matrices(found: Variables, name: str) -> Sequence[Matrix]:
    value = found.get(name)
    return value if isinstance(value, tuple) else [value] if isinstance(value, Matrix) else []


def _of_blocks(matrices: Sequence[Matrix], starts_s: Sequence[float], fs: float) -> Record:
    """The record, but for its signals."""
    places_s, notes = timeline.place_blocks(starts_s, [matrix.rows / fs for matrix in matrices])
    firsts = [round(place_s * fs) for place_s in places_s]

    def blocks(columns: list[int]) -> Iterator[Block]:
        for matrix, first in zip(matrices, firsts, strict=True):
            for start, stop in spans(matrix.rows, matrix.columns):
                yield Block(matrix.read(start, stop)[:, columns], first + start)

    return Record(
        signals=[], frame_rate=fs, frames=firsts[-1] + matrices[-1].rows, blocks=blocks, notes=notes
    )


# The first name is that of the samples.
_PROGRAMS: list[tuple[tuple[str, ...], Callable[[Request, Variables], Record]]] = [
    (("data", "datastart", "dataend"), labchart.as_record),
    (("data_block1", "ticktimes_block1"), _old_labchart),
    (("data", "isi", "isi_units"), _acqknowledge),
    (("data", "srate", "nbchan"), _eeglab),
    (("data", "srate", "chanlocs.labels"), _eeglab),
    (("trial", "label"), _fieldtrip),
]

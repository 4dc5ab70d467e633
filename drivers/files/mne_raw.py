"""What MNE reads, through the mne extra: SQUID systems' FIF, CTF, 4D and KIT files, and BrainVision."""

import struct
import warnings
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from drivers import limits
from drivers.files.formats import FIF_MAGIC, config_of_4d
from drivers.files.record import (
    Record,
    Request,
    Signal,
    cut_short,
    import_extra,
    library_errors,
    read_exactly,
    spans,
)
from drivers.protocol import Block

_UNITS = {107: "V", 112: "T", 201: "T/m"}  # by FIFF's codes
_KIT_EXTENSIONS = (".sqd", ".con")
_KIT_SAMPLES_ENTRY = 9 * 16  # in the directory at the start of the file
_SIGNS_OF_A_CUT = ("Invalid tag", "but next file", "missing data", "does not exist")  # MNE only warns


def read(request: Request) -> Record:
    mne = import_extra("mne", "mne", "a BrainVision, FIF, CTF, 4D or KIT file")
    with _quiet(mne) as caught:
        raw = _open(mne, request.path)
        limits.check_channels(len(raw.ch_names))
        stated = int(raw.n_times)
        if not (found := _stored_samples(request.path, raw)):
            raise cut_short("the file", found, stated, "samples")
        if found < stated:
            raw.crop(tmax=(found - 1) / raw.info["sfreq"])
    if found < stated or any(sign in str(w.message) for w in caught for sign in _SIGNS_OF_A_CUT):
        note = "the file is cut short, or a later part of it is missing; it is read as far as it goes"
        return replace(as_record(raw), notes=(note,))
    return as_record(raw)


def as_record(raw: Any) -> Record:
    channels = zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    return Record(
        signals=[_signal(channel, channel_type, raw.info["bads"]) for channel, channel_type in channels],
        frame_rate=float(raw.info["sfreq"]),
        frames=int(raw.n_times),
        blocks=partial(_blocks, raw),
        started=raw.info["meas_date"],
    )


@contextmanager
def _quiet(mne: Any) -> Iterator[list[warnings.WarningMessage]]:
    """MNE prints its progress and its doubts, which would break up our one-line messages."""
    with library_errors("MNE"), warnings.catch_warnings(record=True) as caught, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        yield caught


def _open(mne: Any, path: Path) -> Any:
    if path.is_dir():
        return mne.io.read_raw_ctf(path, clean_names=True)
    if path.suffix.lower() in _KIT_EXTENSIONS:
        return mne.io.read_raw_kit(path, stim=None, allow_unknown_format=True)
    if path.suffix.lower() == ".vhdr":
        return mne.io.read_raw_brainvision(path)
    with path.open("rb") as file:
        is_fif = file.read(len(FIF_MAGIC)) == FIF_MAGIC
    if not is_fif and (config := config_of_4d(path)):
        return mne.io.read_raw_bti(path, config, None, rename_channels=False, sort_by_ch_name=False)
    return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="warn")


def _stored_samples(path: Path, raw: Any) -> int:
    """How many samples can be read, so that a cut shows now and not hours into a replay."""
    if path.suffix.lower() in _KIT_EXTENSIONS:  # MNE gives zeros for what such a file lacks
        start, value_bytes = struct.unpack("<II", read_exactly(path, _KIT_SAMPLES_ENTRY, 8))
        return int(np.clip((path.stat().st_size - start) // value_bytes // len(raw.ch_names), 0, raw.n_times))

    def is_lost(sample: int) -> bool:
        try:
            raw.get_data(start=sample, stop=sample + 1)
        except Exception:  # whatever a short read leads to in that format's reader
            return True
        return False

    length = int(raw.n_times)
    return bisect_left(range(length), True, key=is_lost) if is_lost(length - 1) else length


def _signal(channel: dict[str, Any], channel_type: str, bads: list[str]) -> Signal:
    name = channel["ch_name"]
    unfit = "marked bad" if name in bads else None
    place = channel["loc"][:3]
    placed = np.isfinite(place).all() and place.any()
    position = (float(place[0]), float(place[1])) if placed else None
    return Signal(
        name, _UNITS.get(int(channel["unit"]), ""), unfit=unfit, position=position, type=channel_type
    )


def _blocks(raw: Any, columns: list[int]) -> Iterator[Block]:
    for first, end in _recorded(raw):
        for start, stop in spans(end - first, len(raw.ch_names)):
            with library_errors("MNE"):
                samples = raw.get_data(picks=columns, start=first + start, stop=first + stop, verbose="ERROR")
            yield Block(samples.T, first + start)


def _recorded(raw: Any) -> Iterator[tuple[int, int]]:
    """The stretches between pauses of the acquisition, which MNE would fill with zeros."""
    fs, length, position = raw.info["sfreq"], int(raw.n_times), 0
    for mark in raw.annotations:
        if mark["description"].upper() == "BAD_ACQ_SKIP":
            start = round((mark["onset"] - raw.first_time) * fs)
            yield position, min(start, length)
            position = max(position, start + round(mark["duration"] * fs))
    yield position, length

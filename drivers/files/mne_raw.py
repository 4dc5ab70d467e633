"""FIF, CTF, 4D and KIT files of SQUID systems, through the mne extra."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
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
from drivers.protocol import Block, SourceError

_UNITS = {107: "V", 112: "T", 201: "T/m"}  # by FIFF's codes
_KIT_SAMPLES_ENTRY = 9 * 16  # in the directory at the start of the file
_SIGNS_OF_A_CUT = (
    "Invalid tag",
    "but next file",
    "missing data",
    "does not exist",
)  # MNE only warns of these


def read(request: Request) -> Record:
    mne = import_extra("mne", "mne", "a FIF, CTF, 4D or KIT file")
    with _quiet(mne) as caught:
        raw = _open(mne, request.path)
        limits.check_channels(len(raw.ch_names))
        raw.get_data(start=raw.n_times - 1)  # fails now, and not hours into a replay, if the file is cut
    if any(sign in str(warning.message) for warning in caught for sign in _SIGNS_OF_A_CUT):
        raise SourceError("the file is cut short, or a later part of it is missing")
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
    if path.suffix.lower() in (".sqd", ".con"):
        return _whole_kit(path, mne.io.read_raw_kit(path, stim=None, allow_unknown_format=True))
    with path.open("rb") as file:
        is_fif = file.read(len(FIF_MAGIC)) == FIF_MAGIC
    if not is_fif and (config := config_of_4d(path)):
        return mne.io.read_raw_bti(path, config, None, rename_channels=False, sort_by_ch_name=False)
    return mne.io.read_raw_fif(path, allow_maxshield="yes", on_split_missing="raise")


def _whole_kit(path: Path, raw: Any) -> Any:
    """MNE gives zeros for what a cut KIT file lacks, so its size is checked against its directory."""
    start, value_bytes = struct.unpack("<II", read_exactly(path, _KIT_SAMPLES_ENTRY, 8))
    if (found := (path.stat().st_size - start) // value_bytes // len(raw.ch_names)) < raw.n_times:
        raise cut_short("the file", max(found, 0), raw.n_times, "samples")
    return raw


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

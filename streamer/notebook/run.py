"""Opens what a Python caller gave, and gathers the monitor's events in memory."""

import dataclasses
import io
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from drivers import Driver, SourceError
from drivers.channels import nearest
from drivers.memory import open_array, open_raw
from processors import Phases, Settings, Traces
from processors.morphology.events import TRACE_FS
from streamer.config import UserSettings
from streamer.errors import InputError
from streamer.notebook.result import AnalysisResult, Waveforms
from streamer.offline.playback import Playback, Request, open_playback
from streamer.offline.progress import with_progress
from streamer.offline.records import find_one
from streamer.offline.request import request_for
from streamer.offline.results import describe
from streamer.offline.summary import Summary
from streamer.offline.tables import FLAG_COLUMNS, TABLE_NAMES, TEXT_COLUMNS, Tables
from streamer.offline.threads import one_blas_thread
from streamer.offline.traces import TraceStore


def overrides(settings: Mapping[str, Any], *, fs: float | None, channels: Any) -> dict[str, Any]:
    """The arguments as the plain values of a configuration. Raises TypeError for an unknown setting."""
    known = [field.name for field in dataclasses.fields(Settings)]
    if name := next((name for name in settings if name not in known), None):
        raise TypeError(f"analyze() has no setting {name!r}; the nearest is {nearest(name, known)}")
    if channels is not None:
        channels = channels.split(",") if isinstance(channels, str) else [str(each) for each in channels]
    given = {**settings, "fs": fs, "channels": channels}
    return {name: _plain(value) for name, value in given.items() if value is not None}


def analyze(
    source: Any,
    settings: UserSettings,
    names: Sequence[str] | None,
    units: str | Sequence[str] | None,
    *,
    antenatal_test: bool,
    progress: bool,
) -> AnalysisResult:
    try:
        config = settings.over()
    except InputError as error:
        raise ValueError(str(error)) from None
    is_path, is_raw = isinstance(source, str | os.PathLike), hasattr(source, "ch_names")
    if (is_path or is_raw) and (names is not None or units is not None):
        raise ValueError("names and units describe an array; a file or a Raw states its own")
    try:
        driver: Driver | None = None
        if is_path:
            request = request_for(find_one([os.fsdecode(source)]), settings, antenatal_test=antenatal_test)
        else:
            request = Request(
                "the Raw" if is_raw else "the array", config.monitor, antenatal_test=antenatal_test
            )
            if is_raw:
                driver = open_raw(source, channels=config.channels)
            else:
                driver = open_array(source, config.fs, names=names, units=units, channels=config.channels)
        with one_blas_thread(), open_playback(request, driver) as playback:
            return _gather(playback, progress)
    except InputError as error:
        raise SourceError(str(error)) from None


def _plain(value: Any) -> Any:
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        return dataclasses.asdict(value)
    return value.item() if isinstance(value, np.generic) else value


def _gather(playback: Playback, progress: bool) -> AnalysisResult:
    hearts = playback.settings.hearts
    files = {name: io.StringIO(newline="") for name in TABLE_NAMES}
    tables, summary = Tables(files, hearts, playback.info.channels), Summary(playback.settings)
    plain, smoothed = TraceStore(io.BytesIO(), hearts), TraceStore(io.BytesIO(), hearts)
    phases: list[tuple[str, str, float, float]] = []
    for event in with_progress(playback.events(), playback.info, progress, anywhere=True):
        tables.add(event)
        summary.add(event)
        if isinstance(event, Traces):
            plain.add(event.time_s, event.samples)
            smoothed.add(event.time_s, event.smoothed)
        elif isinstance(event, Phases):
            points = zip(event.times_s, event.cycles, strict=True)
            phases += ((event.pair, event.reference, *point) for point in points)
    length = round(playback.duration_s * TRACE_FS)
    return AnalysisResult(
        summary=json.loads(json.dumps(describe(playback, summary))),
        phases=pd.DataFrame(phases, columns=["pair", "reference", "time_s", "cycles"]),
        unit=playback.unit,
        _waveforms=None if playback.info.fhr else Waveforms(plain.whole(length), smoothed.whole(length)),
        **{name: _frame(file) for name, file in files.items()},
    )


def _frame(file: io.StringIO) -> pd.DataFrame:
    """A table as its CSV file reads, with the same types whether or not a column has values."""
    file.seek(0)
    columns = file.readline().strip().split(",")
    types: dict[str, Any] = dict.fromkeys(columns, "float64") | {"n": "int64", "m": "int64"}
    types |= dict.fromkeys(TEXT_COLUMNS, "str") | dict.fromkeys(FLAG_COLUMNS, "boolean")
    file.seek(0)
    return pd.read_csv(file, dtype=types, keep_default_na=False, na_values=[""])

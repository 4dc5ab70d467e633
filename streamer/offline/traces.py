"""Each heart's reconstructed trace over a whole record, and traces.edf."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from io import SEEK_END
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from drivers import Block, StreamInfo
from processors import Beat, Event, Traces
from processors.morphology.events import TRACE_FS
from streamer.offline.edf.annotations import Annotation, beat_text
from streamer.offline.edf.export import Export
from streamer.offline.edf.header import EDF
from streamer.offline.playback import Playback
from streamer.offline.tables import TRACES_NAME

BLOCK_SAMPLES = 60 * TRACE_FS  # read back a minute at a time
SAMPLE_TYPE = np.dtype(np.float32)


class TraceStore:
    """Joins the pieces of the traces in a file, on the record's time axis, with NaN where there is none."""

    def __init__(self, file: IO[bytes], hearts: Sequence[str]) -> None:
        self._file, self._hearts = file, hearts
        self._length = 0

    def add(self, time_s: float, samples: Mapping[str, NDArray[np.float64]]) -> None:
        first = round(time_s * TRACE_FS)
        self.extend_to(first)
        self._append(np.column_stack([samples[heart] for heart in self._hearts])[self._length - first :])

    def extend_to(self, length: int) -> None:
        while (count := min(length - self._length, BLOCK_SAMPLES)) > 0:
            self._append(np.full((count, len(self._hearts)), np.nan))

    def blocks(self) -> Iterator[Block]:
        """Each of shape (samples, hearts), from the start."""
        row_bytes = len(self._hearts) * SAMPLE_TYPE.itemsize
        for first in range(0, self._length, BLOCK_SAMPLES):
            self._file.seek(first * row_bytes)
            samples = np.frombuffer(self._file.read(BLOCK_SAMPLES * row_bytes), SAMPLE_TYPE)
            yield Block(samples.reshape(-1, len(self._hearts)).astype(np.float64), first)

    def whole(self, length: int) -> NDArray[np.float32]:
        """The first `length` samples, as (samples, hearts)."""
        self.extend_to(length)
        self._file.seek(0)
        return np.frombuffer(self._file.read(), SAMPLE_TYPE).reshape(-1, len(self._hearts))[:length]

    def _append(self, samples: NDArray[np.float64]) -> None:
        self._file.seek(0, SEEK_END)
        self._file.write(samples.astype(SAMPLE_TYPE).tobytes())
        self._length += len(samples)


class TracesFile(ExitStack):
    """Holds the traces and beats on disk until the record ends. Use it as a context manager."""

    def __init__(self, folder: Path, playback: Playback) -> None:
        super().__init__()
        self._folder, self._playback = folder, playback
        scratch = self.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115 (this is the manager)
        self._store = TraceStore(scratch, playback.settings.hearts)
        self._beats = self.enter_context(tempfile.TemporaryFile("w+", dir=folder))  # noqa: SIM115

    def add(self, event: Event) -> None:
        if isinstance(event, Traces):
            self._store.add(event.time_s, event.samples)
        elif isinstance(event, Beat):
            print(event.time_s, beat_text(event.heart, event.origin), file=self._beats)

    def write(self) -> Iterator[str]:
        """Writes traces.edf. Returns a warning wherever it holds less than the traces."""
        playback, hearts = self._playback, self._playback.settings.hearts
        length = round(playback.duration_s * TRACE_FS)
        self._store.extend_to(length)
        units = (playback.unit,) * len(hearts)
        info = StreamInfo(fs=TRACE_FS, channels=hearts, units=units, started=playback.info.started)
        export = Export(playback.name, info, self._store.blocks, EDF, zero_gaps=True)
        self._beats.seek(0)
        beats = (line.rstrip().split(" ", 1) for line in self._beats)
        export.write(self._folder / TRACES_NAME, (Annotation(float(time_s), text) for time_s, text in beats))
        if playback.info.fhr:
            return iter([f"{TRACES_NAME} is blank, as a CTG trace has no waveforms"])
        return (f"{TRACES_NAME}: {warning}" for warning in export.warnings())

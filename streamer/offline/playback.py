"""A stored record and the monitor: the one path of `analyze`, `evaluate`, `report` and `export`."""

import heapq
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from drivers import Block, Driver, StreamInfo, open_source
from drivers.channels import Selection
from drivers.limits import settle_rate
from processors import AntenatalTest, Event, Settings
from processors.monitor import BaseMonitor
from streamer.bed import Note, SourceKind
from streamer.errors import InputError
from streamer.monitors import new_monitor
from streamer.offline.feed import Feed
from streamer.recording.layout import Mark
from streamer.recording.reader import Recording
from streamer.recording.runs import naming, read_header

READ_TIMEOUT_S = 1.0  # a file answers at once; a slower driver is simply asked again
MIN_SIGNAL_S = 1.0  # one cycle of a mother's heart at rest


@dataclass(frozen=True, slots=True)
class Request:
    """A file, a part of a recording or a simulation, and how to analyse it."""

    source: str
    settings: Settings | None = None  # None: a recording's own, or else the defaults
    channels: Sequence[str] | None = None
    fs: float | None = None
    antenatal_test: bool = False  # start one at the first sample


@dataclass(slots=True)
class Playback:
    name: str
    info: StreamInfo
    settings: Settings
    blocks: Callable[[], Iterator[Block]]  # each call starts from the beginning
    recording: Recording | None = None
    antenatal_test: bool = False
    position: int = 0  # how many samples the last call of `events` went through

    def __post_init__(self) -> None:
        if self.info.fhr:  # a CTG trace has a fetus for each of its rates, whatever was declared
            self.settings = self._new_monitor().settings

    @property
    def measured_hearts(self) -> tuple[str, ...]:
        """The settings' hearts, less a mother who is not in a CTG trace."""
        return self.settings.hearts[1:] if self.info.fhr and self.info.mhr is None else self.settings.hearts

    @property
    def duration_s(self) -> float:
        return max(self.position, self.info.length or 0) / self.info.fs

    @property
    def source_kind(self) -> SourceKind | None:
        """What the samples first came from, where that is known."""
        if self.recording:
            return self.recording.header.source_kind
        return "simulation" if self.name.lower().startswith("sim:") else None

    @property
    def paths(self) -> list[Path]:
        return self.recording.paths if self.recording else [Path(self.name)]

    @property
    def as_recorded(self) -> bool:
        """Whether this is a recording, with the settings and the channels of its run."""
        header = self.recording and not self.antenatal_test and self.recording.header
        return bool(header and (header.settings, header.channels) == (self.settings, self.info.channels))

    @property
    def marks(self) -> list[Mark]:
        """The commands and breaks to repeat, in order."""
        start_test = [Mark(0, AntenatalTest())] if self.antenatal_test else []
        return start_test + (self.recording.marks if self.recording else [])

    @property
    def unit(self) -> str:
        """Of the monitor's amplitudes; empty if the record states none, or has no waveforms."""
        return self._new_monitor().unit if any(self.info.units) and not self.info.fhr else ""

    def _new_monitor(self) -> BaseMonitor:
        try:
            return new_monitor(self.info, self.settings)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from error

    def _checked_blocks(self) -> Iterator[Block]:
        samples = 0
        for block in self.blocks():
            samples += len(block.samples)
            yield block
        if samples < math.floor(MIN_SIGNAL_S * self.info.fs):
            raise InputError(
                f"{self.name}: it is too short to hold a heartbeat, at {samples / self.info.fs:.3g} s "
                f"({samples} samples at {self.info.fs:g} Hz)"
            )

    def events(self) -> Iterator[Event]:
        """Run a new monitor over the record. A recording's notes come in their places. Raises InputError."""
        monitor = self._new_monitor()
        events = Feed(monitor, self.info.fs, self.marks).events(self._checked_blocks(), self.info.length or 0)
        if self.recording:
            events = heapq.merge(events, self.recording.events(Note), key=lambda event: event.time_s)
        for event in events:
            self.position = monitor.position
            yield event
        self.position = monitor.position

    def events_as_shown(self) -> Iterator[Event]:
        """What the bed showed, where that was recorded: a later release might find otherwise."""
        return self.recording.events() if self.recording and self.as_recorded else self.events()


@contextmanager
def open_playback(request: Request, driver: Driver | None = None) -> Iterator[Playback]:
    """With a `driver`, the request's source is only a name. Raises SourceError or InputError."""
    if driver is None and (header := read_header(path := Path(request.source))):
        yield _of_recording(request, Recording(path, header))
        return
    driver = driver or open_source(request.source, channels=request.channels, fs=request.fs)
    with closing(driver):
        info = driver.open()
        if info.live:
            raise InputError(f"{request.source} is a live source: record it with 'fetalstream run --record'")
        if info.length is None and request.source.lower().startswith("sim:"):
            raise InputError(f"{request.source} has no end: give it one, as in sim:twins?seconds=120")
        yield Playback(
            request.source,
            info,
            request.settings or Settings(),
            _ReopeningReader(driver),
            antenatal_test=request.antenatal_test,
        )


def _of_recording(request: Request, recording: Recording) -> Playback:
    info = recording.info
    with naming(Path(request.source)):
        settle_rate(info.fs, request.fs)
        selection = Selection(info, request.channels) if request.channels else None

    def blocks() -> Iterator[Block]:
        for block in recording.blocks():
            yield replace(block, samples=block.samples[:, selection.columns]) if selection else block

    info = selection.info if selection else info
    return Playback(
        request.source,
        info,
        request.settings or recording.header.settings,
        blocks,
        recording,
        request.antenatal_test,
    )


@dataclass(slots=True)
class _ReopeningReader:
    """Reads an open driver to its end, and opens it anew to read it again."""

    driver: Driver
    used: bool = False

    def __call__(self) -> Iterator[Block]:
        if self.used:
            self.driver.close()
            self.driver.open()
        self.used = True
        while True:
            try:
                block = self.driver.read(READ_TIMEOUT_S)
            except EOFError:
                return
            if block is not None:
                yield block

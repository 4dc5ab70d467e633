"""A stored record and the monitor: the one path of `analyze`, `evaluate`, `report` and `export`."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from drivers import Block, Driver, StreamInfo, open_source
from drivers.channels import Selection
from drivers.limits import settle_rate
from processors import Event, Monitor, Settings
from streamer.bed import Note
from streamer.errors import InputError
from streamer.offline.feed import Feed
from streamer.recording.reader import Recording
from streamer.recording.runs import naming, read_header

READ_TIMEOUT_S = 1.0  # a file answers at once; a slower driver is simply asked again


@dataclass(frozen=True, slots=True)
class Request:
    """A file, a part of a recording or a simulation, and how to analyse it."""

    source: str
    settings: Settings | None = None  # None: a recording's own, or else the defaults
    channels: Sequence[str] | None = None
    fs: float | None = None


@dataclass(slots=True)
class Playback:
    name: str
    info: StreamInfo
    settings: Settings
    blocks: Callable[[], Iterator[Block]]  # each call starts from the beginning
    recording: Recording | None = None
    position: int = 0  # how many samples the last call of `events` went through

    @property
    def duration_s(self) -> float:
        return max(self.position, self.info.length or 0) / self.info.fs

    @property
    def paths(self) -> list[Path]:
        return self.recording.paths if self.recording else [Path(self.name)]

    @property
    def as_recorded(self) -> bool:
        """Whether this is a recording, with the settings and the channels of its run."""
        header = self.recording and self.recording.header
        return bool(header and (header.settings, header.channels) == (self.settings, self.info.channels))

    def events(self) -> Iterator[Event]:
        """Run a new monitor over the record. A recording's notes come in their places."""
        try:
            monitor = Monitor(self.info.fs, len(self.info.channels), self.info.units, self.settings)
        except ValueError as error:
            raise InputError(f"{self.name}: {error}") from error
        marks = self.recording.marks if self.recording else []
        events = Feed(monitor, self.info.fs, marks).events(self.blocks(), self.info.length or 0)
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
def open_playback(request: Request) -> Iterator[Playback]:
    """Raises SourceError or InputError."""
    if header := read_header(path := Path(request.source)):
        yield _of_recording(request, Recording(path, header))
        return
    with closing(open_source(request.source, channels=request.channels, fs=request.fs)) as driver:
        info = driver.open()
        if info.live:
            raise InputError(f"{request.source} is a live source: record it with 'fetalstream run --record'")
        if info.length is None and request.source.lower().startswith("sim:"):
            raise InputError(f"{request.source} has no end: give it one, as in sim:twins?seconds=120")
        yield Playback(request.source, info, request.settings or Settings(), _ReopeningReader(driver))


def _of_recording(request: Request, recording: Recording) -> Playback:
    info = recording.info
    with naming(Path(request.source)):
        settle_rate(info.fs, request.fs)
        columns = Selection(info, request.channels).columns if request.channels else None

    def blocks() -> Iterator[Block]:
        for block in recording.blocks():
            yield replace(block, samples=block.samples[:, columns]) if columns else block

    if columns:
        channels, units = (tuple(each[c] for c in columns) for each in (info.channels, info.units))
        info = replace(info, channels=channels, units=units)
    return Playback(request.source, info, request.settings or recording.header.settings, blocks, recording)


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

"""Recordings made to order, and the tables that `analyze` writes."""

import csv
import lzma

from drivers import Block, StreamInfo
from processors import Event, Settings
from streamer.recording.reader import Recording
from streamer.recording.recorder import Recorder
from streamer.recording.runs import read_header

STARTED = 1_800_000_000.0


def leads(count=2, fs=500.0, unit="uV", names=None):
    names = names or [f"lead{number}" for number in range(1, count + 1)]
    return StreamInfo(fs=fs, channels=tuple(names), units=(unit,) * len(names))


def new_recorder(folder, info=None, settings=None, **options):
    options = {"bed": "bed1", "run_id": "run", "started": STARTED, **options}
    return Recorder(folder, info=info or leads(), settings=settings or Settings(), **options)


def record(folder, items, info=None, settings=None, **options):
    """Records blocks and events as they are given, with no monitor. Returns the first part."""
    recorder = new_recorder(folder, info, settings, **options)
    first = recorder.path
    for item in items:
        if isinstance(item, Event):
            recorder.events([item])
        else:
            recorder.samples(item if isinstance(item, Block) else Block(item, 0))
    recorder.close()
    return first


def unpacked(fixtures, folder):
    """Copies the files of `fixtures` into `folder`, and unpacks those that end in .xz."""
    folder.mkdir(exist_ok=True)
    for path in fixtures.iterdir():
        content = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        (folder / path.name.removesuffix(".xz")).write_bytes(content)
    return folder


def opened(path):
    return Recording(path, read_header(path))


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))

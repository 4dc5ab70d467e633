"""`fetalstream export`: a record as EDF+ or BDF+, with beats, alarms and notes as annotations."""

import argparse

from streamer.cli import conversion as _conversion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _conversion.add_arguments(parser, "FILE.edf|FILE.bdf")


def run(args: argparse.Namespace) -> int:
    from streamer.offline.edf.annotations import about_events
    from streamer.offline.edf.export import Export
    from streamer.offline.edf.header import BDF, EDF
    from streamer.offline.progress import warn, with_progress

    with _conversion.conversion(args, (".edf", ".bdf")) as (playback, path):
        info, kind = playback.info, BDF if path.suffix.lower() == ".bdf" else EDF
        export = Export(playback.name, info, playback.blocks, kind)
        export.write(path, about_events(with_progress(playback.events_as_shown(), info), info.channels))
    for warning in export.warnings():
        warn(f"{warning}; a .bdf file has 256 times the range" if kind is EDF else warning)
    return 0

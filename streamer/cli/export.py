"""`fetalstream export`: a record as EDF+ or BDF+, with beats, alarms and notes as annotations."""

import argparse

from streamer.cli import conversion as _conversion


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _conversion.add_arguments(parser, "FILE.edf|FILE.bdf")


def run(args: argparse.Namespace) -> int:
    from streamer.offline.edf.export import Export
    from streamer.offline.edf.header import BDF, EDF
    from streamer.offline.progress import warn

    with _conversion.conversion(args, (".edf", ".bdf")) as (playback, path):
        export = Export(playback, BDF if path.suffix.lower() == ".bdf" else EDF)
        export.write(path)
    for warning in export.warnings():
        warn(warning)
    return 0

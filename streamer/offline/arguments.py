"""From the flags that `analyze`, `report` and `export` share to a request for one record."""

import argparse
from dataclasses import asdict

from streamer.cli.options import configuration
from streamer.offline.playback import Request
from streamer.offline.records import recording_header


def request_for(record: str, args: argparse.Namespace) -> Request:
    """A recording's own settings hold wherever the file and the flags are silent. Raises InputError."""
    header = recording_header(record)
    config = configuration(args, asdict(header.settings) if header else None)
    return Request(record, config.monitor, config.channels, config.fs)

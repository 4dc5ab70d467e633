"""What `export` and `report` share: one record in, one file out."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.cli import options as _options
from streamer.errors import InputError

if TYPE_CHECKING:
    from streamer.offline.playback import Playback


def add_arguments(parser: argparse.ArgumentParser, output: str) -> None:
    parser.add_argument(
        "records", nargs="+", metavar="RECORDING", help="any part of a recording, its folder, or another file"
    )
    parser.add_argument(
        "--out", default=".", metavar=output, help="a file or a folder (default: the working folder)"
    )
    _options.add_config(parser)
    _options.add_source(parser)
    _options.add_monitor(parser)


def add_antenatal_test(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--antenatal-test",
        action="store_true",
        help="start an antenatal test of each fetus at the first sample",
    )


@contextmanager
def conversion(
    args: argparse.Namespace, suffixes: Sequence[str], *, antenatal_test: bool = False
) -> Iterator[tuple[Playback, Path]]:
    """Gives the open record and a path to write, which becomes the output if all goes well."""
    from drivers.channels import printable
    from streamer.offline.batch import exit_cleanly_on_sigterm
    from streamer.offline.playback import open_playback
    from streamer.offline.progress import warn
    from streamer.offline.records import find_one, folder_names
    from streamer.offline.request import request_for
    from streamer.offline.staging import (
        destination,
        is_taken,
        names_a_folder,
        refuse_overwriting,
        staged_file,
    )

    exit_cleanly_on_sigterm()
    record = find_one(args.records)
    out = destination(args.out)
    if names_a_folder(args.out):
        out /= folder_names([record])[0] + suffixes[0]
        if is_taken(out):  # only a file that the user has named is replaced
            raise InputError(f"{out} exists: name the file to write with --out")
    elif out.suffix.lower() not in suffixes:
        raise InputError(f"--out must be a folder or end in {' or '.join(suffixes)}, not {out}")
    request = request_for(record, _options.user_settings(args), antenatal_test=antenatal_test)
    with open_playback(request) as playback:
        refuse_overwriting(playback.paths, [out])
        with staged_file(out) as path:
            if playback.recording:
                path.touch(0o600)  # as private as the recording itself
            yield playback, path
    for note in playback.info.notes:
        warn(f"{record}: {note}")
    print(printable(f"{record} -> {out}"))

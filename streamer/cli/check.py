"""`fetalstream check`: test a source and a configuration before a session."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from streamer.cli import options as _options
from streamer.errors import InputError, RunError

if TYPE_CHECKING:
    from streamer.config import Config

MIN_SECONDS = 2.0  # the noise is measured in whole seconds
MAX_SECONDS = 3600.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SOURCE",
        help="a device, a file or a simulation (default: the configured one)",
    )
    parser.add_argument(
        "--seconds", type=float, default=10.0, metavar="S", help="how long to listen (default: 10)"
    )
    parser.add_argument("--json", action="store_true", help="print the findings as JSON")
    _options.add_config(parser)
    _options.add_source(parser)
    _options.add_monitor(parser)


def run(args: argparse.Namespace) -> int:
    import dataclasses
    import json

    from streamer.check import text
    from streamer.check.survey import survey

    if not MIN_SECONDS <= args.seconds <= MAX_SECONDS:
        raise InputError(f"--seconds must be from {MIN_SECONDS:g} to {MAX_SECONDS:g}, not {args.seconds:g}")
    config = _options.configuration(args)
    source = args.source or config.source
    if not (source or args.config):
        raise InputError("name a source, or a configuration with --config")
    if args.config:
        _read_secrets(config)
        if not args.json:
            print(f"The configuration in {args.config} is valid.", flush=True)
    if not source:
        return 0
    found = survey(_options.open_driver(config, source), config.monitor, args.seconds)
    faults, warnings = list(found.faults()), list(found.warnings())
    if args.json:
        print(json.dumps({**dataclasses.asdict(found), "warnings": warnings, "faults": faults}, indent=2))
    else:
        print(*text.lines(found), *["Ready."] * (not faults and not warnings), sep="\n")
    if faults:
        raise RunError("; ".join(faults))
    return 0


def _read_secrets(config: Config) -> None:
    """Read the passwords, tokens and certificates that `run` would, without connecting to anything."""
    from streamer.mqtt.client import Broker
    from streamer.web.server import tls_context

    Broker(config.mqtt)
    config.http.read_token()
    tls_context(config.http)

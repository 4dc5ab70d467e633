"""`fetalstream run`: the service for one bed."""

import argparse
import os
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from streamer.cli import options as _options
from streamer.cli.options import add_setting
from streamer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "config.source",
        nargs="?",
        metavar="SOURCE",
        help="a file, sim:SCENARIO, lsl:NAME, fieldtrip://HOST:PORT, ads129x:DEVICE or brainflow:BOARD",
    )
    add_service_options(parser, browser=False)


def add_service_options(parser: argparse.ArgumentParser, *, browser: bool) -> None:
    _options.add_config(parser)
    add_setting(parser, "--bed", "bed", metavar="NAME", help="names the topics and streams (default: bed1)")
    add_setting(
        parser, "--record", "record", type=_options.path, metavar="DIR", help="record to XDF in this folder"
    )
    add_setting(
        parser,
        "--speed",
        "speed",
        type=_speed,
        metavar="X",
        help="play a file or a simulation at X times real time; 0 or max is flat out (default: 1)",
    )
    add_setting(
        parser, "--duration", "duration", type=float, metavar="S", help="stop after S seconds of signal"
    )
    add_setting(
        parser,
        "--mqtt-port",
        "mqtt.embedded_port",
        type=int,
        metavar="PORT",
        help="of the embedded broker (default: 1883; 0 takes a free one)",
    )
    add_setting(
        parser,
        "--lsl",
        "lsl.enabled",
        action=argparse.BooleanOptionalAction,
        help="publish on LSL (default: yes)",
    )
    add_setting(
        parser, "--lsl-raw", "lsl.raw", action="store_true", help="publish the raw samples on LSL too"
    )
    parser.add_argument(
        "--browser",
        action=argparse.BooleanOptionalAction,
        default=browser,
        help="open the bedside page, where there is a desktop",
    )
    _options.add_source(parser)
    _options.add_monitor(parser)
    _options.add_mqtt(parser)
    _options.add_http(parser)


def run(args: argparse.Namespace, defaults: Mapping[str, Any] | None = None) -> int:
    config = _options.configuration(args, defaults)
    if not (source := config.source):
        raise InputError("give a SOURCE, or set source in the configuration (see 'fetalstream run --help')")

    from drivers import Driver
    from drivers.channels import SelectingDriver
    from streamer.recording.driver import RecordingDriver
    from streamer.recording.runs import read_header

    driver: Driver
    path, marks = Path(os.path.expanduser(source)), []  # noqa: PTH111 (Path's version raises)
    if os.path.isfile(path) and (header := read_header(path)):  # noqa: PTH113 (never raises)
        # As in `analyze`, a recording's own settings hold wherever the file and the flags are silent.
        config = _options.configuration(args, asdict(header.settings))
        replay = RecordingDriver(path, header)
        chosen = config.channels or config.fs
        driver = SelectingDriver(replay, config.channels or header.channels, config.fs) if chosen else replay
        marks = replay.recording.marks
    else:
        driver = _options.open_driver(config, source)

    from streamer.service.serve import serve

    serve(driver, config, open_page=args.browser, marks=marks)
    return 0


def _speed(text: str) -> float:
    try:
        return 0.0 if text == "max" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"expected a number or max, not {text!r}") from None

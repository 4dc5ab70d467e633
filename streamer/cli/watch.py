"""`fetalstream watch`: rates and alarms from a broker, in the terminal."""

import argparse

from streamer.cli import options as _options
from streamer.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_config(parser)
    _options.add_beds(parser)
    parser.add_argument("--alarms-only", action="store_true", help="leave out the rates")
    parser.add_argument("--duration", type=float, metavar="S", help="stop after S seconds")
    _options.add_mqtt(parser)


def run(args: argparse.Namespace) -> int:
    from streamer import loop as _loop
    from streamer.mqtt.client import Broker
    from streamer.watch import Watcher

    beds = _options.beds(args)
    if args.duration is not None and not args.duration > 0:
        raise InputError(f"duration must be a number above 0, not {args.duration:g}")
    broker = Broker(_options.configuration(args).mqtt)
    _loop.run(Watcher(broker, beds, show_rates=not args.alarms_only).run(args.duration))
    return 0

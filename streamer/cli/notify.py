"""`fetalstream notify`: alarms from a broker, to phones, e-mail and the like."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from streamer.cli import options
from streamer.errors import InputError, RunError

if TYPE_CHECKING:
    from streamer.notify.destination import Destination

DEFAULT_REPEAT_S = 120.0  # as long as an acknowledgement silences an alarm


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    parser.add_argument(
        "--to",
        action="append",
        default=[],
        metavar="URL",
        help="an Apprise URL, such as ntfys://HOST/TOPIC; may be repeated",
    )
    parser.add_argument(
        "--to-file",
        action="append",
        default=[],
        type=_file_of_urls,
        metavar="FILE",
        help="holds a URL on each line, where other users cannot see it as they can a command line",
    )
    options.add_beds(parser)
    parser.add_argument(
        "--priority",
        choices=("low", "medium", "high"),
        default="low",
        help="the lowest priority to send (default: low)",
    )
    parser.add_argument(
        "--repeat",
        type=float,
        default=DEFAULT_REPEAT_S,
        metavar="S",
        help="between repeats of an unanswered high-priority alarm; 0 for none (default: %(default)g)",
    )
    parser.add_argument("--test", action="store_true", help="send a test message to each URL, and exit")
    parser.add_argument("stray", nargs="*", help=argparse.SUPPRESS)  # argparse's own refusal would quote it
    options.add_mqtt(parser)


def run(args: argparse.Namespace) -> int:
    from streamer import loop
    from streamer.mqtt.client import Broker
    from streamer.notify.destination import destinations
    from streamer.notify.notifier import Notifier, NotifySettings

    if args.stray:
        raise InputError("each URL needs a --to of its own (see 'fetalstream notify --help')")
    beds = options.beds(args)
    if not args.repeat >= 0:
        raise InputError(f"repeat must be a number of seconds, or 0 for never, not {args.repeat:g}")
    targets = destinations(args.to, args.to_file)
    if args.test:
        _send_test(targets)
    else:
        settings = NotifySettings(beds, args.priority, args.repeat or math.inf)
        loop.run(Notifier(Broker(options.configuration(args).mqtt), targets, settings).run())
    return 0


def _send_test(targets: Sequence[Destination]) -> None:
    from streamer.notify.notices import trial_notice

    failures = []
    for target in targets:
        if problem := target.send(trial_notice()):
            failures.append(f"{target.name}: {problem}")
        else:
            print(f"{target.name} took the test message")
    if failures:
        raise RunError("; ".join(failures))


def _file_of_urls(text: str) -> Path:
    if "://" in text:  # "cannot read" would quote it
        raise argparse.ArgumentTypeError("it takes a file, and --to takes a URL")
    return options.path(text)

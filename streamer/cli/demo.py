"""`fetalstream demo`: `run` on simulated twins who go into tachycardia."""

import argparse

from streamer.cli import run as run_command

SOURCE = "sim:demo"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    run_command.add_service_options(parser, browser=True)
    parser.set_defaults(**{"config.source": SOURCE})


def run(args: argparse.Namespace) -> int:
    return run_command.run(args, defaults={"fetuses": 2})

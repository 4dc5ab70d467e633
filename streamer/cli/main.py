"""The `fetalstream` command: picks a sub-command, and turns failures into one line and a status."""

import argparse
import importlib
import io
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from streamer.errors import InputError, RunError
from streamer.text import NOTICE

COMMANDS = {
    "demo": "run simulated twins on the SQUID array, live, with every output",
    "run": "monitor one bed from a device, a file or a simulation",
    "analyze": "run the same monitor over stored records, flat out",
    "watch": "show the rates and alarms on an MQTT broker in the terminal",
    "station": "serve the central page for every bed on an MQTT broker",
    "notify": "send the alarms on an MQTT broker to phones, e-mail and the like",
    "report": "write a recording as a PDF report",
    "export": "write a recording as EDF+ with annotations",
    "simulate": "write a simulated record, or serve one as a device",
    "evaluate": "score the monitor against annotated records",
    "check": "test a source and a configuration before a session",
}
INTERRUPTED, CUT_OFF = 130, 141  # as a shell reports Ctrl-C and a closed pipe


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> NoReturn:
        from importlib.metadata import version

        print(f"fetalstream {version('fetalstream')}")
        parser.exit()


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="fetalstream", description="A live fetal heart monitor.", epilog=NOTICE)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, epilog=NOTICE)
        if argv and argv[0] == name:  # importing only the one in use keeps start-up short
            module = importlib.import_module(f"streamer.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def _fail(error: Exception, status: int) -> int:
    print("fetalstream:", " ".join(str(error).splitlines()), file=sys.stderr)
    return status


def _make_output_safe() -> None:
    if sys.stdout is None:  # closed by whatever started us, as pythonw does
        sys.stdout = open(os.devnull, "w")  # noqa: PTH123, SIM115 (it lasts as long as the process)
    if isinstance(sys.stdout, io.TextIOWrapper):  # redirected on Windows, it cannot hold every name
        sys.stdout.reconfigure(errors="backslashreplace")


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are small: BLAS threads would only spin, and take the cores of other beds.
    for variable in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS":
        os.environ[variable] = "1"
    _make_output_safe()
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        from drivers import SourceError

        try:
            status: int = args.run(args)
        except SourceError as error:
            return _fail(error, 2)
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # as in `fetalstream watch | head`: the reader has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python would complain on exit
        return CUT_OFF
    except InputError as error:
        return _fail(error, 2)
    except (RunError, OSError) as error:
        return _fail(error, 1)
    except KeyboardInterrupt:
        return INTERRUPTED

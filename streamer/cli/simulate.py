"""`fetalstream simulate`: writes a simulated record with its truth, or serves a source as a device."""

import argparse
import os
import re
import shlex
import signal
from contextlib import suppress
from pathlib import Path
from urllib.parse import parse_qsl, urlencode

from streamer.cli import options as _options
from streamer.errors import InputError

SCHEME = "sim:"
DEFAULT_RECORD_S = 300.0
LONGEST_RECORD_S = 24 * 3600.0  # its truth is one JSON document, held in memory
WORD = r"[A-Za-z0-9_-]+"
# Flags that stand for options of the address: the flag, its placeholder, and its help.
SHORTHANDS = {
    "sensor": ("--sensor", "KIND", "abdominal or array (default: the scenario's own)"),
    "seed": ("--seed", "N", "another seed gives another pregnancy (default: 0)"),
    "seconds": (
        "--seconds",
        "S",
        f"the length (default: {DEFAULT_RECORD_S:g} to write, and no end to serve)",
    ),
    "channels": ("--channel-count", "N", "how many sensors (default: 4 leads or 55 magnetometers)"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source",
        nargs="?",
        metavar="SCENARIO",
        help="a scenario, with any options, as in twins or 'sim:twins?noise=2'; with --serve, also a record",
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--list", action="store_true", help="list the scenarios")
    action.add_argument(
        "--out",
        metavar="NAME",
        help="write NAME.hea, NAME.dat and NAME.case.json, or into a folder (default: the scenario's name)",
    )
    action.add_argument(
        "--serve",
        metavar="DEVICE",
        help="play it as a device: fieldtrip[://HOST:PORT], ads129x[:PATH] or lsl[:NAME]",
    )
    parser.add_argument("--overwrite", action="store_true", help="replace files of the same name")
    group = parser.add_argument_group("scenario")
    for option, (flag, metavar, text) in SHORTHANDS.items():
        group.add_argument(flag, dest=option, metavar=metavar, help=text)
    _options.add_source(parser)
    group = parser.add_argument_group("serving")
    _options.add_setting(
        group, "--speed", "speed", type=float, metavar="X", help="times real time (default: 1)"
    )
    group.add_argument("--burst", type=float, default=0.0, metavar="S", help="deliver in bursts this long")
    group.add_argument("--clock-ppm", type=float, default=0.0, metavar="PPM", help="let the clock be off")


def run(args: argparse.Namespace) -> int:
    if args.list:
        _list()
    elif args.source is None:
        raise InputError("name a scenario, such as twins (--list shows them all)")
    elif args.serve is not None:
        _serve(args)
    else:
        _write(args)
    return 0


def _list() -> None:
    from drivers.simulator import SCENARIOS

    width = max(map(len, SCENARIOS))
    for name, scenario in SCENARIOS.items():
        print(f"{name:{width}}  {scenario.sensor:9}  {scenario.summary}")


def _address(args: argparse.Namespace, fs: float | None) -> str:
    """The scenario and its options, where a flag overrides the option of the same meaning."""
    name, _, query = args.source.removeprefix(SCHEME).partition("?")
    flags = {option: getattr(args, option) for option in SHORTHANDS} | {"fs": fs and f"{fs:.10g}"}
    options = dict(parse_qsl(query, keep_blank_values=True)) | {k: v for k, v in flags.items() if v}
    return f"{name}?{urlencode(options, safe=':')}".rstrip("?")


def _write(args: argparse.Namespace) -> None:
    from drivers.simulator import from_address
    from drivers.simulator.wfdb_record import write_wfdb
    from streamer.evaluation.truth_file import SUFFIX, write_truth
    from streamer.offline.batch import exit_cleanly_on_sigterm
    from streamer.offline.staging import is_taken, staged_folder

    config = _options.configuration(args)
    if config.channels:
        raise InputError("--channels picks channels to serve; for the number of sensors give --channel-count")
    if args.burst or args.clock_ppm or config.speed != 1:
        raise InputError("--speed, --burst and --clock-ppm are for a device: give --serve too")
    address = _address(args, config.fs)
    simulation = from_address(address)
    seconds = simulation.scenario.seconds or DEFAULT_RECORD_S
    if seconds > LONGEST_RECORD_S:
        raise InputError(
            f"a written record lasts at most {LONGEST_RECORD_S:g} s; sim: as a source has no end"
        )
    folder, name = _destination("." if args.out is None else args.out, address.partition("?")[0])
    header, truth = f"{name}.hea", f"{name}{SUFFIX}"
    for file in header, f"{name}.dat", truth:
        if is_taken(folder / file) and not args.overwrite:
            raise InputError(f"{folder / file} exists; give another --out, or --overwrite")

    exit_cleanly_on_sigterm()
    with staged_folder(folder) as staging:
        write_wfdb(simulation, seconds, staging / header, f"Simulated by fetalstream as {SCHEME}{address}")
        write_truth(staging / truth, simulation, seconds, header, SCHEME + address)
    count = len(simulation.info.channels)
    channels = f"{count} channel{'s' * (count > 1)} at {simulation.fs:g} Hz"
    print(f"Wrote {folder / header} ({seconds:g} s, {channels}) and its truth, {folder / truth}")


def _destination(out: str, scenario: str) -> tuple[Path, str]:
    """The folder and the record's name."""
    from streamer.offline.staging import destination, names_a_folder

    path = destination(out)
    if names_a_folder(out):
        return path, scenario
    if path.suffix.lower() not in ("", ".hea", ".dat"):
        raise InputError(f"records are written as WFDB, not {path.suffix}: give --out {path.with_suffix('')}")
    if not re.fullmatch(WORD, path.stem):
        raise InputError(f"a WFDB record's name has only A-Z, digits, _ and -, so it cannot be {path.stem!r}")
    return path.parent, path.stem


def _serve(args: argparse.Namespace) -> None:
    from drivers.emulators import Faults, serve

    config, source = _options.configuration(args), args.source
    if _names_a_scenario(source):
        source = SCHEME + _address(args, config.fs)
    elif given := [flag for option, (flag, *_) in SHORTHANDS.items() if getattr(args, option)]:
        raise InputError(f"{given[0]} is for a scenario, and {source!r} is none (--list shows them all)")
    driver = _options.open_driver(config, source)
    faults = Faults(burst_s=args.burst, clock_ppm=args.clock_ppm)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Being stopped is the only way in which an endless scenario ends, and so is no failure.
    with (
        suppress(KeyboardInterrupt),
        serve(driver, args.serve, speed=config.speed, faults=faults) as emulator,
    ):
        print(
            f"Serving until Ctrl-C. Connect with: fetalstream run {shlex.quote(emulator.source)}", flush=True
        )
        emulator.wait()


def _names_a_scenario(source: str) -> bool:
    """A bare word does, unless it is only the name of a WFDB record here."""
    from drivers.simulator import SCENARIOS

    name = source.partition("?")[0]
    stored = any(map(os.path.lexists, (name, f"{name}.hea")))
    return source.startswith(SCHEME) or name in SCENARIOS or bool(re.fullmatch(WORD, name) and not stored)

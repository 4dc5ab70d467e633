"""The CPU time and memory of `analyze`, beside batch FastICA and an earlier release, and of each hop.

Commands run in turn on one thread, start-up included, and the least of their times counts. The records are
array/twins_27_weeks and twins/rates_cross in FETALSTREAM_DATA; without that, simulations of their size.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks._cases import data_folder
from benchmarks._live import Row, report
from benchmarks._signals import chunks, monitor_for
from drivers.simulator import from_address
from processors.dsp.hop import HOP_S

ROOT = Path(__file__).parents[1]
RELEASE_0_1_0 = "2735093"
FETALSTREAM = [sys.executable, "-m", "streamer"]
POLL_S = 0.02  # between readings of a command's memory
RECORDS = {
    "array": ("array/twins_27_weeks", "twins?sensor=array&seconds=200"),
    "leads": ("twins/rates_cross", "twins?seconds=300"),
}
HOP_CASES = {
    "one fetus on four leads": "singleton",
    "twins on four leads": "twins",
    "four leads, searching in vain": "no_fetus",
    "twins on 55 sensors": "twins?sensor=array",
    "twins on 151 sensors": "twins?sensor=array&channels=151",
    "twins on 306 sensors": "twins?sensor=array&channels=306",
}

Command = tuple[Path, Sequence[str | Path]]  # the tree that it imports from, and its words


class Cost(NamedTuple):
    cpu_s: float
    resident_mb: float  # at its peak
    output: str

    def __str__(self) -> str:
        return f"{self.cpu_s:.2f} s, {self.resident_mb:.0f} MB"


def cost(tree: Path, words: Sequence[str | Path]) -> Cost:
    environment = os.environ | {"PYTHONPATH": str(tree), "PYTHONDONTWRITEBYTECODE": ""}
    with tempfile.TemporaryFile("w+") as output, tempfile.TemporaryDirectory() as scratch:
        process = subprocess.Popen(words, cwd=scratch, env=environment, stdout=output, stderr=output)
        peak = 0  # the one in `usage` would include this process's own memory
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(POLL_S)
        _, status, usage = ended
        process.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        if process.returncode:
            raise RuntimeError(f"{words} failed: {output.read()}")
        return Cost(usage.ru_utime + usage.ru_stime, peak / 1e6, output.read().strip())


def least_costs(commands: Mapping[str, Command], repeats: int) -> dict[str, Cost]:
    rounds = [{name: cost(*command) for name, command in commands.items()} for _ in range(repeats)]
    return {name: min(each[name] for each in rounds) for name in commands}


def simulated(address: str, stem: Path) -> Path:
    cost(ROOT, [*FETALSTREAM, "simulate", address, "--out", stem, "--overwrite"])
    return stem.with_suffix(".hea")


def record(kind: str, folder: Path) -> Path:
    name, address = RECORDS[kind]
    return (data / f"{name}.hea").resolve() if (data := data_folder()) else simulated(address, folder / kind)


def analyze(tree: Path, source: Path) -> Command:
    return tree, [*FETALSTREAM, "analyze", source, "--fetuses", "2", "--out", "out"]


def checked_out(commit: str, folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, check=True, capture_output=True).stdout
    folder.mkdir()
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    return folder


def on_the_array(folder: Path, earlier: Path, repeats: int) -> Iterator[Row]:
    source = record("array", folder)
    batch = ROOT, [sys.executable, str(Path(__file__).with_name("_fastica.py")), str(source)]
    commands = {"now": analyze(ROOT, source), "earlier": analyze(earlier, source)}
    costs = least_costs(commands | {"batch": batch}, repeats)
    ratio = costs["batch"].cpu_s / costs["now"].cpu_s
    yield "analyze", costs["now"], None
    yield "the earlier release", costs["earlier"], None
    yield "filters and batch FastICA", f"{costs['batch']}; {costs['batch'].output}", None
    yield "as fast as FastICA by", f"{ratio:.2f}", ratio >= 1


def on_four_leads(folder: Path, earlier: Path, repeats: int) -> Iterator[Row]:
    source = record("leads", folder)
    commands = {"now": analyze(ROOT, source), "earlier": analyze(earlier, source)}
    costs = least_costs(commands, repeats)
    ratio = costs["earlier"].cpu_s / costs["now"].cpu_s
    yield "analyze", costs["now"], None
    yield "the earlier release", costs["earlier"], None
    yield "as fast as that by", f"{ratio:.2f}", ratio >= 1.5


def over_length(folder: Path, seconds: float) -> Iterator[Row]:
    short, long = (
        cost(*analyze(ROOT, simulated(f"twins?sensor=array&seconds={length}", folder / "length")))
        for length in (seconds, 10 * seconds)
    )
    yield f"{seconds / 60:g} min", short, None
    yield f"{seconds / 6:g} min", long, None
    yield "time grows by", f"{long.cpu_s / short.cpu_s:.1f}", long.cpu_s <= 10 * short.cpu_s
    growth = long.resident_mb / short.resident_mb - 1
    yield "memory grows by", f"{growth:.1%}", growth <= 0.05


def hop_row(name: str, address: str, seconds: float) -> Row:
    """Only the time in the monitor counts, not that of making the signal."""
    simulation = from_address(address)
    monitor, times = monitor_for(simulation), []
    for chunk in chunks(simulation, seconds):
        for hop in np.array_split(chunk, round(len(chunk) / simulation.fs / HOP_S)):
            start = time.process_time()
            monitor.process(hop)
            times.append(time.process_time() - start)
    figure = f"{HOP_S / np.mean(times):.0f} times real time; longest hop {1000 * max(times):.0f} ms"
    return name, figure, max(times) < HOP_S


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks speed", description=__doc__)
    parser.add_argument("--against", default=RELEASE_0_1_0, metavar="COMMIT", help="default: release 0.1.0")
    parser.add_argument("--repeats", type=int, default=5, help="of each command (default: 5)")
    parser.add_argument("--seconds", type=float, default=240, help="of each simulation (default: 240)")
    options = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        earlier = checked_out(options.against, folder / "earlier")
        start = least_costs({"help": (ROOT, [*FETALSTREAM, "--help"])}, options.repeats)["help"]
        met = [
            report("Twins on 55 sensors at 1 kHz", on_the_array(folder, earlier, options.repeats)),
            report("Twins on four leads at 500 Hz", on_four_leads(folder, earlier, options.repeats)),
            report("Ten times the length, on 55 sensors", over_length(folder, options.seconds)),
            report("The monitor alone", (hop_row(*case, options.seconds) for case in HOP_CASES.items())),
            report("Start-up", [("--help", f"{start.cpu_s:.2f} s", None)]),
        ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

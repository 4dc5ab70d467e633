"""The CPU time and memory of the whole monitor on simulated signals, beside batch FastICA.

Only the time spent in the monitor is counted, not that of making the signal.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import psutil
from scipy import signal
from sklearn.decomposition import FastICA
from sklearn.exceptions import ConvergenceWarning

from benchmarks._live import Row, report
from benchmarks._signals import Floats, chunks, monitor_for
from drivers.simulator import from_address
from processors.dsp.hop import HOP_S

COMMAND = [sys.executable, "-m", "streamer"]
LEADS = [("one fetus", "singleton", 150), ("twins", "twins", 80), ("searching in vain", "no_fetus", 30)]
CHANNELS = (4, 55, 151, 306)
OVER_BASELINE, RESIDENT_MB, HELP_S = 2.0, 250.0, 0.3


def hop_times(address: str, seconds: float) -> Floats:
    """CPU seconds for each hop."""
    simulation = from_address(address)
    monitor, times = monitor_for(simulation), []
    for chunk in chunks(simulation, seconds):
        for hop in np.array_split(chunk, round(len(chunk) / simulation.fs / HOP_S)):
            start = time.process_time()
            monitor.process(hop)
            times.append(time.process_time() - start)
    return np.array(times)


def batch_s(address: str, seconds: float) -> float:
    """CPU seconds for a band-pass and FastICA with 20 components."""
    simulation = from_address(address)
    samples, start = simulation.samples(0, seconds), time.process_time()
    band = signal.butter(4, (3, 90), "bandpass", fs=simulation.fs, output="sos")
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        FastICA(20, random_state=0).fit_transform(signal.sosfiltfilt(band, samples, axis=0))
    return time.process_time() - start


def speed_row(name: str, times: Floats, target: float = 0) -> Row:
    speed, longest = HOP_S / times.mean(), times.max()
    figure = f"{speed:.0f} times real time; longest hop {1000 * longest:.0f} ms"
    return name, figure, speed >= target and longest < HOP_S


def analysed(address: str) -> tuple[float, float]:
    """The CPU seconds and the peak resident megabytes of `analyze`."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*COMMAND, "analyze", f"sim:{address}", "--fetuses", "2", "--out", str(Path(folder, "out"))]
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        cpu_s = peak = 0.0
        while process.status() != psutil.STATUS_ZOMBIE:
            cpu_s, peak = sum(process.cpu_times()[:2]), max(peak, process.memory_info().rss)
            time.sleep(0.05)
        if process.wait():
            raise RuntimeError(f"analyze failed on {address}")
    return cpu_s, peak / 1e6


def against_batch(seconds: float) -> Iterator[Row]:
    baseline_s, times = batch_s("table2", seconds), hop_times("table2", seconds)
    yield "band-pass and batch FastICA", f"{seconds / baseline_s:.0f} times real time", None
    yield speed_row("the whole monitor", times)
    yield "faster by", f"{baseline_s / times.sum():.1f}", baseline_s / times.sum() >= OVER_BASELINE


def over_length(seconds: float) -> Iterator[Row]:
    (short_s, short_mb), (long_s, long_mb) = (
        analysed(f"twins?sensor=array&seconds={length}") for length in (seconds, 10 * seconds)
    )
    yield f"{seconds / 60:g} min", f"{short_s:.1f} s, {short_mb:.0f} MB", short_mb < RESIDENT_MB
    yield f"{seconds / 6:g} min", f"{long_s:.1f} s, {long_mb:.0f} MB", long_mb < RESIDENT_MB
    yield "time grows by", f"{long_s / short_s:.1f}", long_s / short_s < 11
    yield "memory grows by", f"{long_mb / short_mb - 1:.1%}", long_mb / short_mb < 1.05


def help_row() -> Row:
    times = []
    for _ in range(5):
        start = time.perf_counter()
        subprocess.run([*COMMAND, "--help"], check=True, stdout=subprocess.DEVNULL)
        times.append(time.perf_counter() - start)
    return "--help, the median of five", f"{np.median(times):.2f} s", bool(np.median(times) < HELP_S)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=480, help="of each record (default: 480)")
    seconds = parser.parse_args(argv).seconds
    leads = (speed_row(name, hop_times(address, seconds), target) for name, address, target in LEADS)
    sizes = (
        speed_row(f"{count} channels", hop_times(f"twins?channels={count}&fs=1000", seconds / 4))
        for count in CHANNELS
    )
    met = [
        report("Twins on 55 sensors at 1 kHz", against_batch(seconds)),
        report("Four leads at 500 Hz", leads),
        report("Twins at 1 kHz", sizes),
        report("analyze on the array, with the simulator's own time", over_length(seconds)),
        report("Start-up", [help_row()]),
    ]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

"""From a device sending the last sample of a hop to other processes having that hop's rates.

A simulation plays in real time through the FieldTrip emulator into a bed that also records. The clock
starts when the sample is due at the emulator, so the driver's share is counted too.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil

from benchmarks._live import Row, report
from drivers import Block, StreamInfo
from drivers.devices import liblsl
from drivers.emulators import Emulator, serve
from drivers.simulator import from_address
from processors.dsp.hop import HOP_S
from tests.support import Mosquitto, Service, Subscriber
from tests.support.probes import metric, raised
from tests.support.waiting import PATIENCE_S

CASES = [  # the title, the scenario, and whether the broker is the embedded one
    ("Twins on 55 sensors at 1 kHz, through Mosquitto", "table2", False),
    ("Twins on 55 sensors at 1 kHz, through the embedded broker", "table2", True),
    ("Twins on 4 leads at 500 Hz, through Mosquitto", "twins", False),
]
SPARE_S = 20.0  # of signal, for the clients to connect in
LATENCY_MS, RESIDENT_MB, STALL_ALARM_S = 50.0, 250.0, 3.0


class Prepared:
    """A driver of samples made in advance, so that making them delays none."""

    def __init__(self, scenario: str, seconds: float) -> None:
        simulation = from_address(scenario)
        self._info = simulation.info
        samples, step = simulation.samples(0, seconds), round(simulation.fs)
        self._blocks = (Block(samples[at : at + step], at) for at in range(0, len(samples), step))

    def open(self) -> StreamInfo:
        return self._info

    def read(self, timeout_s: float) -> Block:
        if (block := next(self._blocks, None)) is None:
            raise EOFError
        return block

    def close(self) -> None:
        pass


def pull_rates(bed: str, seconds: float) -> list[tuple[float, float]]:
    """When each sample of the LSL stream was acquired and when it came, as `time.monotonic()`."""
    pylsl, offset_s = liblsl.load(), liblsl.clock_offset_s()
    (found,) = pylsl.resolve_byprop("name", f"{bed}-rates", timeout=PATIENCE_S)
    inlet = pylsl.StreamInlet(found)
    return [
        (inlet.pull_sample(PATIENCE_S)[1] - offset_s, time.monotonic()) for _ in range(round(seconds / HOP_S))
    ]


def delay_row(name: str, device: Emulator, fs: float, arrivals: list[tuple[float, float]]) -> Row:
    """`arrivals` holds the end of each hop in the record, and when its rates came."""
    ends_s, came_s = np.array(arrivals).T
    delays_ms = 1000 * (came_s - (device.started_s or 0) - (ends_s - 1 / fs))
    if delays_ms.min() < 0:
        raise RuntimeError("the bed does not count its samples as the emulator does")
    median, high, most = np.percentile(delays_ms, [50, 99, 100])
    figure = f"median {median:.1f}, 99th percentile {high:.1f}, most {most:.1f} ms, of {len(delays_ms)} hops"
    return name, figure, high < LATENCY_MS


def measure(title: str, scenario: str, embedded: bool, seconds: float) -> bool:
    source = Prepared(scenario, seconds + SPARE_S)
    fs = source.open().fs
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        broker = None if embedded else stack.enter_context(Mosquitto(folder))
        device = stack.enter_context(serve(source, "fieldtrip://127.0.0.1:0"))
        bed = stack.enter_context(
            Service("run", device.source, "--fetuses", 2, "--record", folder, broker=broker)
        )
        subscriber = stack.enter_context(Subscriber(bed.mqtt_port))
        process = psutil.Process(bed.process.pid)
        cpu_s, resident = -sum(process.cpu_times()[:2]), 0
        with ThreadPoolExecutor() as pool:
            pulled = pool.submit(pull_rates, bed.bed, seconds)
            while not pulled.done():
                resident = max(resident, process.memory_info().rss)
                time.sleep(0.1)
        cpu_s += sum(process.cpu_times()[:2])
        mqtt = [
            (m.payload["time_s"], m.received) for m in subscriber.messages if m.topic == bed.topic("rates")
        ]
        started_s = device.started_s or 0
        lsl = [(HOP_S * round((stamp - started_s) / HOP_S), came_s) for stamp, came_s in pulled.result()]
        longest_s = metric(bed, "longest_hop_seconds") or 0

        stalled_s = time.monotonic()
        device.stall()
        subscriber.wait(bed.topic("alarms/system/device_stalled"), raised)
        alarm_s = time.monotonic() - stalled_s
    rows: list[Row] = [
        delay_row("To an MQTT subscriber", device, fs, mqtt),
        delay_row("To an LSL inlet", device, fs, lsl),
        ("Longest hop", f"{1000 * longest_s:.0f} ms", longest_s < HOP_S),
        ("Most resident memory", f"{resident / 1e6:.0f} MB", resident < RESIDENT_MB * 1e6),
        ("Share of a core", f"{100 * cpu_s / seconds:.1f}%", None),
        ("From a stall to device_stalled", f"{alarm_s:.1f} s", alarm_s < STALL_ALARM_S),
    ]
    return report(title, rows)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=120, help="of each case (default: 120)")
    seconds = parser.parse_args(argv).seconds
    met = [measure(*case, seconds) for case in CASES]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

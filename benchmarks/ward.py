"""A ward on one Mosquitto, with the station open in Chromium, while the broker is killed and restarted.

First with real bed processes on simulated leads, then with hundreds of replayed feeds.
"""

import argparse
import contextlib
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from playwright.sync_api import Page, sync_playwright

from benchmarks._feeds import SPREAD_HOPS
from benchmarks._live import ALARMS, Row, account, changes_made, lasting_broker, report
from processors.dsp.hop import HOP_S
from tests.support import Mosquitto, Service, Subscriber, installed, wait_for
from tests.support.probes import metric
from tests.support.programs import CHROMIUM_FLAGS

# Scenarios whose alarms keep changing, with their numbers of fetuses.
SOURCES = [("lead_off", 1), ("twins", 2), ("svt", 1), ("twin_lost", 2), ("tachycardia", 1)]
OUTAGES = 2
OUTAGE_S = 15.0
RECOVERY_S = 7.0  # after which a subscriber takes a bed for dead
SETTLE_S = 30.0
LIVE_TILES = """[...document.querySelectorAll('[data-bed][data-state="online"]')]
    .filter((tile) => !tile.querySelector(".condition").textContent).length"""
DEAD_TILES = """document.querySelectorAll('[data-bed]:not([data-state="online"])').length"""
SHOWN_ALARMS = """[...document.querySelectorAll("[data-bed] [data-alarm]")]
    .map((item) => [item.closest("[data-bed]").dataset.bed, item.dataset.alarm].join(" ")).sort()"""


@dataclass(frozen=True, slots=True)
class Ward:
    folder: Path
    broker: Mosquitto
    subscriber: Subscriber  # with a session that the broker keeps
    station: Service
    page: Page


@contextlib.contextmanager
def empty_ward() -> Iterator[Ward]:
    with (
        tempfile.TemporaryDirectory() as folder,
        lasting_broker(Path(folder)) as broker,
        Subscriber(broker.port, ALARMS, session="subscriber") as subscriber,
        Service("station", "--http", "127.0.0.1:0", broker=broker) as station,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=installed("chromium"), args=CHROMIUM_FLAGS)
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(station.url)
        yield Ward(Path(folder), broker, subscriber, station, page)


class ResourceUsage:
    """The processor time of some processes from now on."""

    def __init__(self, services: Sequence[Service]) -> None:
        self._processes = [psutil.Process(service.process.pid) for service in services]
        self._before_s, self._started_s = self._cpu_s(), time.monotonic()

    def __str__(self) -> str:
        share = (self._cpu_s() - self._before_s) / (time.monotonic() - self._started_s) / len(self._processes)
        resident = max(process.memory_info().rss for process in self._processes)
        return f"{100 * share:.1f}% of a core, {resident / 1e6:.0f} MB"

    def _cpu_s(self) -> float:
        return sum(sum(process.cpu_times()[:2]) for process in self._processes)


def watch_through_outages(ward: Ward, beds: int, seconds: float) -> Iterator[Row]:
    """Poll the station's page twice a second, with the outages evenly spread."""
    live: list[bool] = []
    dead: list[int] = []
    recoveries_s = []

    def all_live() -> bool:
        dead.append(ward.page.evaluate(DEAD_TILES))
        return bool(ward.page.evaluate(LIVE_TILES) == beds)

    wait_for(all_live, "every bed at the station")
    dead.clear()
    station, started_s = ResourceUsage([ward.station]), time.monotonic()
    for stretch in range(OUTAGES + 1):
        if stretch:
            ward.broker.kill()
            time.sleep(OUTAGE_S)
            ward.broker.start()
            back_s = time.monotonic()
            wait_for(all_live, "every bed to be back")
            recoveries_s.append(time.monotonic() - back_s)
        while time.monotonic() - started_s < seconds * (stretch + 1) / (OUTAGES + 1):
            live.append(all_live())
            time.sleep(0.5)
    yield "Polls that found every bed live", f"{sum(live)} of {len(live)}", all(live)
    yield "Most beds wrongly shown as dead", max(dead), not max(dead)
    figure = " and ".join(f"{each:.1f}" for each in recoveries_s)
    yield "From the broker's return to all live", f"{figure} s", max(recoveries_s) < RECOVERY_S
    yield "The station", str(station), None


def standing_alarms(subscriber: Subscriber) -> list[str]:
    latest = {
        (a["bed"], a["heart"], a["kind"]): a
        for a in sorted(subscriber.payloads(ALARMS), key=lambda a: a["serial"])
    }
    return sorted(f"{a['bed']} {a['kind']}" for a in latest.values() if a["state"] != "cleared")


def final_account(ward: Ward, made: Callable[[], Mapping[str, int]]) -> Iterator[Row]:
    """Alarms may still be changing, so wait for a moment at which none is on its way."""

    def rows() -> list[Row]:
        changes = account(made(), ward.subscriber)
        due = standing_alarms(ward.subscriber)
        shown = ward.page.evaluate(SHOWN_ALARMS)
        return [
            ("Alarm changes", changes, changes.is_whole),
            ("Standing alarms on the station's page", f"{len(shown)} of {len(due)}", shown == due),
        ]

    deadline_s, found = time.monotonic() + SETTLE_S, rows()
    while not all(met for *_, met in found) and time.monotonic() < deadline_s:
        time.sleep(0.5)
        found = rows()
    yield from found


def real_beds(count: int, seconds: float) -> Iterator[Row]:
    with empty_ward() as ward, contextlib.ExitStack() as stack:
        beds = []
        for number in range(count):
            scenario, fetuses = SOURCES[number % len(SOURCES)]
            options = [f"sim:{scenario}?seed={number}", "--fetuses", fetuses, "--record", ward.folder]
            beds.append(
                stack.enter_context(Service("run", *options, broker=ward.broker, bed=f"bed{number + 1}"))
            )
        viewer, usage = (
            stack.enter_context(Subscriber(ward.broker.port, "fetalstream/+/rates")),
            ResourceUsage(beds),
        )
        psutil.cpu_percent()
        yield from watch_through_outages(ward, count, seconds)
        yield "Each bed, simulator included", str(usage), None
        yield "The whole machine", f"{psutil.cpu_percent():.0f}% of {psutil.cpu_count()} cores", None
        yield from final_account(ward, lambda: {bed.bed: changes_made(bed) for bed in beds})
        offset_s = time.time() - time.monotonic()
        ages_ms = [
            1000 * (message.received + offset_s - message.payload["time"]) for message in viewer.messages
        ]
        median, high = np.percentile(ages_ms, [50, 90])
        yield "Age of rates at a subscriber", f"median {median:.0f}, 90th percentile {high:.0f} ms", None
        faults = len(ward.subscriber.payloads("fetalstream/+/alarms/system/processing_fault"))
        missing = sum(metric(bed, "samples_missing_total") or 0 for bed in beds)
        yield "Processing faults, samples missing", f"{faults}, {missing:g}", not (faults or missing)


def record_messages(folder: Path, seconds: float) -> Path:
    """What a bed publishes while its leads come off and return."""
    options = ["sim:lead_off", "--speed", 20, "--duration", seconds, "--no-lsl"]
    with (
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as subscriber,
        Service("run", *options, broker=broker) as bed,
    ):
        subscriber.wait(bed.topic("status"), lambda status: status["state"] == "offline")
    (path := folder / "messages.json").write_text(json.dumps(subscriber.payloads("#")))
    return path


def replayed_feeds(count: int, seconds: float) -> Iterator[Row]:
    with empty_ward() as ward:
        messages = record_messages(ward.folder, seconds + 2 * SPREAD_HOPS * HOP_S)
        with Service(messages, ward.broker.url, count, seconds, program=["-m", "benchmarks._feeds"]) as feeds:
            yield from watch_through_outages(ward, count, seconds)
            made = json.loads(feeds.wait_for_output(r"made (.+)\n")[1])
            yield from final_account(ward, lambda: made)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=20, help="real processes; 0 for none (default: 20)")
    parser.add_argument("--feeds", type=int, default=500, help="replayed beds; 0 for none (default: 500)")
    parser.add_argument("--seconds", type=float, default=150, help="of each of the two (default: 150)")
    args = parser.parse_args(argv)
    trials = (
        ("bed processes on 4 leads", real_beds, args.beds),
        ("replayed feeds", replayed_feeds, args.feeds),
    )
    met = [report(f"{size} {title}", trial(size, args.seconds)) for title, trial, size in trials if size]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())

"""A day of abdominal twins through the whole service, flat out, with faults in every hour.

The bed records, publishes on LSL and serves its page, while its Mosquitto is killed or frozen during
alarms. Samples, beats and alarms are then read back from the recording, and set against the truth.
"""

import argparse
import contextlib
import sys
import tempfile
import time
import zlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, pairwise
from pathlib import Path
from statistics import median

import numpy as np
import psutil

from benchmarks._live import ALARMS, Row, account, changes_made, lasting_broker, report
from benchmarks._troubled_bed import A_FAST, ALL_OFF, BOTH_FAST, GAP, HOUR_S, TROUBLES, simulation
from processors import AlarmChange, Beat, Event, Rates
from processors.dsp.hop import HOP_S
from streamer.evaluation.reference import Reference, Times
from streamer.evaluation.scoring import score
from streamer.recording.reader import Recording
from streamer.recording.runs import read_header
from tests.support import Mosquitto, Service, Subscriber
from tests.support.probes import metric, raised

FS = 500
POLL_S = 0.5
KILLED_S, FROZEN_S = 4.0, 12.0  # of wall time; the second is long enough for the bed to give the link up
SETTLING_S = 30.0  # after a trouble, in which an alarm is still put down to it
MEMORY_GROWTH = 0.05
SAME_BEAT_S = 0.03
OWNED_SHARE, FEWEST_BEATS = 0.8, 30  # of a label's beats in a minute, for it to be on one twin


def attend(bed: Service, broker: Mosquitto, subscriber: Subscriber, hours: int) -> list[float]:
    """Until the bed ends: break the broker, and answer alarms. Returns each hour's median resident MB."""
    process, resident = psutil.Process(bed.process.pid), defaultdict(list)
    outages_s = [hour * HOUR_S + (A_FAST, BOTH_FAST)[hour % 2].start_s for hour in range(hours)]
    while bed.process.poll() is None:
        time.sleep(POLL_S)
        with contextlib.suppress(OSError, psutil.Error, RuntimeError):  # the bed or the broker is away
            time_s = sum(metric(bed, f"samples_{kind}_total") or 0 for kind in ("processed", "missing")) / FS
            resident[min(time_s // HOUR_S, hours - 1)].append(process.memory_info().rss / 1e6)
            if outages_s and time_s > outages_s[0]:
                break_broker(broker, kill=A_FAST.holds(outages_s.pop(0)))
            for alarm in {(a["heart"], a["kind"]): a for a in subscriber.payloads(ALARMS)}.values():
                if raised(alarm) and alarm["priority"] == "high":  # it would stand until answered
                    subscriber.publish(bed.topic("ack"), {"id": alarm["id"]})
    return [median(each) for each in resident.values()]


def break_broker(broker: Mosquitto, *, kill: bool) -> None:
    (broker.kill if kill else broker.freeze)()
    time.sleep(KILLED_S if kill else FROZEN_S)
    (broker.start if kill else broker.thaw)()


def owners(beats: Times, truths: Sequence[Times]) -> list[tuple[int, int]]:
    """Each minute in which a label was clearly on one twin, with that twin."""
    minutes = (beats // 60).astype(int)
    counts = np.bincount(minutes)
    hits = [
        truth.searchsorted(beats + SAME_BEAT_S) > truth.searchsorted(beats - SAME_BEAT_S) for truth in truths
    ]
    owned = np.array([np.bincount(minutes, hit) > OWNED_SHARE * counts for hit in hits])
    clear = (owned.sum(axis=0) == 1) & (counts >= FEWEST_BEATS)
    return [(int(minute), int(owned[:, minute].argmax())) for minute in np.flatnonzero(clear)]


def judge_alarms(onsets: Sequence[AlarmChange], labels: dict[str, str], hours: int) -> Iterator[Row]:
    """`labels` turns the monitor's label of a twin into the simulator's."""
    due = {(hour, trouble, name) for hour in range(hours) for trouble in TROUBLES for name in trouble.due}
    missed, false = set(due), []
    for alarm in onsets:
        name = f"{labels.get(alarm.heart, alarm.heart)}/{alarm.kind}"
        causes = [t for t in TROUBLES if t.holds(alarm.time_s, SETTLING_S) and name in t.due + t.allowed]
        missed -= {(alarm.time_s // HOUR_S, trouble, name) for trouble in causes}
        # The broker's outages are on the wall clock, so they have no place among the troubles.
        false += [] if causes or alarm.kind == "broker_lost" else [alarm]
    listed = [f"{name} after {hour * HOUR_S + trouble.start_s:g} s" for hour, trouble, name in missed]
    yield "Alarms due and not raised", f"{len(missed)} of {len(due)}{examples(sorted(listed))}", not missed
    for category in "physiological", "technical":
        listed = [f"{a.heart}/{a.kind} at {a.time_s:g} s" for a in false if a.category == category]
        yield f"False {category} alarms", f"{len(listed) / hours:.2f} an hour{examples(listed)}", None


def examples(items: Sequence[str]) -> str:
    return f" ({', '.join(items[:8])}{', ...' * (len(items) > 8)})" if items else ""


def judge_samples(recording: Recording, checksum: int, hops: int, hours: int) -> Iterator[Row]:
    stored = summed = 0
    for block in recording.blocks():
        stored, summed = stored + len(block.samples), zlib.crc32(block.samples.tobytes(), summed)
    sent = round(hours * (HOUR_S - (GAP.end_s - GAP.start_s)) * FS)
    same = summed == checksum
    yield (
        "Samples recorded",
        f"{stored} of {sent}, {'the same' if same else 'CHANGED'}",
        same and stored == sent,
    )
    due = round(hours * HOUR_S / HOP_S)
    yield "Hops with rates, shown or blank", f"{hops} of {due}", hops == due


def judge(recording: Recording, checksum: int, seed: int, hours: int) -> Iterator[Row]:
    seconds = hours * HOUR_S
    dark = [(h * HOUR_S + t.start_s, h * HOUR_S + t.end_s) for h in range(hours) for t in (ALL_OFF, GAP)]
    truths = Reference.of(simulation(seed), seconds).fetuses
    beats: dict[str, list[float]] = defaultdict(list)
    hops: set[float] = set()

    def noted(event: Event) -> Event:
        if isinstance(event, Beat):
            beats[event.heart].append(event.time_s)
        else:
            hops.add(event.time_s)
        return event

    events = map(noted, chain(recording.events(Beat), recording.events(Rates)))
    scored = score(events, Reference(truths, unscored=dark), seconds)
    yield from judge_samples(recording, checksum, len(hops), hours)
    for twin in scored.fetuses:
        figures = f"F1 {twin.f1:.2f}, rate right {twin.agree:.2f}%, wrong {twin.wrong:.3f}% of the time"
        yield f"Twin {twin.heart}", figures, None
    swaps = [
        f"{label} in minute {minute}"
        for label in "AB"
        for (_, before), (minute, after) in pairwise(owners(np.array(beats[label]), truths))
        if before != after
    ]
    yield "Labels that moved to the other twin", f"{len(swaps)}{examples(swaps)}", not swaps
    changes = (event for event in recording.events(AlarmChange) if isinstance(event, AlarmChange))
    onsets = [change for change in changes if change.state == "raised" and change.since_s == change.time_s]
    yield from judge_alarms(
        onsets, {twin.heart or "": "AB"[twin.reference or 0] for twin in scored.fetuses}, hours
    )


def measure(folder: Path, hours: int, seed: int) -> Iterator[Row]:
    options = ["--fetuses", 2, "--speed", "max", "--duration", hours * HOUR_S, "--record", folder, seed]
    with (
        lasting_broker(folder) as broker,
        Subscriber(broker.port, ALARMS, session="endurance") as subscriber,
        Service("run", *options, broker=broker, program=["-m", "benchmarks._troubled_bed"]) as bed,
    ):
        started_s = time.monotonic()
        first, *_ = resident = attend(bed, broker, subscriber, hours)
        yield "Speed", f"{hours * HOUR_S / (time.monotonic() - started_s):.0f} times real time", None
        yield "Exit status", bed.wait(), bed.wait() == 0
        checksum = int(bed.wait_for_output(r"checksum (\d+)")[1])
    growth = max(resident) / first - 1
    yield "Resident MB, by the hour", " ".join(f"{mb:.0f}" for mb in resident), None
    yield "Growth after the first hour", f"{100 * growth:.1f}%", growth < MEMORY_GROWTH
    changes = account({bed.bed: changes_made(bed)}, subscriber)
    yield "Alarm changes", changes, changes.is_whole
    part = min(folder.glob("*.xdf"))
    header = read_header(part)
    assert header
    yield from judge(Recording(part, header), checksum, seed, hours)


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--hours", type=int, default=24, help="of signal, at 80 MB of disk each (default: 24)"
    )
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args(argv)
    with tempfile.TemporaryDirectory() as folder:
        title = f"{args.hours} h of simulated twins on 4 leads"
        return int(not report(title, measure(Path(folder), args.hours, args.seed)))


if __name__ == "__main__":
    sys.exit(main())

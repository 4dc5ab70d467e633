"""The events of a ward's day, at speed: patients come and go while beds and the broker are killed.

Beds, Mosquitto and the notifier are real processes. The patients are simulated, and the devices emulated.
"""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks import _stays as checks
from benchmarks._bed_day import BedDay, Ward
from benchmarks._live import Row, lasting_broker, report
from benchmarks._stays import Stay
from streamer.notify.notices import name_alarm
from streamer.payloads import Payload
from streamer.recording.catalogue import admissions
from tests.streamer.notify.receiver import NO_PROXY, Receiver
from tests.support import Service, Subscriber
from tests.support.subscriber import Message

OUTAGE_S = 10.0  # of wall time: longer than a bed or the notifier waits before it alarms
STATES_IN_TITLES = {"ALARM": "raised", "acknowledged": "acknowledged", "cleared": "cleared"}


def none_of(name: str, found: Iterable[object]) -> Row:
    listed = [str(each) for each in found]
    return name, f"{len(listed)}: {', '.join(listed)}" if listed else 0, not listed


def alarm_rows(stays: Sequence[Stay], messages: Sequence[Message], phone: Receiver) -> Iterator[Row]:
    def in_any_stay(name: str, check: Callable[[Stay], Iterable[str]]) -> Row:
        return none_of(name, (f"{each} of {stay.identifier}" for stay in stays for each in check(stay)))

    def not_on_phone(stay: Stay) -> list[str]:
        titles = [post.title for post in phone.posts if stay.onset < post.received < stay.ended]
        told = {title.rpartition(": ")[2] for title in titles if title.startswith(f"{stay.bed}: ALARM")}
        return [name for name in stay.patient.due if name_alarm(*name.split("/")) not in told]

    alarms = [m.payload for m in messages if m.payload["type"] == "alarm"]
    configured: Payload = next(
        (m.payload["hearts"]["A"] for m in messages if m.payload["type"] == "limits"), {}
    )
    yield "Alarms due", sum(len(stay.patient.due) for stay in stays), None
    yield in_any_stay("Missed at the subscriber", checks.missed)
    yield in_any_stay("Missed at the notifier's receiver", not_on_phone)
    yield in_any_stay("Cleared while the cause stood", checks.wrongly_cleared)
    yield in_any_stay("False physiological alarms", checks.false_alarms)
    yield in_any_stay(
        "Carried over from the last patient", lambda stay: checks.carried_over(stay, configured)
    )
    yield in_any_stay("Lost in a restart", checks.lost_in_restart)
    latest = {(alarm["bed"], checks.name_of(alarm)): alarm["state"] for alarm in alarms}
    yield none_of("Standing after the last discharge", (key for key in latest if latest[key] != "cleared"))
    technical = Counter(a["kind"] for a in alarms if a["state"] == "raised" and a["category"] == "technical")
    yield "Technical alarms raised", dict(technical), None

    own = Counter(title for title in phone.titles if title.endswith(("bed offline", "broker lost")))
    titles = (title.split(": ") for title in phone.titles if title not in own)
    told = Counter((bed, STATES_IN_TITLES[lead.split()[0]]) for bed, lead, _ in titles)
    made = checks.changes(alarms)
    yield "Changes at the subscriber, and told", f"{made.total()}, {told.total()}", told == made
    yield "The notifier's own alarms", {title: n for title, n in own.items() if "ALARM" in title}, None


def bed_rows(
    ward: Ward, beds: Sequence[BedDay], messages: Sequence[Message], elsewhere: str
) -> Iterator[Row]:
    """`elsewhere` is more text in which no patient's identifier may be."""
    in_standby = [
        message.payload
        for bed in beds
        for start, end in bed.standby
        for message in messages
        if message.payload["bed"] == bed.name and start < message.received < end
    ]
    shown = [
        p for p in in_standby if p["type"] == "alarm" or (p["type"] == "rates" and any(p["bpm"].values()))
    ]
    yield "Rates and alarms in standby", len(shown), not shown
    duplicates = [each for bed in beds for each in bed.duplicates]
    refused = [each for each in duplicates if each.returncode == 2 and each.stderr.count("\n") == 1]
    yield "Duplicate beds refused", f"{len(refused)} of {len(duplicates)}", refused == duplicates

    identifiers = sorted(stay.identifier for bed in beds for stay in bed.stays)
    entries = [entry for bed in beds for entry in admissions(ward.folder / "recordings", bed.name)]
    recorded = sorted(entry.patient for entry in entries if entry.patient)
    yield "Recordings of admitted patients", f"{len(recorded)} of {len(identifiers)}", recorded == identifiers
    logs = [process.output for bed in beds for process in bed.processes]
    public = repr([messages, logs, list(ward.folder.rglob("*")), elsewhere])
    yield none_of("Identifiers in MQTT, logs, file names", (each for each in identifiers if each in public))
    yield "Samples dropped for lack of time", f"{sum(bed.samples_dropped for bed in beds):g}", None


def write_logs(folder: Path, beds: Sequence[BedDay], notifier: Service, messages: Sequence[Message]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for bed in beds:
        (folder / f"{bed.name}.log").write_text("\n".join(process.output for process in bed.processes))
    (folder / "notifier.log").write_text(notifier.output)
    (folder / "mqtt.jsonl").write_text("".join(json.dumps(each._asdict()) + "\n" for each in messages))


def play(how_many: int, patients: int, speed: float, seed: int, logs: Path | None) -> Iterator[Row]:
    with (
        tempfile.TemporaryDirectory() as folder,
        lasting_broker(Path(folder)) as broker,
        Subscriber(broker.port, session="day") as subscriber,
        Receiver() as phone,
        Service("notify", "--to", phone.url, "--repeat", 0, broker=broker, env=NO_PROXY) as notifier,
    ):
        notifier.wait_for_output("sending the alarms")
        ward, started_s = Ward(Path(folder), broker, subscriber, speed), time.monotonic()
        beds = [BedDay(ward, number, OUTAGE_S) for number in range(how_many)]
        with ThreadPoolExecutor(how_many) as threads:
            days = [threads.submit(bed.play, patients, seed) for bed in beds]
        notifier.stop()
        if logs:
            write_logs(logs, beds, notifier, subscriber.messages)
        yield none_of("Steps that failed", filter(None, (day.exception() for day in days)))
        signal_min = sum(bed.device.time_s for bed in beds) / 60
        yield "Signal, and wall time", f"{signal_min:.0f} min in {time.monotonic() - started_s:.0f} s", None
        kills = sum(len(bed.processes) - 1 for bed in beds)
        yield "Beds killed, outages of the broker", f"{kills}, {len(ward.outages_s)}", None

        messages = checks.without_repeats(subscriber.messages)
        stays = [stay for bed in beds for stay in bed.stays if stay.ended]
        for stay in stays:
            stay.messages = [
                m
                for m in messages
                if m.payload["bed"] == stay.bed and stay.admitted <= m.received < stay.ended
            ]
        yield from alarm_rows(stays, messages, phone)
        yield from bed_rows(ward, beds, messages, f"{phone.posts} {notifier.output}")


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beds", type=int, default=2, help="default: 2")
    parser.add_argument("--patients", type=int, default=3, help="in each bed (default: 3)")
    parser.add_argument("--speed", type=float, default=10, help="of the devices (default: 10)")
    parser.add_argument("--seed", type=int, default=0, help="default: 0")
    parser.add_argument("--logs", type=Path, metavar="FOLDER", help="keep what was printed and published")
    args = parser.parse_args(argv)
    title = f"{args.beds} beds with {args.patients} patients each, at {args.speed:g} times real time"
    return int(not report(title, play(args.beds, args.patients, args.speed, args.seed, args.logs)))


if __name__ == "__main__":
    sys.exit(main())

"""What the benchmarks of the running service share."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from tests.support import Mosquitto, Service, Subscriber

ALARMS = "fetalstream/+/alarms/#"
PRINTED_CHANGE = re.compile(r"^\S+ (?:ALARM raised|acknowledged|cleared) \(", re.MULTILINE)

Row = tuple[str, object, bool | None]  # a name, a figure, and whether it meets its target if it has one


def lasting_broker(folder: Path) -> Mosquitto:
    """With the ward's settings for keeping its state, and without its TLS and passwords."""
    lines = (Path(__file__).parents[1] / "deploy/mosquitto/fetalstream.conf").read_text().splitlines()
    kept = [line for line in lines if line.startswith(("persist", "autosave", "max_"))]
    return Mosquitto(folder, "\n".join([*kept, f"persistence_location {folder}/"]))


def changes_made(bed: Service) -> int:
    """By the bed's terminal, which does not depend on MQTT."""
    return len(PRINTED_CHANGE.findall(bed.output))


@dataclass(frozen=True, slots=True)
class Account:
    """Of alarm changes, between the beds that made them and one subscriber."""

    made: int
    lost: int
    out_of_order: int  # first seen after a later one of the same bed
    repeats: int

    def __str__(self) -> str:
        return f"{self.made} made, {self.lost} lost, {self.out_of_order} out of order, {self.repeats} repeats"

    @property
    def is_whole(self) -> bool:
        return self.made > 0 and self.lost == self.out_of_order == 0


def account(made: Mapping[str, int], subscriber: Subscriber) -> Account:
    """`made` holds each bed's number of changes, whose serials count from 1."""
    seen: dict[str, set[int]] = {bed: set() for bed in made}
    late = repeats = 0
    for alarm in subscriber.payloads(ALARMS):
        serials, serial = seen[alarm["bed"]], alarm["serial"]
        if serial in serials:
            repeats += 1
        else:
            late += 0 < serial < max(serials, default=0)  # that of a stuck monitor is below 0
            serials.add(serial)
    return Account(sum(made.values()), sum(abs(made[bed] - len(seen[bed])) for bed in made), late, repeats)


def report(title: str, rows: Iterable[Row]) -> bool:
    """Print the rows. True if every target is met."""
    print(title)
    met = True
    for name, figure, verdict in rows:
        print(f"  {name:<38} {figure}{'' if verdict is None else '  [met]' if verdict else '  [MISSED]'}")
        met &= verdict is None or bool(verdict)
    print(flush=True)
    return met

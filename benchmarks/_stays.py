"""What was published during one patient's stay, held against what happened to her."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from statistics import median

from benchmarks._patients import Patient
from streamer.payloads import Payload
from tests.support.subscriber import Message

BPM_TOLERANCE = 8.0  # the patients' baselines, and the twins' abnormal rates, are over twice this apart
FETUS_NAME = "left"


@dataclass(slots=True)
class Stay:
    """Its moments are those of time.monotonic()."""

    bed: str
    patient: Patient
    identifier: str
    admitted: float  # when the subscriber had the admission
    onset: float = 0.0  # of the abnormal rates
    restarted: float | None = None
    relieved: float = 0.0  # from here on her alarms may clear: the rates recover, or she leaves
    ended: float = 0.0
    messages: list[Message] = field(default_factory=list)  # of her bed, with no repeats

    def payloads(self, kind: str, start: float = 0.0, end: float = float("inf")) -> list[Payload]:
        return [m.payload for m in self.messages if m.payload["type"] == kind and start <= m.received < end]


def name_of(alarm: Payload) -> str:
    return f"{alarm['heart']}/{alarm['kind']}"


def without_repeats(messages: Iterable[Message]) -> list[Message]:
    """A bed or a broker that restarts sends some messages again, unchanged."""
    first: dict[str, Message] = {}
    for message in messages:
        first.setdefault(repr(message.payload), message)
    return list(first.values())


def missed(stay: Stay) -> set[str]:
    """Due alarms that were never raised, or that the restarted bed did not announce."""
    announced = stay.payloads("alarm", stay.restarted or stay.onset, stay.relieved)
    return set(stay.patient.due) - {name_of(alarm) for alarm in announced if alarm["state"] != "cleared"}


def wrongly_cleared(stay: Stay) -> list[str]:
    changes = stay.payloads("alarm", stay.onset, stay.relieved)
    return [name_of(a) for a in changes if a["state"] == "cleared" and a["category"] == "physiological"]


def false_alarms(stay: Stay) -> list[str]:
    true = stay.patient.due | stay.patient.allowed
    early = stay.payloads("alarm", end=stay.onset)
    other = [alarm for alarm in stay.payloads("alarm", stay.onset) if name_of(alarm) not in true]
    return [name_of(a) for a in early + other if a["state"] == "raised" and a["category"] == "physiological"]


def carried_over(stay: Stay, configured_limits: Payload) -> Iterator[str]:
    """What she has of the patient before. Something that was never published counts too."""
    limits, identities = stay.payloads("limits"), stay.payloads("identity")
    if not limits or limits[0]["hearts"]["A"] != configured_limits:
        yield "limits"
    if not identities or FETUS_NAME in identities[0]["names"].values():
        yield "name"
    baselines = [ctg["baseline_bpm"] for ctg in stay.payloads("ctg", end=stay.onset) if ctg["baseline_bpm"]]
    if not baselines:  # as when the bed has dropped samples for lack of processor time
        yield "unchecked baseline"
    elif not all(_near(bpm, stay.patient.baseline_bpm) for bpm in baselines):
        yield "baseline"


def lost_in_restart(stay: Stay) -> Iterator[str]:
    """What the bed had before it was killed, and has no longer."""
    if (restarted := stay.restarted) is None:
        return
    for kind, key in ("admission", "id"), ("limits", "hearts"), ("identity", "names"):
        before, after = stay.payloads(kind, end=restarted), stay.payloads(kind, restarted, stay.relieved)
        if not (before and after) or before[-1][key] != after[-1][key]:
            yield kind
    states = {name_of(alarm): alarm["state"] for alarm in stay.payloads("alarm", end=restarted)}
    resumed = {name_of(a): a["state"] for a in reversed(stay.payloads("alarm", restarted, stay.relieved))}
    if any(states.get(name) != resumed.get(name) for name in stay.patient.due):
        yield "state of an alarm"
    flagged = any(identity["uncertain"] for identity in stay.payloads("identity", restarted, stay.relieved))
    shown = (rates["mean_bpm"]["A"] for rates in stay.payloads("rates", restarted, stay.relieved))
    resumed_bpm = list(filter(None, shown))
    if not (resumed_bpm and (flagged or _near(median(resumed_bpm), [_abnormal_bpm_of_a(stay, restarted)]))):
        yield "label"


def changes(alarms: Iterable[Payload]) -> Counter[tuple[str, str]]:
    """By bed and state, those that a person should be told: not what a restarted bed only announces again."""
    latest: dict[tuple[str, str], tuple[str, object]] = {}
    counts: Counter[tuple[str, str]] = Counter()
    for alarm in alarms:
        run, standing = alarm["id"].partition("-")[0], (alarm["state"], alarm["priority"], alarm["since_s"])
        earlier_run, earlier = latest.get((alarm["bed"], name_of(alarm)), (run, None))
        latest[alarm["bed"], name_of(alarm)] = run, standing
        if alarm["kind"] != "broker_lost" and (run == earlier_run or standing != earlier):
            counts[alarm["bed"], alarm["state"]] += 1
    return counts


def _abnormal_bpm_of_a(stay: Stay, end: float) -> float:
    """Either twin may have been given the label, so go by the last rate that was shown under it."""
    shown = (rates["mean_bpm"]["A"] for rates in reversed(stay.payloads("rates", stay.onset, end)))
    last_bpm = next(filter(None, shown), 0.0)
    return min(stay.patient.abnormal_bpm, key=lambda bpm: abs(bpm - last_bpm))


def _near(bpm: float, rates: Sequence[float]) -> bool:
    return any(abs(bpm - rate) <= BPM_TOLERANCE for rate in rates)

"""The figures of a whole record, gathered from its events: summary.json, and the report's tables."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from processors import (
    Advisory,
    AlarmChange,
    AntenatalResult,
    AverageBeat,
    Beat,
    Ctg,
    Episode,
    Event,
    Identity,
    Minute,
    Rates,
    Settings,
    Synchrony,
    Traces,
)
from streamer.offline.tables import INTERVALS
from streamer.payloads import encode


class Median:
    """The median of any number of values, to a tenth, in memory that depends only on their range."""

    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, value: float | None) -> None:
        if value is not None and math.isfinite(value):
            self._counts[round(value, 1)] += 1

    @property
    def value(self) -> float | None:
        if not self._counts:
            return None
        values, counts = zip(*sorted(self._counts.items()), strict=True)
        middle = self._counts.total() / 2
        low, high = (np.searchsorted(np.cumsum(counts), middle, side) for side in ("left", "right"))
        return round(float(values[low] + values[high]) / 2, 2)


@dataclass(slots=True)
class HeartFigures:
    """One heart over the whole record. When labels are exchanged, these go with the heart."""

    beats: Counter[str] = field(default_factory=Counter)  # by origin
    beat_kinds: Counter[str] = field(default_factory=Counter)
    episodes: Counter[str] = field(default_factory=Counter)  # by kind
    rate_updates: int = 0
    blank_rate_updates: int = 0
    bpm: Median = field(default_factory=Median)
    coincidence_percent: Median = field(default_factory=Median)
    snr_db: Median = field(default_factory=Median)
    intervals_ms: defaultdict[str, Median] = field(default_factory=lambda: defaultdict(Median))
    average_beat: AverageBeat | None = None  # the latest
    ctg: Ctg | None = None  # the latest that had a baseline
    antenatal_tests: dict[float, AntenatalResult] = field(default_factory=dict)  # each one's latest, by start

    @property
    def signal_loss_percent(self) -> float:
        return 100 * self.blank_rate_updates / self.rate_updates if self.rate_updates else 100.0

    @property
    def ectopic_percent(self) -> float | None:
        """The ectopic burden: premature and ventricular beats, of all beats."""
        total = self.beat_kinds.total()
        return 100 * (total - self.beat_kinds["normal"]) / total if total else None


class Summary:
    def __init__(self, settings: Settings) -> None:
        self.hearts = {heart: HeartFigures() for heart in settings.hearts}
        self.minutes: dict[str, list[Minute]] = {heart: [] for heart in settings.hearts}
        self.synchrony: dict[str, Synchrony] = {}
        self.names: dict[str, str] = {}
        self.advisories: list[Advisory] = []
        self.alarms: Counter[tuple[str, str]] = Counter()  # by heart and kind
        self._standing: set[tuple[str, str]] = set()

    def add(self, event: Event) -> None:
        match event:
            case Beat() | Episode() | AverageBeat() | Ctg() | AntenatalResult():
                _add_to_heart(self.hearts[event.heart], event)
            case Rates() | Traces():
                for heart, figures in self.hearts.items():
                    _add_update(figures, heart, event)
            case Minute():
                self.minutes[event.heart].append(event)
            case Synchrony():
                self.synchrony[event.pair] = event
            case Advisory():
                self.advisories.append(event)
            case AlarmChange():
                self._add_alarm(event)
            case Identity():
                self._add_identity(event)

    def as_json(self) -> dict[str, Any]:
        return {
            "hearts": {heart: self._heart_json(heart) for heart in self.hearts},
            "synchrony": {pair: _fields(event, "pair") for pair, event in self.synchrony.items()},
            "alarms": [
                {"heart": heart, "kind": kind, "count": n} for (heart, kind), n in self.alarms.items()
            ],
            "advisories": [_fields(advisory) for advisory in self.advisories],
        }

    def _add_alarm(self, change: AlarmChange) -> None:
        alarm = change.heart, change.kind
        if change.state == "cleared":
            self._standing.discard(alarm)
        elif alarm not in self._standing:  # an escalation is not another alarm
            self._standing.add(alarm)
            self.alarms[alarm] += 1

    def _add_identity(self, identity: Identity) -> None:
        self.names = dict(identity.names)
        if identity.swapped:
            first, second = identity.swapped
            self.hearts[first], self.hearts[second] = self.hearts[second], self.hearts[first]

    def _heart_json(self, heart: str) -> dict[str, Any]:
        figures = self.hearts[heart]
        return {
            "name": self.names.get(heart) or None,
            "beats": figures.beats.total(),
            "interpolated_beats": figures.beats["interpolated"],
            "premature_beats": figures.beat_kinds["premature"],
            "ventricular_beats": figures.beat_kinds["ventricular"],
            "ectopic_percent": figures.ectopic_percent,
            "median_bpm": figures.bpm.value,
            "signal_loss_percent": figures.signal_loss_percent,
            "coincidence_percent": figures.coincidence_percent.value,
            "snr_db": figures.snr_db.value,
            "intervals_ms": {name: figures.intervals_ms[name].value for name in INTERVALS},
            "ctg": _fields(figures.ctg, "heart") if figures.ctg else None,
            "episodes": dict(figures.episodes),
            "minutes": [_fields(minute, "heart") for minute in self.minutes[heart]],
            "average_beat": _fields(figures.average_beat, "heart") if figures.average_beat else None,
            "antenatal_tests": [_fields(test, "heart") for test in figures.antenatal_tests.values()],
        }


def _add_to_heart(figures: HeartFigures, event: Event) -> None:
    match event:
        case Beat():
            figures.beats[event.origin] += 1
            figures.beat_kinds[event.kind] += 1
        case AntenatalResult() if event.minutes or event.state != "stopped":  # or it only says "no test"
            figures.antenatal_tests[event.started_s] = event
        case Episode():
            figures.episodes[event.kind] += 1
        case Ctg() if event.baseline_bpm is not None:
            figures.ctg = event
        case AverageBeat():
            figures.average_beat = event
            for name, interval_ms in event.intervals_ms.items():
                figures.intervals_ms[name].add(interval_ms)


def _add_update(figures: HeartFigures, heart: str, event: Rates | Traces) -> None:
    if isinstance(event, Traces):
        figures.snr_db.add(event.snr_db.get(heart))
        return
    figures.rate_updates += 1
    figures.blank_rate_updates += event.bpm.get(heart) is None
    figures.bpm.add(event.bpm.get(heart))
    figures.coincidence_percent.add(event.coincidence_percent.get(heart))


def _fields(event: Event, *without: str) -> dict[str, Any]:
    return {name: value for name, value in encode(event).items() if name not in ("type", *without)}

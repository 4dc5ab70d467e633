"""Everything that is worked out from beat times."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations

from processors.ctg.reading import CtgReader
from processors.dsp.hop import HOP_S
from processors.events import MOTHER, Beat, Episode, Event, Rates, Swap
from processors.labels import after_swap
from processors.rhythm.episodes import Finding, Interval, IntervalClassifier
from processors.rhythm.minutes import Minutes
from processors.settings import Settings
from processors.synchrony.pair import HISTORY_S, PairSynchrony
from processors.synchrony.phase import BeatTrain


class _HeartAnalysis:
    """One heart's analysis. The mother has no CTG, and her odd beats are left out but not reported."""

    def __init__(self, label: str, settings: Settings, start_s: float) -> None:
        self.train = BeatTrain(label, HISTORY_S)
        self.minutes = Minutes(start_s)
        self._rhythm = IntervalClassifier()
        self._ctg = None if label == MOTHER else CtgReader(settings, start_s)
        self._previous: Beat | None = None

    def add(self, now_s: float, beat: Beat) -> list[Event]:
        previous = self._previous
        if not beat.time_s > (previous.time_s if previous else -math.inf):
            return []  # an interval of nothing, or NaN, would spoil the running statistics for good
        self._previous = beat
        self.train.add(beat)
        if previous is None or beat.rr_ms is None:
            return []
        interval = Interval(previous.time_s, beat.time_s)
        self.minutes.add_interval(interval)
        if "interpolated" in (previous.origin, beat.origin):
            return []
        return self._route(now_s, self._rhythm.update(interval))

    def due(self, now_s: float) -> list[Event]:
        events: list[Event] = [*self.minutes.due(self.train.heart, now_s)]
        if self._ctg:
            events += self._route(now_s, self._ctg.due(self.train.heart, now_s))
        return events

    def finish(self, now_s: float) -> list[Event]:
        events = self._route(now_s, self._rhythm.finish())
        events += self.minutes.due(self.train.heart, now_s, last=True)
        if self._ctg:
            events += self._route(now_s, self._ctg.finish(self.train.heart, now_s))
        return events

    def _route(self, now_s: float, results: Iterable[Interval | Finding | Event]) -> list[Event]:
        """Pass normal intervals on, and make events of the rest."""
        events = []
        for result in results:
            if isinstance(result, Interval):
                self.minutes.add_normal(result)
                if self._ctg:
                    self._ctg.add_normal(result)
            elif isinstance(result, Event):
                events.append(result)
            elif self._ctg:
                if result.kind == "abrupt_tachycardia":
                    self._ctg.add_abrupt_onset(result.end_s)
                events.append(
                    Episode(
                        time_s=now_s,
                        heart=self.train.heart,
                        kind=result.kind,
                        start_s=result.start_s,
                        end_s=result.end_s,
                        peak_bpm=result.peak_bpm,
                    )
                )
        return events


class Analysis:
    """Per-minute figures, rhythm and the CTG of each heart, and the synchrony of each pair."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._hearts: dict[str, _HeartAnalysis] = {}
        self._pairs: list[PairSynchrony] = []

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        """Take the events of the hop that ends at `now_s`."""
        if not self._hearts:
            self._start(now_s - HOP_S)
        found = []
        for event in events:
            if isinstance(event, Beat):
                found += self._hearts[event.heart].add(now_s, event)
            elif isinstance(event, Rates):
                for label, bpm in event.bpm.items():
                    if bpm is not None:
                        self._hearts[label].minutes.add_shown(now_s)
        for heart in self._hearts.values():
            found += heart.due(now_s)
        for pair in self._pairs:
            found += pair.update(now_s)
        return found

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        """Each heart takes its history to its new label."""
        self._hearts = {label: self._hearts[after_swap(label, swap)] for label in self._hearts}
        for label, heart in self._hearts.items():
            heart.train.relabel(label)
        return []

    def finish(self, now_s: float) -> list[Event]:
        """Close what is open at the end of a record, and give the last figures."""
        parts: list[_HeartAnalysis | PairSynchrony] = [*self._hearts.values(), *self._pairs]
        return [event for part in parts for event in part.finish(now_s)]

    def _start(self, start_s: float) -> None:
        """Begin at the first hop, which after a restart is not the first of the record."""
        self._hearts = {
            label: _HeartAnalysis(label, self._settings, start_s) for label in self._settings.hearts
        }
        trains = combinations([heart.train for heart in self._hearts.values()], 2)
        self._pairs = [PairSynchrony(first, second, start_s) for first, second in trains]

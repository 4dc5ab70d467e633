"""The CTG of every fetus."""

from collections import deque
from collections.abc import Sequence

from processors.ctg.events import RateSegment
from processors.ctg.reading import CtgReader
from processors.events import Advisory, Episode, Event, Rates, Swap
from processors.labels import swapped
from processors.settings import Settings
from processors.snapshot import Snapshot

KEPT_CONTRACTIONS = 16  # more than come in a quarter of an hour


class CtgStage:
    def __init__(self, settings: Settings, start_s: float) -> None:
        self._settings = settings
        self._peaks_s: deque[float] = deque(maxlen=KEPT_CONTRACTIONS)
        self._readers = {fetus: CtgReader(settings, start_s) for fetus in settings.hearts[1:]}

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        self._take(now_s, events)
        return [
            event
            for fetus, reader in self._readers.items()
            for event in reader.due(fetus, now_s, self._peaks_s)
        ]

    def swap(self, swap: Swap) -> list[Event]:
        self._readers = swapped(self._readers, swap)
        return []

    def finish(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        self._take(now_s, events)
        return [
            event
            for fetus, reader in self._readers.items()
            for event in reader.finish(fetus, now_s, self._peaks_s)
        ]

    def snapshot(self) -> Snapshot:
        return {fetus: reader.snapshot() for fetus, reader in self._readers.items()}

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        for fetus in self._readers.keys() & snapshot.keys():
            self._readers[fetus].restore(snapshot[fetus], now_s)

    def _take(self, now_s: float, events: Sequence[Event]) -> None:
        for event in events:
            match event:
                case RateSegment():
                    self._readers[event.heart].add(event)
                case Episode(kind="abrupt_tachycardia"):
                    self._readers[event.heart].add_abrupt_onset(event.end_s)
                case Episode(kind="contraction"):
                    self._peaks_s.append((event.start_s + event.end_s) / 2)
                case Rates():
                    for fetus, reader in self._readers.items():
                        if event.bpm.get(fetus):
                            reader.add_shown(now_s)
                case Advisory(kind="role_corrected", active=True):  # the trace so far was another heart's
                    self._readers = {fetus: CtgReader(self._settings, now_s) for fetus in self._readers}

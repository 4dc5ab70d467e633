"""The CTG of every fetus."""

from collections.abc import Sequence

from processors.ctg.events import RateSegment
from processors.ctg.reading import CtgReader
from processors.events import Advisory, Episode, Event, Swap
from processors.labels import swapped
from processors.settings import Settings
from processors.snapshot import Snapshot


class CtgStage:
    def __init__(self, settings: Settings, start_s: float) -> None:
        self._settings = settings
        self._readers = {fetus: CtgReader(settings, start_s) for fetus in settings.hearts[1:]}

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        self._take(now_s, events)
        return [event for fetus, reader in self._readers.items() for event in reader.due(fetus, now_s)]

    def swap(self, swap: Swap) -> list[Event]:
        self._readers = swapped(self._readers, swap)
        return []

    def finish(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        self._take(now_s, events)
        return [event for fetus, reader in self._readers.items() for event in reader.finish(fetus, now_s)]

    def snapshot(self) -> Snapshot:
        return {fetus: reader.snapshot() for fetus, reader in self._readers.items()}

    def restore(self, snapshot: Snapshot) -> None:
        for fetus in self._readers.keys() & snapshot.keys():
            self._readers[fetus].restore(snapshot[fetus])

    def _take(self, now_s: float, events: Sequence[Event]) -> None:
        for event in events:
            match event:
                case RateSegment():
                    self._readers[event.heart].add(event)
                case Episode(kind="abrupt_tachycardia"):
                    self._readers[event.heart].add_abrupt_onset(event.end_s)
                case Advisory(kind="role_corrected", active=True):  # the trace so far was another heart's
                    self._readers = {fetus: CtgReader(self._settings, now_s) for fetus in self._readers}

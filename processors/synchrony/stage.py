"""The synchrony of every pair of hearts."""

from collections.abc import Sequence
from itertools import combinations

from processors.events import Beat, Event, Swap
from processors.labels import after_swap
from processors.synchrony.pair import HISTORY_S, PairSynchrony
from processors.synchrony.phase import BeatTrain


class SynchronyStage:
    def __init__(self, hearts: Sequence[str], start_s: float) -> None:
        self._trains = {heart: BeatTrain(heart, HISTORY_S) for heart in hearts}
        self._pairs = [PairSynchrony(*pair, start_s) for pair in combinations(self._trains.values(), 2)]

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        for event in events:
            if isinstance(event, Beat):
                self._trains[event.heart].add(event)
        return [event for pair in self._pairs for event in pair.update(now_s)]

    def swap(self, swap: Swap) -> list[Event]:
        self._trains = {after_swap(label, swap): train for label, train in self._trains.items()}
        for label, train in self._trains.items():
            train.relabel(label)
        return []

    def finish(self, now_s: float) -> list[Event]:
        return [event for pair in self._pairs for event in pair.finish(now_s)]

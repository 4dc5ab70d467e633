from collections.abc import Sequence

from processors.events import Event, Swap
from processors.settings import Settings


class Analysis:
    def __init__(self, settings: Settings) -> None: ...
    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]: return []
    def swap(self, now_s: float, swap: Swap) -> list[Event]: return []
    def finish(self, now_s: float) -> list[Event]: return []

from collections.abc import Sequence

from processors.events import Acknowledge, Event, Fault, Swap
from processors.settings import Settings


class AlarmPanel:
    def __init__(self, settings: Settings) -> None: ...
    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]: return []
    def apply(self, now_s: float, command: Acknowledge | Fault) -> list[Event]: return []
    def swap(self, now_s: float, swap: Swap) -> list[Event]: return []

from collections.abc import Sequence

from processors._hop import Hop, Layout
from processors.events import Event, Swap
from processors.settings import Settings


class Morphology:
    def __init__(self, layout: Layout, settings: Settings) -> None: ...
    def update(self, hop: Hop, events: Sequence[Event]) -> list[Event]: return []
    def swap(self, swap: Swap) -> None: ...
    def finish(self, now_s: float) -> list[Event]: return []

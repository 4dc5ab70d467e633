"""Short stretches of a fetus's trace, rebuilt from the stored signal.

A recording holds beats but no traces. So that hours need not be analysed again for a few seconds of
trace, each stretch gets a monitor of its own that starts shortly before it.
"""

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers import Block
from processors import Beat, Monitor, Traces
from processors.morphology.events import TRACE_DELAY_S, TRACE_FS
from streamer.offline.playback import Playback
from streamer.offline.traces import TraceStore

LEAD_IN_S = 60.0  # to find the hearts again and to learn their waves
LEAD_OUT_S = TRACE_DELAY_S + 1.0  # traces come late, a second at a time
BEAT_TOLERANCE_S = 0.05
MIN_MATCHED_FRACTION = 0.7  # of the reported beats; another heart matches about a quarter by chance


@dataclass(frozen=True, slots=True)
class Excerpt:
    start_s: float
    end_s: float
    beats_s: NDArray[np.float64]  # reported in and before it. They say whose it is, as labels may differ


def rebuild(playback: Playback, excerpts: Sequence[Excerpt]) -> list[NDArray[np.float32] | None]:
    """Each one's trace at TRACE_FS, with NaN in gaps; None where its heart was not found again."""
    analyses = [_Reanalysis(playback, excerpt) for excerpt in excerpts]
    if analyses:
        last = max(analysis.end for analysis in analyses)
        for block in playback.blocks():
            if block.first >= last:
                break
            for analysis in analyses:
                analysis.add(block)
    return [analysis.trace() for analysis in analyses]


class _Reanalysis:
    def __init__(self, playback: Playback, excerpt: Excerpt) -> None:
        info, self._excerpt = playback.info, excerpt
        self._first = max(math.floor((excerpt.start_s - LEAD_IN_S) * info.fs), 0)
        self.end = math.ceil((excerpt.end_s + LEAD_OUT_S) * info.fs)
        self._origin_s = self._first / info.fs
        self._monitor = Monitor(info.fs, len(info.channels), info.units, playback.settings)
        self._beats_s: dict[str, list[float]] = {heart: [] for heart in self._monitor.hearts[1:]}
        self._store = TraceStore(io.BytesIO(), list(self._beats_s))

    def add(self, block: Block) -> None:
        first, end = max(block.first, self._first), min(block.first + len(block.samples), self.end)
        if first >= end:
            return
        events = self._monitor.skip(first - self._first - self._monitor.position)
        events += self._monitor.process(block.samples[first - block.first : end - block.first])
        for event in events:
            if isinstance(event, Traces):
                self._store.add(event.time_s, event.samples)
            elif isinstance(event, Beat) and event.heart in self._beats_s:
                self._beats_s[event.heart].append(self._origin_s + event.time_s)

    def trace(self) -> NDArray[np.float32] | None:
        excerpt = self._excerpt
        matched = [_matched_fraction(excerpt.beats_s, own) for own in self._beats_s.values()]
        first, end = (
            round((time_s - self._origin_s) * TRACE_FS) for time_s in (excerpt.start_s, excerpt.end_s)
        )
        trace = self._store.whole(end)[first:, int(np.argmax(matched))]
        return trace if max(matched) >= MIN_MATCHED_FRACTION and np.isfinite(trace).any() else None


def _matched_fraction(reported_s: NDArray[np.float64], found_s: Sequence[float]) -> float:
    if not len(reported_s) or not found_s:
        return 0.0
    return float(np.mean(abs(reported_s[:, None] - found_s).min(axis=1) <= BEAT_TOLERANCE_S))

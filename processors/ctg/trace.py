"""A fetus's rate on an even grid of bins."""

import numpy as np

from processors.ctg.events import RateSegment
from processors.dsp.arrays import Bools, Floats
from processors.snapshot import Snapshot, number, pack_series, unpack_series

MIN_BPM = 30.0
MAX_BPM = 320.0
BIN_S = 1.25  # a third of the 3.75 s epoch of Dawes and Redman, and a whole number of hops
BEAT_DELAY_S = 5.0  # a bin is closed this late: beats come late, and an odd interval waits to be explained
MAX_BRIDGED_S = 30.0  # signal is often lost at the bottom of a deceleration


def bins(seconds: float) -> int:
    return round(seconds / BIN_S)


MINUTE_BINS = bins(60)


class RateTrace:
    """The last `history_s` in bpm, oldest first, with NaN for no signal. Bins count from the first sample."""

    def __init__(self, start_bin: int, history_s: float) -> None:
        self.end = start_bin  # the number of the first bin that is still open
        self.bpm = np.full(bins(history_s), np.nan)
        self._open: dict[int, tuple[float, float]] = {}  # seconds and beats so far

    @property
    def start(self) -> int:
        """The number of the oldest bin."""
        return self.end - len(self.bpm)

    def add(self, segment: RateSegment) -> None:
        """Share a segment among the open bins that it overlaps."""
        for index in range(max(self.end, int(segment.start_s // BIN_S)), int(segment.time_s // BIN_S) + 1):
            overlap_s = min(segment.time_s, (index + 1) * BIN_S) - max(segment.start_s, index * BIN_S)
            if overlap_s > 0:
                seconds, beats = self._open.get(index, (0.0, 0.0))
                self._open[index] = seconds + overlap_s, beats + overlap_s * segment.bpm / 60

    def advance(self, end: int) -> None:
        """Close the bins before number `end`."""
        if end <= self.end:
            return
        length = len(self.bpm)
        sums = [self._open.get(index, (np.nan, np.nan)) for index in range(max(self.end, end - length), end)]
        closed = np.clip([60 * beats / seconds for seconds, beats in sums], MIN_BPM, MAX_BPM)
        self.bpm = np.append(self.bpm, closed)[-length:]
        self._open = {index: sum_ for index, sum_ in self._open.items() if index >= end}
        self.end = end

    def snapshot(self) -> Snapshot:
        seen = np.flatnonzero(np.isfinite(self.bpm))
        return {"end": self.end, "bpm": pack_series(self.bpm[seen[0] :]) if len(seen) else []}

    def restore(self, snapshot: Snapshot, now_s: float) -> None:
        end = int(number(snapshot["end"]))
        if not 0 <= end <= now_s / BIN_S + 1:
            raise ValueError("a trace ends after the snapshot")
        stored = unpack_series(snapshot["bpm"], MIN_BPM, MAX_BPM)
        self.bpm = np.append(np.full(len(self.bpm), np.nan), stored)[-len(self.bpm) :]
        self.end = end


def runs(mask: Bools) -> list[tuple[int, int]]:
    """The first index, and one past the last, of each run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def bridged(bpm: Floats) -> Floats:
    """With gaps of up to MAX_BRIDGED_S interpolated. One at the end holds the last rate."""
    missing = np.isnan(bpm)
    if missing.all() or not missing.any():
        return bpm
    seen = np.flatnonzero(~missing)
    filled: Floats = np.interp(np.arange(len(bpm)), seen, bpm[seen], left=np.nan)
    for start, stop in runs(missing):
        if stop - start > bins(MAX_BRIDGED_S):
            filled[start:stop] = np.nan
    return filled


def moving_mean(values: Floats, width: int) -> Floats:
    """The centred mean of the finite values among `width`, an odd number. NaN stays NaN."""
    seen = np.isfinite(values)
    sums, counts = (
        np.convolve(each, np.ones(width))[width // 2 : width // 2 + len(values)]
        for each in (np.where(seen, values, 0.0), seen)
    )
    return np.where(seen, sums / np.maximum(counts, 1), np.nan)

"""The last twenty minutes of a fetus's rate, on an even grid, and the figures read from it."""

import numpy as np

from processors.ctg.events import RateSegment
from processors.dsp.arrays import Bools, Floats

MIN_BPM = 30.0
MAX_BPM = 320.0
BIN_S = 1.25
EPOCH_BINS = 3  # the 3.75 s of Dawes and Redman
MINUTE_BINS = 48
WINDOW_BINS = 10 * MINUTE_BINS  # both guidelines read ten minutes
MIN_BINS = 2 * MINUTE_BINS  # and NICHD asks for two usable ones
HISTORY_BINS = 2 * WINDOW_BINS

BAND_BPM = 10  # rates this close to a level belong to it
# In choosing the level, an episode or a rate that is seldom a baseline counts for less. It does
# count, so that a wrong first choice is outvoted in the end.
DOUBTFUL_WEIGHT = 1 / 3
USUAL_BPM = (100.0, 180.0)
TRIMMED_SHARE = 0.025  # of a minute, at each end of its bandwidth: one stray bin does not widen it
SPIKE_BPM = 30.0  # a dip this deep is not variability, even if too short to be a deceleration
_RECENCY = np.linspace(0.25, 1.0, HISTORY_BINS)  # so that the level keeps up with a slow drift
_KERNEL = np.bartlett(2 * BAND_BPM + 3)


class Trace:
    """Bins of BIN_S, oldest first. The last ends at bin number `end`, counted from the first sample."""

    def __init__(self, start_s: float) -> None:
        self.end = int(start_s // BIN_S)
        self.bpm = np.full(HISTORY_BINS, np.nan)
        self.episode = np.zeros(HISTORY_BINS, dtype=np.int8)  # 1 in an acceleration, -1 in a deceleration
        self._open: dict[int, tuple[float, float]] = {}  # seconds and beats so far

    @property
    def start(self) -> int:
        """The number of the oldest bin."""
        return self.end - HISTORY_BINS

    def add(self, interval: RateSegment) -> None:
        """Share a normal interval among the bins that it overlaps."""
        for number in range(max(self.end, int(interval.start_s // BIN_S)), int(interval.time_s // BIN_S) + 1):
            overlap_s = min(interval.time_s, (number + 1) * BIN_S) - max(interval.start_s, number * BIN_S)
            if overlap_s > 0:
                seconds, beats = self._open.get(number, (0.0, 0.0))
                self._open[number] = seconds + overlap_s, beats + overlap_s * interval.bpm / 60

    def advance(self, end: int) -> None:
        """Close the bins before number `end`."""
        sums = [self._open.pop(number, (np.nan, np.nan)) for number in range(self.end, end)]
        self.bpm = np.append(self.bpm, [60 * beats / seconds for seconds, beats in sums])[-HISTORY_BINS:]
        self.episode = np.append(self.episode, np.zeros(len(sums), dtype=np.int8))[-HISTORY_BINS:]
        self.end += len(sums)
        if np.isnan(self.bpm[-WINDOW_BINS:]).all():
            self.forget_before(self.end)  # what went before so long a loss is no guide to what follows

    def mark(self, first: int, last: int, sign: int) -> None:
        """Put the bins from number `first` to `last` in an episode, or with a sign of 0 take them out."""
        self.episode[max(0, first - self.start) : last + 1 - self.start] = sign

    def forget_before(self, first: int) -> None:
        """Blank the bins before number `first`."""
        self.bpm[: max(0, first - self.start)] = np.nan

    def baseline_bpm(self) -> float | None:
        """The mean, without episodes, about the level at which the trace has spent most time."""
        seen = np.isfinite(self.bpm)
        if seen[-WINDOW_BINS:].sum() < MIN_BINS:
            return None
        calm = self.episode == 0
        usual = (self.bpm >= USUAL_BPM[0]) & (self.bpm <= USUAL_BPM[1])
        weights = _RECENCY * np.where(calm & usual, 1.0, DOUBTFUL_WEIGHT)
        votes = np.bincount(self.bpm[seen].round().astype(int), weights[seen], minlength=len(_KERNEL))
        level = float(np.convolve(votes, _KERNEL, "same").argmax())
        near = np.abs(self.bpm - level) <= BAND_BPM
        # Where the last ten minutes do not show it, the ten before them may.
        for chosen, bins in (near & calm, WINDOW_BINS), (near & calm, HISTORY_BINS), (near, HISTORY_BINS):
            if len(rates := self.bpm[-bins:][chosen[-bins:]]) >= MIN_BINS:
                return float(rates.mean())
        return None

    def bandwidth_bpm(self, baseline_bpm: float) -> float | None:
        """The median, over the last ten minutes, of each one's span from trough to peak between episodes."""
        between = (self.episode == 0) & (np.abs(self.bpm - baseline_bpm) <= SPIKE_BPM)
        minutes = np.sort(self._window(between).reshape(-1, MINUTE_BINS))  # NaN sorts last
        spans = []
        for rates, seen in zip(minutes, np.isfinite(minutes).sum(axis=1).tolist(), strict=True):
            if 2 * seen >= MINUTE_BINS:
                trimmed = round(TRIMMED_SHARE * seen)
                spans.append(rates[seen - 1 - trimmed] - rates[trimmed])
        return float(np.median(spans)) if len(spans) * MINUTE_BINS >= MIN_BINS else None

    def short_term_variation_ms(self) -> float | None:
        """The mean step in pulse interval between successive epochs, leaving out decelerations."""
        epochs_ms = 60_000 / self._window(self.episode >= 0).reshape(-1, EPOCH_BINS).mean(axis=1)
        steps_ms = np.abs(np.diff(epochs_ms))
        steps_ms = steps_ms[np.isfinite(steps_ms)]
        return float(steps_ms.mean()) if len(steps_ms) * EPOCH_BINS >= MINUTE_BINS else None

    def _window(self, chosen: Bools) -> Floats:
        """The last ten whole minutes, with NaN for the bins not `chosen`."""
        stop = HISTORY_BINS - self.end % MINUTE_BINS
        return np.where(chosen, self.bpm, np.nan)[stop - WINDOW_BINS : stop]

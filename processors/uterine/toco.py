"""Reads contractions from a tocodynamometer or a pressure catheter, whose zero and gain are arbitrary."""

from collections import deque
from statistics import median

import numpy as np

from processors.dsp.arrays import Floats
from processors.events import MOTHER, Episode, Event
from processors.uterine.events import UterineActivity

SMOOTHING_S = 15  # of a running median: longer than a breath, a cough or a fetal kick
MIN_PROMINENCE = 10.0  # in toco units or mmHg, of a peak over the troughs on both sides
EDGE_SHARE = 0.2  # of the height over each trough: where a contraction begins and ends
MIN_DURATION_S = 25.0  # between those edges
MAX_DURATION_S = 240.0  # anything longer is a change of posture or of the belt
MAX_FLANK_S = 90  # on each side of the peak: what lies further off is the resting tone
SEARCH_S = 300  # of the past in which a contraction is sought
MAX_MAGNITUDE = 1e6  # beyond it a value is damage


class TocoReader:
    """Finds peaks by their prominence as the samples come, so a drifting or re-zeroed tone does no harm."""

    def __init__(self) -> None:
        self._second: list[float] = []
        self._recent: deque[float] = deque(maxlen=SMOOTHING_S)
        # The smoothed level of each second since the last contraction.
        self._times_s: deque[float] = deque(maxlen=SEARCH_S)
        self._levels: deque[float] = deque(maxlen=SEARCH_S)

    def update(self, end_s: float, samples: Floats) -> list[Event]:
        """Take the (samples,) of the hop that ends at `end_s`, with NaN for what is missing."""
        self._second += [value for value in samples.tolist() if abs(value) < MAX_MAGNITUDE]
        if end_s % 1:
            return []
        values, self._second = self._second, []
        if not values:
            return [UterineActivity(time_s=end_s, level=None, source="toco")]
        self._recent.append(level := sum(values) / len(values))
        self._times_s.append(end_s - len(self._recent) / 2)
        self._levels.append(median(self._recent))
        activity = UterineActivity(time_s=end_s, level=round(min(max(level, 0.0), 100.0), 1), source="toco")
        return [activity, *self._ended(end_s, closing=False)]

    def finish(self, now_s: float) -> list[Event]:
        return self._ended(now_s, closing=True) if self._levels else []

    def _ended(self, now_s: float, *, closing: bool) -> list[Event]:
        if max(self._levels) - self._levels[-1] < MIN_PROMINENCE:
            return []
        levels, times_s = np.array(self._levels), list(self._times_s)
        peak = int(levels.argmax())
        trough = peak + int(levels[peak:].argmin())
        rise = levels[peak] - levels[max(peak - MAX_FLANK_S, 0) : peak + 1].min()
        onset_level = levels[peak] - (1 - EDGE_SHARE) * rise
        returned = levels[-1] <= onset_level
        rises_again = levels[-1] - levels[trough] >= MIN_PROMINENCE / 2
        if not (returned or rises_again or closing or times_s[-1] - times_s[peak] > MAX_FLANK_S):
            return []
        for _ in range(trough):
            self._times_s.popleft()
            self._levels.popleft()
        if rise < MIN_PROMINENCE:
            return []
        end_level = max(onset_level, levels[trough] + (0 if returned else EDGE_SHARE * np.ptp(levels[peak:])))
        start_s = times_s[np.flatnonzero(levels[:peak] <= onset_level)[-1]]
        end_s = times_s[peak + int(np.argmax(levels[peak:] <= end_level))]
        if not MIN_DURATION_S <= end_s - start_s <= MAX_DURATION_S:
            return []
        return [Episode(time_s=now_s, heart=MOTHER, kind="contraction", start_s=start_s, end_s=end_s)]

"""Infers fetal movement from changes in the pattern that a heart makes across the channels."""

import math
from collections import deque

import numpy as np

from processors.analysis_events import Episode
from processors.dsp.arrays import Floats

BEATS = 10  # on each side of a comparison: about one breath of the mother's, which so averages out
SMALLEST_TURN = math.radians(5)
AFTERMATH = 1 / 3  # of the largest turn: less is the tracker and the templates settling afterwards
PAUSE_S = 6.0  # of stillness, after which a movement has ended


def _significant(channels: int) -> float:
    """Noise hardly ever makes this times its mean change. With few channels it scatters more."""
    return 2 + 45 / (channels - 1)


class Movement:
    """Compares the pattern of the latest beats with that of the beats before them."""

    def __init__(self) -> None:
        self._complexes: deque[Floats] = deque(maxlen=2 * BEATS)
        self._times_s: deque[float] = deque(maxlen=2 * BEATS)
        self._span_s: tuple[float, float] | None = None
        self._largest = 0.0  # turn within that span
        self._changed_s = 0.0

    def add(self, time_s: float, qrs: Floats) -> None:
        """One beat's (samples, channels) QRS, without the other hearts."""
        self._complexes.append(qrs)
        self._times_s.append(time_s)

    def interrupt(self) -> None:
        """Beats from before a change of channels cannot be compared with those after it."""
        self._complexes.clear()
        self._times_s.clear()

    def check(self, probe: Floats, whitener: Floats) -> bool:
        """Whether the heart has just turned or shifted. A change of size alone does not count."""
        if len(self._complexes) < 2 * BEATS or whitener.shape[1] < 2:
            return False
        patterns = probe @ np.array(self._complexes) @ whitener
        earlier, later = patterns.reshape(2, BEATS, -1).sum(axis=1) / BEATS
        usual = (earlier + later) / 2
        if not (size := float(usual @ usual)):
            return False
        changes = np.vstack([later - earlier, patterns[1:] - patterns[:-1]])
        powers = np.vecdot(changes, changes) - (changes @ usual) ** 2 / size
        change, by_chance = float(powers[0]), float(powers[1:].sum()) / (2 * BEATS - 1) / BEATS
        if (
            change <= _significant(whitener.shape[1]) * by_chance
            or change - by_chance < SMALLEST_TURN**2 * size
        ):
            return False
        # The time of a change is known to a few beats.
        start_s = self._span_s[0] if self._span_s else self._times_s[BEATS - 3]
        turn = math.sqrt(change / size)
        self._largest = max(turn, self._largest) if self._span_s else turn
        self._changed_s = self._times_s[BEATS + 2]
        if turn >= AFTERMATH * self._largest:
            self._span_s = start_s, self._changed_s
        return True

    def ended(self, heart: str, now_s: float, *, closing: bool = False) -> Episode | None:
        """The movement that has come to an end, once."""
        if self._span_s is None:
            return None
        (start_s, end_s), changed_s = self._span_s, self._changed_s
        judged_s = self._times_s[BEATS] if len(self._times_s) > BEATS else changed_s
        if not closing and judged_s - changed_s < PAUSE_S and now_s - changed_s < 5 * PAUSE_S:
            return None
        self._span_s = None
        return Episode(
            time_s=now_s, heart=heart, kind="movement", start_s=start_s, end_s=end_s, estimate=True
        )

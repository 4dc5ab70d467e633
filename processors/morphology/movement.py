"""Infers fetal movement from changes in a heart's spatial pattern across the channels."""

import math
from collections import deque

import numpy as np

from processors.dsp.arrays import Floats
from processors.events import Episode

WINDOW_BEATS = 10  # on each side of a comparison: about one maternal breath, which so averages out
TIMING_BEATS = 3  # on each side of the windows' boundary: how closely a change can be timed
MIN_ROTATION_RAD = math.radians(5)
SETTLING_SHARE = 1 / 3  # of a movement's largest rotation: less is the templates adapting afterwards
STILLNESS_S = 6.0  # after which a movement has ended
TIMEOUT_S = 30.0  # ends a movement after which no beats came
# The ratio of a change to its mean under noise alone must pass BASE + SPREAD / (channels - 1).
# With few channels the ratio has few degrees of freedom, and scatters more.
THRESHOLD_BASE = 2
THRESHOLD_SPREAD = 45


class MovementDetector:
    """Tests the mean pattern of the latest beats against that of the beats before them."""

    def __init__(self) -> None:
        self._complexes: deque[Floats] = deque(maxlen=2 * WINDOW_BEATS)
        self._times_s: deque[float] = deque(maxlen=2 * WINDOW_BEATS)
        self._span_s: tuple[float, float] | None = None  # of the movement in progress
        self._largest_rotation_rad = 0.0
        self._last_change_s = 0.0

    def add(self, time_s: float, qrs: Floats) -> None:
        """Take one beat's (samples, channels) QRS, without the other hearts."""
        self._complexes.append(qrs)
        self._times_s.append(time_s)

    def interrupt(self) -> None:
        """Beats from before a change of channels cannot be compared with those after it."""
        self._complexes.clear()
        self._times_s.clear()

    def check(self, matched_filter: Floats, whitener: Floats) -> bool:
        """Whether the heart has just turned or shifted. A change of amplitude alone does not count."""
        dimensions = whitener.shape[1]
        if len(self._complexes) < 2 * WINDOW_BEATS or dimensions < 2:
            return False
        patterns = matched_filter @ np.array(self._complexes) @ whitener
        earlier, later = patterns.reshape(2, WINDOW_BEATS, -1).sum(axis=1) / WINDOW_BEATS
        mean = (earlier + later) / 2
        if not (energy := float(mean @ mean)):
            return False
        differences = np.vstack([later - earlier, patterns[1:] - patterns[:-1]])
        orthogonal_energies = np.vecdot(differences, differences) - (differences @ mean) ** 2 / energy
        change = float(orthogonal_energies[0])
        by_chance = float(orthogonal_energies[1:].sum()) / (2 * WINDOW_BEATS - 1) / WINDOW_BEATS
        threshold = THRESHOLD_BASE + THRESHOLD_SPREAD / (dimensions - 1)
        if change <= threshold * by_chance or change - by_chance < MIN_ROTATION_RAD**2 * energy:
            return False
        self._extend(math.sqrt(change / energy))
        return True

    def ended(self, heart: str, now_s: float, *, closing: bool = False) -> Episode | None:
        """The movement that has come to an end, once."""
        if self._span_s is None:
            return None
        tested_s = self._times_s[WINDOW_BEATS] if len(self._times_s) > WINDOW_BEATS else self._last_change_s
        over = tested_s - self._last_change_s >= STILLNESS_S or now_s - self._last_change_s >= TIMEOUT_S
        if not (over or closing):
            return None
        start_s, end_s = self._span_s
        self._span_s = None
        return Episode(
            time_s=now_s, heart=heart, kind="movement", start_s=start_s, end_s=end_s, estimate=True
        )

    def _extend(self, rotation_rad: float) -> None:
        if self._span_s:
            start_s = self._span_s[0]
            self._largest_rotation_rad = max(rotation_rad, self._largest_rotation_rad)
        else:
            start_s = self._times_s[WINDOW_BEATS - TIMING_BEATS]
            self._largest_rotation_rad = rotation_rad
        self._last_change_s = self._times_s[WINDOW_BEATS + TIMING_BEATS - 1]
        if rotation_rad >= SETTLING_SHARE * self._largest_rotation_rad:
            self._span_s = start_s, self._last_change_s

"""One heart's recent beats, and the phases of another heart's beats among them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.events import Beat

_MARGIN_S = 3.0  # longer than any cycle


class BeatTrain:
    """Beats with their cycle numbers. Neither cycles nor `beating` time advance across a gap."""

    def __init__(self, heart: str, keep_s: float) -> None:
        self.heart = heart
        self._keep_s = keep_s
        self._times_s: list[float] = []
        self._beating_s: list[float] = []
        self._cycles: list[int] = []
        self._measured: list[bool] = []

    def add(self, beat: Beat) -> None:
        times_s, beating_s, cycle = self._times_s, 0.0, 0
        if times_s:
            joined = beat.rr_ms is not None and beat.time_s - times_s[-1] <= _MARGIN_S
            beating_s = self._beating_s[-1] + joined * (beat.time_s - times_s[-1])
            cycle = self._cycles[-1] + joined
        times_s.append(beat.time_s)
        self._beating_s.append(beating_s)
        self._cycles.append(cycle)
        self._measured.append(beat.origin == "detected")
        if beat.time_s - times_s[0] > 1.5 * self._keep_s:
            stale = bisect_left(times_s, beat.time_s - self._keep_s)
            del times_s[:stale], self._beating_s[:stale], self._cycles[:stale], self._measured[:stale]

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Bools]:
        """The times of the beats after `start_s` and up to `end_s`, and which were not interpolated."""
        span = self._span(start_s, end_s)
        return np.array(self._times_s[span]), np.array(self._measured[span], dtype=bool)

    def phases(self, times_s: Floats, turns: Sequence[float] | Floats = (0.0,)) -> Floats:
        """The phase in cycles, unwrapped, at each of the sorted `times_s`: shape (turns, times).

        A turn of 0 gives the true phases. Any other gives a surrogate: the cycles about these times
        are joined in a ring and turned by that share of it. Gaps stay where they are, so that every
        surrogate has as many beats as the truth. A phase is NaN in a gap or next to an interpolated beat.
        """
        span = self._span(times_s[0] - _MARGIN_S, times_s[-1] + _MARGIN_S) if len(times_s) else slice(0, 0)
        beats_s, beating_s = np.array(self._times_s[span]), np.array(self._beating_s[span])
        if len(beats_s) < 2:
            return np.full((len(turns), len(times_s)), np.nan)
        cycles = np.array(self._cycles[span], dtype=float)
        ring_s, ring_cycles = beating_s[-1] - beating_s[0], cycles[-1] - cycles[0]
        in_cycle = np.concatenate([[False], cycles[1:] > cycles[:-1], [False]])[beats_s.searchsorted(times_s)]
        cycles[np.logical_not(self._measured[span])] = np.nan
        places_s = np.interp(times_s, beats_s, beating_s) + ring_s * np.asarray(turns)[:, None]
        phases: Floats = np.interp(
            places_s,
            np.concatenate([beating_s, beating_s[1:] + ring_s]),
            np.concatenate([cycles, cycles[1:] + ring_cycles]),
        )
        phases[:, ~in_cycle] = np.nan
        return phases

    def _span(self, start_s: float, end_s: float) -> slice:
        return slice(bisect_right(self._times_s, start_s), bisect_right(self._times_s, end_s))

"""One heart's recent beats, and the phases of another heart's beats among them."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.events import Beat

MAX_CYCLE_S = 3.0  # longer than any cycle


class BeatTrain:
    """Beats with their cycle numbers. Neither cycles nor gapless time advance across a gap."""

    def __init__(self, heart: str, keep_s: float) -> None:
        self.heart = heart
        self._keep_s = keep_s
        self._times_s: list[float] = []
        self._gapless_s: list[float] = []
        self._cycles: list[int] = []
        self._measured: list[bool] = []  # normal, and not interpolated
        self._normal: list[bool] = []

    def relabel(self, heart: str) -> None:
        self.heart = heart

    def add(self, beat: Beat) -> None:
        times_s, gapless_s, cycle = self._times_s, 0.0, 0
        if not beat.time_s > (times_s[-1] if times_s else -np.inf):
            return  # the times must rise
        if times_s:
            joined = beat.rr_ms is not None and beat.time_s - times_s[-1] <= MAX_CYCLE_S
            gapless_s = self._gapless_s[-1] + joined * (beat.time_s - times_s[-1])
            cycle = self._cycles[-1] + joined
        times_s.append(beat.time_s)
        self._gapless_s.append(gapless_s)
        self._cycles.append(cycle)
        self._measured.append(beat.origin == "detected" and beat.kind == "normal")
        self._normal.append(beat.kind == "normal")
        if beat.time_s - times_s[0] > 1.5 * self._keep_s:
            stale = bisect_left(times_s, beat.time_s - self._keep_s)
            del times_s[:stale], self._gapless_s[:stale], self._cycles[:stale], self._measured[:stale]
            del self._normal[:stale]

    def between(self, start_s: float, end_s: float) -> tuple[Floats, Bools]:
        """The times of the beats after `start_s` and up to `end_s`, and which are normal and detected."""
        span = self._span(start_s, end_s)
        return np.array(self._times_s[span]), np.array(self._measured[span], dtype=bool)

    def normal_share(self, start_s: float, end_s: float) -> float:
        """The share of the cycles in a span that have a normal beat at both ends; 1 if there is none."""
        cycles = [first and second for first, second in pairwise(self._normal[self._span(start_s, end_s)])]
        return sum(cycles) / len(cycles) if cycles else 1.0

    def phases(self, times_s: Floats, shifts: Sequence[float] | Floats = (0.0,)) -> Floats:
        """The phase in cycles, unwrapped, at each of the sorted `times_s`: shape (shifts, times).

        A shift of 0 gives the observed phases. Any other gives a surrogate: the cycles about these times
        are shifted circularly by that share of their span. Gaps stay where they are, so that all
        rows have equally many beats. A phase is NaN in a gap or next to an interpolated or ectopic beat.
        """
        span = (
            self._span(times_s[0] - MAX_CYCLE_S, times_s[-1] + MAX_CYCLE_S) if len(times_s) else slice(0, 0)
        )
        beats_s, gapless_s = np.array(self._times_s[span]), np.array(self._gapless_s[span])
        if len(beats_s) < 2:
            return np.full((len(shifts), len(times_s)), np.nan)
        cycles = np.array(self._cycles[span], dtype=float)
        period_s, period_cycles = gapless_s[-1] - gapless_s[0], cycles[-1] - cycles[0]
        in_cycle = np.concatenate([[False], cycles[1:] > cycles[:-1], [False]])[beats_s.searchsorted(times_s)]
        cycles[np.logical_not(self._measured[span])] = np.nan
        shifted_s = np.interp(times_s, beats_s, gapless_s) + period_s * np.asarray(shifts)[:, None]
        phases: Floats = np.interp(
            shifted_s,
            np.concatenate([gapless_s, gapless_s[1:] + period_s]),
            np.concatenate([cycles, cycles[1:] + period_cycles]),
        )
        phases[:, ~in_cycle] = np.nan
        return phases

    def _span(self, start_s: float, end_s: float) -> slice:
        return slice(bisect_right(self._times_s, start_s), bisect_right(self._times_s, end_s))

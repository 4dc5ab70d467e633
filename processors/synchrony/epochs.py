"""Finds the epochs: spans in which n beats keep their phase in m cycles."""

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats, Ints

Ratio = tuple[int, int]

RATIOS: tuple[Ratio, ...] = ((1, 1), (2, 1), (3, 2), (4, 3), (5, 2), (5, 3), (5, 4), (7, 3), (7, 4), (9, 4))
PHASE_TOLERANCE = 0.03  # of m cycles, as in the paper
MIN_EPOCH_S = 10.0  # as in the paper
MAX_PHASELESS_S = 3.0  # a beat without a phase neither breaks an epoch nor proves it, for this long
CONTEXT_S = 20.0  # shows any epoch that is under way: its least length, a span without phases and n beats


def find_epochs(
    times_s: Floats, phases: Floats, ratios: Sequence[Ratio]
) -> Iterator[tuple[Ratio, Ints, Ints, Ints]]:
    """For each ratio within reach: its epochs' rows in `phases` (rows, beats), first beats and last beats.

    The phases are unwrapped, so n beats must span m cycles. That is the circular distance of the
    paper, less the multiples of m that it would take for the same ratio.
    """
    if len(times_s) < 2 or times_s[-1] - times_s[0] < MIN_EPOCH_S:
        return
    # Most ratios are out of reach of the two rates, and need no search.
    steps = np.diff(phases)
    least, most = float(np.fmin.reduce(steps, axis=None)), float(np.fmax.reduce(steps, axis=None))
    for n, m in ratios:
        if n >= len(times_s) or n * least > m * (1 + PHASE_TOLERANCE) or n * most < m * (1 - PHASE_TOLERANCE):
            continue
        errors = np.abs(phases[:, n:] - phases[:, :-n] - m)
        if (errors < PHASE_TOLERANCE * m).any():
            rows, first, last = _runs(times_s, errors, PHASE_TOLERANCE * m)
            long = times_s[last] - times_s[first] >= MIN_EPOCH_S
            yield (n, m), rows[long], first[long], last[long]


def _runs(times_s: Floats, errors: Floats, tolerance: float) -> tuple[Ints, Ints, Ints]:
    unbroken = np.flatnonzero(~(errors >= tolerance))  # NaN is not a break
    breaks_before = unbroken - np.arange(len(unbroken))
    seen = np.isfinite(errors.ravel()[unbroken])
    rows, beats = np.divmod(unbroken[seen], errors.shape[1])
    edges = np.ones(len(beats) + 1, dtype=bool)
    edges[1:-1] = (np.diff(breaks_before[seen] + rows) > 0) | (np.diff(times_s[beats]) > MAX_PHASELESS_S)
    return rows[edges[:-1]], beats[edges[:-1]], beats[edges[1:]]


def resultant(phases: Floats, n: int) -> complex:
    """The sum of unit vectors that all point one way when the beats lie on n lines of a synchrogram."""
    return complex(np.exp(2j * np.pi * n * phases[np.isfinite(phases)]).sum())


@dataclass(slots=True)
class Epoch:
    ratio: Ratio
    start_s: float
    end_s: float
    resultant: complex

    @property
    def phase(self) -> float:
        """The earliest place in the cycle at which its beats fall."""
        return cmath.phase(self.resultant) / math.tau % 1 / self.ratio[0]


class EpochTracker:
    """Joins the epochs found in overlapping windows of beats into whole epochs, of any length."""

    def __init__(self, ratios: Sequence[Ratio]) -> None:
        self._ratios = ratios
        self._open: dict[Ratio, Epoch] = {}
        self._covered_to_s: dict[Ratio, float] = {}

    def update(self, times_s: Floats, phases: Floats) -> list[Epoch]:
        """Take the beats since CONTEXT_S before the last call, and give the epochs that have ended."""
        growing: dict[Ratio, Epoch] = {}
        ended = []
        for ratio, _, firsts, lasts in find_epochs(times_s, phases[None], self._ratios):
            for first, last in zip(firsts, lasts, strict=True):
                start_s, end_s = float(times_s[first]), float(times_s[last])
                covered_to_s = self._covered_to_s.get(ratio, -math.inf)
                if end_s <= covered_to_s:
                    continue
                epoch = self._open.pop(ratio, None) if start_s <= covered_to_s else None
                epoch = epoch or Epoch(ratio, start_s, end_s, 0j)
                new = (times_s > covered_to_s) & (times_s >= start_s) & (times_s <= end_s)
                epoch.resultant += resultant(phases[new], ratio[0])
                epoch.end_s = self._covered_to_s[ratio] = end_s
                if ratio in growing:
                    ended.append(growing[ratio])
                growing[ratio] = epoch
        ended += self.finish()
        self._open = growing
        return ended

    def finish(self) -> list[Epoch]:
        """End the epochs that are open."""
        ended, self._open = list(self._open.values()), {}
        return ended

"""Ranks the epochs and the phase histogram among those of surrogate pairs.

Van Leeuwen et al. pair each fetus with another mother. A bed has only one, so here a surrogate is the same
pair with one heart's beats shifted circularly in time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.synchrony.epochs import RATIOS, Ratio, find_epochs
from processors.synchrony.events import EpochCount

REALISATIONS = 200  # the observed pair, then 199 surrogates: p goes down to 0.005
HISTOGRAM_BINS = 16
MIN_BEATS = 5 * HISTOGRAM_BINS  # what a chi-square test needs; with fewer, nothing is judged


@dataclass(slots=True)
class SurrogateStatistics:
    """Sums over beats. Row 0 is the observed pair, and every other row is a surrogate."""

    epochs: Floats = field(default_factory=lambda: np.zeros((REALISATIONS, len(RATIOS))))
    seconds: Floats = field(default_factory=lambda: np.zeros((REALISATIONS, len(RATIOS))))
    histogram: Floats = field(default_factory=lambda: np.zeros((REALISATIONS, HISTOGRAM_BINS)))
    interpolated: int = 0

    def add_epochs(
        self, rows: slice, times_s: Floats, phases: Floats, ratios: Sequence[Ratio], counted: int
    ) -> None:
        """Add the epochs in `phases` (rows, beats), less what its first `counted` beats had shown."""
        for sign, beats in (1, len(times_s)), (-1, counted):
            for ratio, found_in, first, last in find_epochs(times_s[:beats], phases[:, :beats], ratios):
                cells = rows.start + found_in, RATIOS.index(ratio)
                np.add.at(self.epochs, cells, sign)
                np.add.at(self.seconds, cells, sign * (times_s[last] - times_s[first]))

    def add_phases(self, rows: slice, phases: Floats, measured: Bools) -> None:
        """Add `phases` (rows, beats) to the histograms."""
        known, offsets = np.isfinite(phases), HISTOGRAM_BINS * np.arange(len(phases))[:, None]
        bins = (np.where(known, phases, 0.0) * HISTOGRAM_BINS).astype(np.intp) % HISTOGRAM_BINS + offsets
        self.histogram[rows] += np.bincount(bins[known], minlength=len(phases) * HISTOGRAM_BINS).reshape(
            -1, HISTOGRAM_BINS
        )
        if rows.start == 0:
            self.interpolated += int((~measured).sum())

    def count(self, ratio: Ratio | None = None) -> EpochCount:
        """The epochs of one ratio, or of all."""
        columns = slice(None) if ratio is None else [RATIOS.index(ratio)]
        epochs = self.epochs[:, columns].sum(axis=1)
        seconds = self.seconds[:, columns].sum(axis=1).round(6)  # equal times must tie
        if not self._enough:
            return EpochCount(int(epochs[0]), None, None, float(seconds[0]))
        return EpochCount(
            observed=int(epochs[0]),
            expected=float(epochs[1:].mean()),
            p_value=_rank_p_value(seconds),
            seconds=float(seconds[0]),
            expected_seconds=float(seconds[1:].mean()),
            count_p_value=_rank_p_value(epochs + seconds / (1 + seconds.max())),  # time settles equal counts
        )

    def uniformity_p(self) -> tuple[float | None, float | None]:
        """The histogram's p-value by the surrogates, and by the chi-square distribution."""
        if not self._enough:
            return None, None
        counts = np.vstack([_fill_lowest_bins(self.histogram[0], self.interpolated), self.histogram[1:]])
        expected = np.maximum(counts.mean(axis=1), 1.0)
        chi_square = counts.var(axis=1) * HISTOGRAM_BINS / expected
        return _rank_p_value(chi_square.round(9)), chi_square_tail(float(chi_square[0]), HISTOGRAM_BINS - 1)

    @property
    def _enough(self) -> bool:
        return bool(self.histogram[0].sum() >= MIN_BEATS)


def chi_square_tail(value: float, freedom: int) -> float:
    """The chance of more than `value`, for odd degrees of freedom (Abramowitz and Stegun 26.4.4).

    It equals `scipy.special.chdtrc`, whose import would add half to the time to start.
    """
    tail = math.erfc(math.sqrt(value / 2))
    term = math.sqrt(2 * value / math.pi) * math.exp(-value / 2)
    for odd in range(3, freedom + 1, 2):
        tail += term
        term *= value / odd
    return min(tail, 1.0)


def _rank_p_value(values: Floats) -> float:
    """The share of all rows that reach the observed value."""
    return float((values >= values[0]).mean())


def _fill_lowest_bins(histogram: Floats, beats: int) -> Floats:
    """Add beats of unknown phase to the lowest bins.

    The mother's QRS hides fetal beats at one phase. Leaving them out makes a dip there, and taking
    their interpolated times may make a peak. Placed like this they cannot speak for synchrony.
    """
    levels = (np.sort(histogram).cumsum() + beats) / np.arange(1, HISTOGRAM_BINS + 1)
    return histogram.clip(min=float(levels.min()))

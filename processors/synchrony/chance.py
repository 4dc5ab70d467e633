"""Sets epochs and the phase histogram beside those of surrogates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from processors.analysis_events import EpochCount
from processors.dsp.arrays import Bools, Floats
from processors.synchrony.epochs import RATIOS, Ratio, find_epochs

ROWS = 200  # the truth, then 199 surrogates: p goes down to 0.005
BINS = 16
MIN_BEATS = 5 * BINS  # what a chi-square test needs; with fewer, nothing is judged


@dataclass(slots=True)
class Tally:
    """Sums over beats. Row 0 is the truth, and every other row is a surrogate."""

    epochs: Floats = field(default_factory=lambda: np.zeros((ROWS, len(RATIOS))))
    seconds: Floats = field(default_factory=lambda: np.zeros((ROWS, len(RATIOS))))
    histogram: Floats = field(default_factory=lambda: np.zeros((ROWS, BINS)))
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
        known, offsets = np.isfinite(phases), BINS * np.arange(len(phases))[:, None]
        bins = (np.where(known, phases, 0.0) * BINS).astype(np.intp) % BINS + offsets
        self.histogram[rows] += np.bincount(bins[known], minlength=len(phases) * BINS).reshape(-1, BINS)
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
            p_value=_rank(seconds),
            seconds=float(seconds[0]),
            expected_seconds=float(seconds[1:].mean()),
            count_p_value=_rank(epochs + seconds / (1 + seconds.max())),  # time settles equal counts
        )

    def uniformity_p(self) -> tuple[float | None, float | None]:
        """The histogram's p-value by the surrogates, and by the chi-square distribution."""
        if not self._enough:
            return None, None
        counts = np.vstack([_level(self.histogram[0], self.interpolated), self.histogram[1:]])
        expected = np.maximum(counts.mean(axis=1), 1.0)
        chi_square = counts.var(axis=1) * BINS / expected
        return _rank(chi_square.round(9)), chi_square_tail(float(chi_square[0]), BINS - 1)

    @property
    def _enough(self) -> bool:
        return bool(self.histogram[0].sum() >= MIN_BEATS)


def _rank(values: Floats) -> float:
    """The share of all rows that reach the truth."""
    return float((values >= values[0]).mean())


def _level(histogram: Floats, beats: int) -> Floats:
    """Pour beats of unknown phase into the lowest bins.

    The mother's QRS hides fetal beats at one phase. Leaving them out digs a hole there, and taking
    their interpolated times may pile them up. Placed like this they cannot speak for synchrony.
    """
    levels = (np.sort(histogram).cumsum() + beats) / np.arange(1, BINS + 1)
    return histogram.clip(min=float(levels.min()))


def chi_square_tail(value: float, degrees: int) -> float:
    """The upper tail for odd `degrees`, in closed form: SciPy's is slow to import."""
    tail, term = math.erfc(math.sqrt(value / 2)), math.sqrt(2 * value / math.pi) * math.exp(-value / 2)
    for odd in range(3, degrees + 1, 2):
        tail += term
        term *= value / odd
    return min(1.0, tail)

"""Kupka's coincidence factor: the share of fetal QRS complexes that the mother's overlap."""

from collections.abc import Sequence

from river import stats, utils

MIN_BEATS = 20  # before the factor is given
WINDOW_BEATS = 300  # over which it is given: about two minutes


class CoincidenceFactor:
    """The defaults are the mean QRS widths of Kupka et al., and their lowest threshold of overlap."""

    def __init__(
        self,
        maternal_qrs_s: float = 0.08,
        fetal_qrs_s: float = 0.03,
        threshold: float = 0.25,
        window_beats: int = WINDOW_BEATS,
    ) -> None:
        self._reach_s = maternal_qrs_s / 2 + fetal_qrs_s * (0.5 - threshold)
        self._share = utils.Rolling(stats.Mean, window_beats)
        self._count = 0
        self.percent: float | None = None

    def update(self, fetal_s: float, maternal_s: Sequence[float]) -> None:
        """Take a fetal beat, and the mother's beats around it."""
        self._share.update(float(any(abs(fetal_s - at) <= self._reach_s for at in maternal_s)))
        self._count += 1
        if self._count >= MIN_BEATS:
            self.percent = abs(round(100 * self._share.obj.get(), 2))

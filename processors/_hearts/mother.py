"""Follows the mother, and keeps the signal without her."""

from collections import deque
from statistics import median

import numpy as np

from processors._hearts import maternal_search
from processors._hearts.maternal_qrs import HALF, LOOK, REFRACTORY, Peak
from processors._hearts.maternal_removal import AFTER, BEFORE, Canceller, Residual
from processors._hearts.rates import Pick
from processors._hearts.tape import RATE, STEP, Tape, samples
from processors._hop import Bools, Floats
from processors.settings import MaternalRemoval

LAG = 96  # samples until the residual is final: her next P wave goes when her QRS has been seen
LEARNING = samples(10.5)
FIRST_LESSON, LESSON_INTERVAL = samples(3.5), samples(2.5)
ENOUGH_BEATS = 9  # a template from fewer still holds much of the fetus, and is learned again
SILENCE = samples(2.5)
CLEAR = 6.0  # standard deviations by which a heart stands out of noise


class Mother:
    def __init__(self, channels: int, mode: MaternalRemoval) -> None:
        self.residual = Residual(channels)
        self.beats: deque[float] = deque(maxlen=64)  # every beat that was removed
        self.confirmed = False
        self.quality = 0.0
        self._mode = mode
        self._signal = Tape(channels)
        self._canceller: Canceller | None = None
        self._end = self._since = 0
        self._lesson_at = 0
        self._learned_from = 0
        self._recent: deque[bool] = deque(maxlen=8)  # whether each beat looked like a heart's
        self._usable = np.ones(channels, dtype=bool)
        self._stale = False

    def update(self, block: Floats, usable: Bools, fetal: Tape, settled: int) -> tuple[list[Pick], bool]:
        """Her new beats, and whether the residual's history was written anew."""
        self._end = end = self._end + STEP
        self._signal.view(end - STEP, end)[:] = block
        latest = self.residual.signal.view(end - STEP, end)
        latest += block
        latest *= usable
        self._since = settled
        self._usable = usable

        wanted = not self.confirmed or self._learned_from < ENOUGH_BEATS or self._lead_unknown()
        if learned := wanted and end >= max(self._lesson_at, settled + FIRST_LESSON):
            self._lesson_at = end + LESSON_INTERVAL
            learned = self._learn()
        picks = self._scan(end, learn=True)
        if self._canceller:
            self._canceller.learn(end, fetal, usable)
        if self.beats and end - self.beats[-1] > SILENCE:
            self.confirmed, self.quality = False, 0.0
            self._recent.clear()
        return picks if self.confirmed else [], learned

    def _lead_unknown(self) -> bool:
        """Whether a lead has come back that her beat was learned without."""
        return self._stale

    def _learn(self) -> bool:
        end = self._end
        start = max(end - LEARNING, self._since)
        lesson = maternal_search.find(self._signal.view(start, end), self._usable)
        if lesson is None:
            return False
        places = [start + at for at in lesson if start + at + AFTER < end]
        if len(places) < 3:
            return False
        self.residual.signal.view(start, end + AFTER)[:] = self._signal.view(start, end + AFTER)
        self.residual.blanked.view(start, end)[:] = self.residual.maternal.view(start, end)[:] = 0
        self._canceller = Canceller(self._mode, self._signal, places, self.residual)
        self._learned_from = len(places)
        self.beats.clear()
        self._recent.clear()
        for past in range(start + STEP, end, STEP):
            self._scan(past, learn=False)
        return True

    def _scan(self, end: int, learn: bool) -> list[Pick]:
        if self._canceller is None:
            return []
        start = end - STEP - 2 * (HALF + LOOK)
        picks = []
        for found in self._canceller.filter.detect(self._signal.view(start, end), self._usable):
            peak = Peak(start + found.at, found.amplitude, found.misfit)
            rr = peak.at - self.beats[-1] if self.beats else np.inf
            usual = self._usual_rr()
            clarity = self._canceller.filter.clarity
            early = rr < 0.75 * usual and (peak.amplitude < 0.6 + 8 / clarity**2 or peak.misfit > 2)
            if rr < REFRACTORY or early:
                continue
            self._canceller.remove(peak, self._usable, learn)
            self.beats.append(peak.at)
            regular = abs(rr / usual - 1) < 0.25
            self._recent.append(peak.misfit < 4 if regular else peak.misfit < 1 and clarity > 2 * CLEAR and abs(peak.amplitude - 1) < 0.25)
            share = sum(self._recent) / max(len(self._recent), 4)
            self.confirmed = self._canceller.filter.clarity > CLEAR and share >= (
                0.5 if self.confirmed else 0.75
            )
            self.quality = share * (1 - np.exp(-clarity / 6)) if self.confirmed else 0.0
            picks.append(Pick(peak.at, True, follows=rr < 2 * RATE, steady=regular))
        return picks

    def _usual_rr(self) -> float:
        last = list(self.beats)[-6:]
        return median(b - a for a, b in zip(last, last[1:], strict=False)) if len(last) > 1 else np.nan

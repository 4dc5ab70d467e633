"""Measures a wave on a single beat, by moving and stretching that wave of the averaged beat to fit it.

A tangent on one noisy beat scatters by more than the waves vary. Here the answer is the mean over all
fits, weighted by their likelihood: it follows a clear beat, and leans on the average for a faint one.
"""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.band import samples
from processors.morphology.limits import Span, isolated

HEIGHT_SPREAD = 0.2  # by which a wave's height varies from beat to beat, as with breathing
VISIBLE = 2.5  # noise deviations by which the usual wave must stand out in one beat
ODDS = 10.0  # of the wave against none, below which a beat gives no value


@dataclass(frozen=True, slots=True)
class Freedom:
    """How a wave may differ from the average's, in samples."""

    spread: float  # the usual deviation of each limit
    shift: int  # the furthest that it is sought
    growth: int  # the most by which each end is stretched


P_FREEDOM = Freedom(spread=2.5, shift=samples(0.04), growth=samples(0.012))
QRS_FREEDOM = Freedom(spread=1.5, shift=samples(0.008), growth=samples(0.008))
T_FREEDOM = Freedom(spread=2.5, shift=samples(0.03), growth=samples(0.024))
_GROWTHS = np.linspace(-1, 1, 13)


class WaveMatcher:
    """One wave of an averaged beat. `deviations` are single beats less that."""

    def __init__(self, average: Floats, deviations: Floats, span: Span, freedom: Freedom) -> None:
        on, off = self._span = span
        places = np.arange(len(average))
        self._wave = isolated(average, span)
        middle, half = (on + off) / 2, (off - on) / 2
        growths = min(freedom.growth, half / 2) * _GROWTHS
        window = np.arange(int(on - growths[-1]) - 2, int(off + growths[-1]) + 4)
        sources = middle + (window[:, None] - middle) * (half / (half + growths))
        self._shapes = np.interp(sources, places, self._wave)  # (window, growths)
        self._shapes -= self._shapes.mean(axis=0)  # a beat's own baseline is unknown
        self._energies = (self._shapes**2).sum(axis=0)

        shifts = np.arange(-freedom.shift, freedom.shift + 1)[:, None]
        self._windows = np.clip(window + shifts, 0, len(average) - 1)  # (shifts, window)
        moves = np.array([(shifts - growths).ravel(), (shifts + growths).ravel()])
        prior = (1 + (moves**2).sum(axis=0) / (4 * freedom.spread**2)) ** -3  # heavy tails admit a surprise
        self._moments = np.vstack([np.ones(len(prior)), moves]) * (prior / prior.sum())

        # The noise that matters is that which looks like the wave. Its median ignores odd beats.
        usual = len(_GROWTHS) // 2
        self._energy = float(self._energies[usual])
        likeness = np.sort(np.abs(deviations[:, self._windows[freedom.shift]] @ self._shapes[:, usual]))
        self._noise = max(
            (float(likeness[len(likeness) // 2]) / 0.675) ** 2 / self._energy, 1e-6 * self._energy
        )
        self._usual_fits = self._wave.take(self._windows) @ self._shapes
        self._quiet = self._terms(self._noise)

    def _terms(self, noise: float) -> tuple[Floats, Floats]:
        """What is added to each fit, and what turns its square into log odds."""
        stiffness = noise / HEIGHT_SPREAD**2
        scales = np.tile(0.5 / noise / (self._energies + stiffness), len(self._windows))
        return self._usual_fits.ravel() + stiffness, scales

    def match(self, deviation: Floats, noisiness: float) -> Span | None:
        """The wave's limits in a beat that deviates so from the average, with this times the usual noise."""
        noise = self._noise * noisiness
        if self._energy < VISIBLE**2 * noise:
            return None
        offsets, scales = self._quiet if noisiness == 1 else self._terms(noise)
        log_odds = deviation.take(self._windows).dot(self._shapes).ravel()
        log_odds += offsets
        log_odds *= np.abs(log_odds)
        log_odds *= scales
        best = float(log_odds[log_odds.argmax()])
        log_odds -= best
        total, on, off = self._moments.dot(np.exp(log_odds, out=log_odds)).tolist()
        if best + math.log(total) - 0.5 / HEIGHT_SPREAD**2 < math.log(ODDS):
            return None
        return self._span[0] + on / total, self._span[1] + off / total

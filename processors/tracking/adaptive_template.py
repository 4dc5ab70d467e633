"""Keeps a fetus's template up to date as it moves."""

import math
from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import Tape
from processors.tracking.matched_filter import HALF, TAPER
from processors.tracking.template import OUTLIER, Portrait

MEMORY_BEATS = 40  # for the faintest fetus; a clear one is followed faster
ADAPT, FASTEST = 0.08, 0.3  # the share of a beat in the template: per unit of amplitude SNR, and at most
ALIKE = 0.9  # twins who resemble each other more are followed slowly, lest one template become the other
RECENTRE = 0.3  # the share of the template's drift from its middle that each beat undoes
RETURN_BEATS = 6  # that make the portrait of a heart that has returned

_OFFSETS = np.arange(-HALF, HALF + 1.0)


class Shape:
    def __init__(self, portrait: Portrait) -> None:
        self.portrait = portrait
        self.likeness = 0.0  # to the other fetus that it most resembles
        self._learned = portrait.beats
        self._returned: list[Floats] = []

    @property
    def since_return(self) -> Portrait | None:
        """From the first beats since it was found or last lost, once there are enough."""
        if len(self._returned) < RETURN_BEATS:
            return None
        return Portrait(np.mean(self._returned, axis=0), self.portrait.spread, RETURN_BEATS)

    def lost(self) -> None:
        self._returned = []

    def compare(self, others: Sequence["Shape"]) -> None:
        self.likeness = max((self.portrait.resembles(other.portrait) for other in others), default=0.0)

    def widen(self, residual: Tape, places: Sequence[float], usable: Bools) -> None:
        """Learn it, from the beats at `places`, on the leads that have come since it was found."""
        old = self.portrait
        if (new := usable & ~old.template.any(axis=0)).any() and len(places) > 2:
            seen = Portrait.of(TAPER * [residual.around(at, HALF, HALF + 1) for at in places])
            template = np.where(new, seen.template, old.template)
            self.portrait = Portrait(template, np.where(new, seen.spread, old.spread))

    def learn(self, residual: Tape, at: float, usable: Bools) -> None:
        """Draw the template towards the beat at `at`, the faster the cleaner the beats are."""
        template, spread = self.portrait.template, self.portrait.spread
        snr = template**2 / (spread + 1e-200)
        weight = snr.sum(axis=1) ** 2
        drift = float(_OFFSETS @ weight / (weight.sum() + 1e-200))
        beat = residual.around(at + RECENTRE * drift, HALF, HALF + 1) * TAPER
        if len(self._returned) < RETURN_BEATS:
            self._returned.append(beat)
        deviation = beat - template
        power = (deviation**2).sum(axis=0) / len(beat) + 1e-200
        spread = spread + 0.1 * usable * (np.minimum(power, 3 * spread + 0.01 * power) - spread)
        self._learned += 1
        rate = 1 / min(self._learned, MEMORY_BEATS)
        if self.likeness <= ALIKE:
            rate = max(rate, min(ADAPT * math.sqrt(snr.sum() / snr.size), FASTEST))
        trust = usable * np.minimum(1, OUTLIER * spread / power)
        self.portrait = Portrait(template + rate * trust * deviation, spread)

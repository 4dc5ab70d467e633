"""What a fetus's QRS looks like on every channel, which is what tells one fetus from another."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from processors.dsp.arrays import Floats

SHIFT = 4  # samples by which two templates of one heart may be centred differently
OUTLIER = 1.5  # times the usual spread, beyond which a beat counts for less in a template


@dataclass(frozen=True, slots=True)
class Portrait:
    template: Floats  # (LENGTH, channels)
    spread: Floats  # (channels,): the power by which single beats differ from it
    beats: int = 20  # that went into the template

    @classmethod
    def of(cls, beats: Floats) -> Self:
        """From (beats, LENGTH, channels), among which one in a burst of noise counts for little."""
        power = ((beats - np.median(beats, axis=0)) ** 2).mean(axis=1) + 1e-200
        spread = np.median(power, axis=0)
        weights = np.minimum(1, OUTLIER * spread / power)[:, None, :]
        return cls((weights * beats).sum(axis=0) / weights.sum(axis=0), spread, len(beats))

    def resembles(self, other: "Portrait") -> float:
        """The correlation of the two templates, over the channels that both have, each by its noise."""
        shared = self.template.any(axis=0) & other.template.any(axis=0)
        scale = shared / np.sqrt(self.spread + other.spread + 1e-200)
        ours, theirs = self.template * scale, other.template * scale
        best = max((ours * np.roll(theirs, shift, axis=0)).sum() for shift in range(-SHIFT, SHIFT + 1))
        return float(best / np.sqrt(self._energy(scale) * other._energy(scale) + 1e-200))

    def _energy(self, scale: Floats) -> float:
        """Less that of the noise left in the template, so that a faint heart resembles itself too."""
        whole = float(((self.template * scale) ** 2).sum())
        return max(whole - len(self.template) * float(self.spread @ scale**2) / self.beats, whole / 3)

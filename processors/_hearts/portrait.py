"""What a fetus's QRS looks like on every channel, which is what tells one fetus from another."""

from dataclasses import dataclass

import numpy as np

from processors._hop import Floats

SHIFT = 4  # samples by which two templates of one heart may be centred differently
OUTLIER = 1.5  # times the usual spread, beyond which a beat counts for less in a template


@dataclass(frozen=True, slots=True)
class Portrait:
    template: Floats  # (LENGTH, channels)
    spread: Floats  # (channels,): the power by which single beats differ from it

    def resembles(self, other: "Portrait") -> float:
        """The correlation of the two templates, over the channels that both have, each by its noise."""
        shared = self.template.any(axis=0) & other.template.any(axis=0)
        scale = shared / np.sqrt(self.spread + other.spread + 1e-200)
        ours, theirs = self.template * scale, other.template * scale
        best = max((ours * np.roll(theirs, shift, axis=0)).sum() for shift in range(-SHIFT, SHIFT + 1))
        return float(best / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-200))

"""The robust mean of a fetus's recent beats, with an estimate of its error."""

import math
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.timebase import samples

BEFORE_R = samples(0.26)  # room for first-degree block
AFTER_R = samples(0.46)  # and for a long QT
OWN_CYCLE_SHARES = 0.35, 0.55  # before and after R; beyond them lie the neighbouring beats' waves
REWEIGHTINGS = 2
NOISE_BEATS = 32  # at most so many of the beats are kept to judge the noise


@dataclass(frozen=True, slots=True)
class BeatAverage:
    """An iteratively reweighted mean, in which a beat spoilt by an artefact counts for little."""

    wave: Floats  # (samples,)
    deviations: Floats  # (NOISE_BEATS at most, samples): some of the beats, less the mean
    errors: Floats  # the same, scaled to the standard error of the mean
    own_cycle: slice  # the samples that hold this beat's waves only
    median_deviation_energy: float  # of a beat, within `own_cycle`

    @classmethod
    def of(cls, beats: Floats, cycle_samples: float) -> "BeatAverage":
        """From (beats, BEFORE_R + AFTER_R) segments of a trace."""
        before, after = (round(share * cycle_samples) for share in OWN_CYCLE_SHARES)
        own_cycle = slice(max(BEFORE_R - before, 0), BEFORE_R + after)
        weights = np.full(len(beats), 1 / len(beats))
        for _ in range(REWEIGHTINGS):
            energies = centred_energy(beats[:, own_cycle] - weights @ beats[:, own_cycle])
            median = max(float(np.sort(energies)[len(energies) // 2]), 1e-30)
            weights = 1 / np.maximum(energies, median)
            weights /= weights.sum()
        wave = weights @ beats
        kept = slice(None, None, math.ceil(len(beats) / NOISE_BEATS))
        deviations = beats[kept] - wave
        errors = deviations * weights[kept, None] * math.sqrt(len(beats))
        return cls(wave, deviations, errors, own_cycle, median)


def centred_energy(rows: Floats) -> Floats:
    """Each row's sum of squares about its own mean."""
    energies: Floats = np.vecdot(rows, rows) - rows.sum(axis=-1) ** 2 / rows.shape[-1]
    return energies

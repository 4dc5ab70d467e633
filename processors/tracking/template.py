"""A heart's QRS on every channel, which is also what tells one fetus from another."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from processors.dsp.arrays import TINY, Floats
from processors.dsp.correlation import best_alignment
from processors.dsp.working_rate import to_samples
from processors.tracking.matched_filter import QRS_OFFSETS, QRS_SAMPLES

MAX_SHIFT_SAMPLES = to_samples(0.016)  # by which two templates of one heart may be centred differently
OUTLIER_RATIO = 1.5  # times the usual noise power, beyond which a beat counts for less in a template
TYPICAL_BEATS = 20  # the effective number of beats in a template that is being adapted
MIN_SIGNAL_SHARE = 1 / 3  # of a template's energy that is taken for signal, however noisy it is


@dataclass(frozen=True, slots=True)
class QrsTemplate:
    waveform: Floats  # (QRS_SAMPLES, channels), µV or pT; zero on a channel where it is not known
    noise_power: Floats  # (channels,): the mean square by which single beats differ from it
    beats: int = TYPICAL_BEATS  # that were averaged

    @classmethod
    def from_beats(cls, beats: Floats) -> Self:
        """A robust mean of (beats, QRS_SAMPLES, channels): a beat in a burst of noise counts for little."""
        power = ((beats - np.median(beats, axis=0)) ** 2).mean(axis=1) + TINY
        noise_power = np.median(power, axis=0)
        weights = np.minimum(1, OUTLIER_RATIO * noise_power / power)[:, None, :]
        return cls((weights * beats).sum(axis=0) / weights.sum(axis=0), noise_power, len(beats))

    def to_json(self) -> dict[str, Any]:
        return {
            "waveform": self.waveform.tolist(),
            "noise_power": self.noise_power.tolist(),
            "beats": self.beats,
        }

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Raises ValueError, KeyError or TypeError for what `to_json` did not give."""
        waveform = np.array(stored["waveform"], dtype=float)
        noise_power = np.array(stored["noise_power"], dtype=float)
        beats = int(stored["beats"])
        fits = noise_power.ndim == 1 and waveform.shape == (QRS_SAMPLES, len(noise_power))
        finite = np.isfinite(waveform).all() and np.isfinite(noise_power).all()
        if not (fits and finite and (noise_power >= 0).all() and beats > 0):
            raise ValueError("a stored template is damaged")
        return cls(waveform, noise_power, beats)

    def centre(self) -> float:
        """How many samples after its middle its energy lies, with each channel weighted by its noise."""
        profile = (self.waveform**2).dot(1 / (self.noise_power + TINY)) ** 2
        return float(profile.dot(QRS_OFFSETS) / (profile.sum() + TINY))

    def correlation(self, other: "QrsTemplate") -> float:
        """The correlation at the best alignment, over the channels that both have, each by its noise."""
        shared = self.waveform.any(axis=0) & other.waveform.any(axis=0)
        scale = shared / np.sqrt(self.noise_power + other.noise_power + TINY)
        ours, theirs = self.waveform * scale, other.waveform * scale
        best = best_alignment(ours, theirs, MAX_SHIFT_SAMPLES)
        return float(best / np.sqrt(self._signal_energy(scale) * other._signal_energy(scale) + TINY))

    def _signal_energy(self, scale: Floats) -> float:
        """The energy less that of the noise left in it, so that a faint heart correlates with itself."""
        whole = float(((self.waveform * scale) ** 2).sum())
        noise = len(self.waveform) * float(self.noise_power @ scale**2) / self.beats
        return max(whole - noise, MIN_SIGNAL_SHARE * whole)

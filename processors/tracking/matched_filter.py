"""The multichannel matched filter: how likely a QRS of a known shape is at each sample.

Likelihoods are natural log likelihood ratios (LLR) of a beat against noise alone.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.signal.windows import hann
from scipy.special import chdtri

from processors.dsp.arrays import Floats, Ints
from processors.dsp.correlation import sliding_windows
from processors.dsp.filter_bank import split_bands
from processors.dsp.working_rate import to_samples
from processors.separation.whitening import FRAME_SAMPLES, Weighted

HALF_QRS_SAMPLES = to_samples(0.047)  # on each side of a template's centre: the widest normal fetal QRS
QRS_SAMPLES = 2 * HALF_QRS_SAMPLES + 1
QRS_OFFSETS = np.arange(-HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1)
QRS_TAPER = np.minimum(1, 2.5 * hann(QRS_SAMPLES + 2)[1:-1])[:, None]  # flat over the middle half
AMPLITUDE_SD = 0.25  # from beat to beat, as a share of the template
MIN_AMPLITUDE = 0.35  # a smaller match, however far above the noise, is the residue of another heart's beat
MAX_AMPLITUDE = 1.2  # times the usual one: the most of a beat that is cancelled from a twin's output
MIN_ENERGY = 0.1  # keeps ratios finite where the signal is missing
MIN_VARIANCE_INFLATION = 0.5  # beats raise the noise estimated around them, so it is below 1, down to this
INTERFERENCE_LLR = 3.0  # from here on, a beat is cancelled before another heart is judged beside it

_ENERGY_PROFILE = hann(11) / hann(11).sum()  # where within a template its energy lies: the middle 40 ms
_MEDIAN_SQUARE = round(float(chdtri(1, 0.5)), 3)  # of a standard normal variable


@dataclass(frozen=True, slots=True)
class Match:
    """Each template against each sample of a weighted segment. Arrays are (templates, samples).

    In noise `output` has variance `energy`, and on a beat equal to the template it has that mean.
    """

    output: Floats
    energy: Floats

    def variance_inflation(self) -> Floats:
        """(templates,): the variance of the output between beats, over what the noise model predicts.

        A steady tone matches an oscillating template at every cycle, and shows here.
        """
        squares = np.sort(self.output**2 / self.energy, axis=1)
        inflation: Floats = squares[:, squares.shape[1] // 2] / _MEDIAN_SQUARE
        return inflation

    def calibrated(self, variance_inflation: Floats) -> "Match":
        """The match as it would be if the noise were so many times stronger, for each template."""
        scale = 1 / np.maximum(variance_inflation, MIN_VARIANCE_INFLATION)[:, None]
        return Match(self.output * scale, self.energy * scale)

    def llr(self, amplitude: Floats) -> Floats:
        """(templates, samples), for beats whose size is normally distributed around `amplitude` templates."""
        output = amplitude[:, None] * self.output
        energy = amplitude[:, None] ** 2 * self.energy
        variance_ratio = 1 + AMPLITUDE_SD**2 * energy
        fit = 2 * output - energy + (AMPLITUDE_SD * np.maximum(output, 0)) ** 2
        llr: Floats = (fit / variance_ratio - np.log(variance_ratio)) / 2
        return np.minimum(llr, output - MIN_AMPLITUDE * energy)


class MatchedFilter:
    """A bank of (templates, QRS_SAMPLES, channels) templates."""

    def __init__(self, templates: Floats) -> None:
        self._templates = templates
        count, _, channels = templates.shape
        bands = split_bands(templates.swapaxes(0, 1).reshape(QRS_SAMPLES, -1))
        self._bands = bands.reshape(-1, QRS_SAMPLES, count, channels).transpose(2, 0, 1, 3)

    def match(self, weighted: Weighted) -> Match:
        count, frames = len(self._templates), len(weighted.precision)
        output = self._templates.reshape(count, -1) @ qrs_windows(weighted.signal).T
        moments = (self._templates.swapaxes(1, 2)[:, None] @ self._bands).reshape(count, -1)
        by_frame = np.maximum(weighted.precision.reshape(frames, -1) @ moments.T, MIN_ENERGY)
        by_sample = by_frame[_frame_of_each_sample(frames)]
        energy = (_ENERGY_PROFILE @ sliding_windows(by_sample, frames * FRAME_SAMPLES)).reshape(-1, count).T
        return Match(output * weighted.fetal_gain, energy * weighted.fetal_gain**2)

    def cancel_interference(
        self, match: Match, weighted: Weighted, amplitude: Floats, timing_cost: Floats
    ) -> Match:
        """Give each beat to the template that explains it best, and take it out of the others' outputs.

        `timing_cost` is (templates, samples): the LLR that a beat there would cost that heart's rhythm.
        It decides between twins whose complexes are alike.
        """
        llr, output = match.llr(amplitude), match.output.copy()
        merit = np.where(llr > INTERFERENCE_LLR, llr - timing_cost, -np.inf)
        owners, best = merit.argmax(axis=0), merit.max(axis=0)
        flat = self._templates.reshape(len(self._templates), -1)
        while best[at := int(best.argmax())] > -np.inf:
            owner = owners[at]
            start, stop = max(at - HALF_QRS_SAMPLES, 0), min(at + HALF_QRS_SAMPLES + 1, len(best))
            best[start:stop] = -np.inf
            weighted_beat = (self._bands[owner] @ weighted.precision[at // FRAME_SAMPLES]).sum(axis=0)
            size = min(output[owner, at] / match.energy[owner, at], MAX_AMPLITUDE * amplitude[owner])
            crosstalk = size * (flat @ qrs_windows(weighted_beat).T)
            crosstalk[owner] = 0
            first = start - at + HALF_QRS_SAMPLES
            output[:, start:stop] -= crosstalk[:, first : first + stop - start]
        return Match(output, match.energy)


def qrs_windows(signal: Floats) -> Floats:
    """(samples, QRS_SAMPLES * channels): a (samples, channels) signal around each of its samples."""
    padded = np.zeros((len(signal) + 2 * HALF_QRS_SAMPLES, signal.shape[1]))
    padded[HALF_QRS_SAMPLES:-HALF_QRS_SAMPLES] = signal
    return sliding_windows(padded, QRS_SAMPLES)


@lru_cache(maxsize=4)
def _frame_of_each_sample(frames: int) -> Ints:
    """Padded at both ends by half of the energy profile."""
    reach = len(_ENERGY_PROFILE) // 2
    return (np.arange(-reach, frames * FRAME_SAMPLES + reach) // FRAME_SAMPLES).clip(0, frames - 1)

"""The multichannel matched filter: how likely a QRS of a known shape is at each sample.

Likelihoods are natural log likelihood ratios (LLR) of a beat against noise alone.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors.dsp.arrays import Floats, Ints
from processors.dsp.correlation import correlate, sliding_windows
from processors.dsp.filter_bank import split_bands
from processors.dsp.linear_phase import convolution_matrix
from processors.dsp.windows import flat_top
from processors.dsp.working_rate import to_samples
from processors.separation.whitening import FRAME_SAMPLES, Weighted

HALF_QRS_SAMPLES = to_samples(0.047)  # on each side of a template's centre: the widest normal fetal QRS
QRS_SAMPLES = 2 * HALF_QRS_SAMPLES + 1
QRS_OFFSETS = np.arange(-HALF_QRS_SAMPLES, HALF_QRS_SAMPLES + 1)
QRS_TAPER = flat_top(QRS_SAMPLES)[:, None]
AMPLITUDE_SD = 0.25  # from beat to beat, as a share of the template
MIN_AMPLITUDE = 0.35  # a smaller match, however far above the noise, is the residue of another heart's beat
MAX_AMPLITUDE = 1.2  # times the usual one: the most of a beat that is cancelled from a twin's output
MIN_ENERGY = 0.1  # keeps ratios finite where the signal is missing
MIN_VARIANCE_INFLATION = 0.5  # beats raise the noise estimated around them, so it is below 1, down to this
INTERFERENCE_LLR = 3.0  # from here on, a beat is cancelled before another heart is judged beside it

_ENERGY_PROFILE = np.hanning(11) / np.hanning(11).sum()  # where a template's energy lies: the middle 40 ms
# (3, FRAME_SAMPLES): the share of that energy in each of three frames, for each sample of the middle one.
_FRAMES_TO_SAMPLES = (
    convolution_matrix(np.pad(_ENERGY_PROFILE, FRAME_SAMPLES - len(_ENERGY_PROFILE) // 2), FRAME_SAMPLES)
    .reshape(FRAME_SAMPLES, 3, FRAME_SAMPLES)
    .sum(axis=2)
    .T
)
_MEDIAN_SQUARE = 0.455  # of a standard normal variable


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
        scale = amplitude[:, None]
        output, energy = scale * self.output, scale * scale * self.energy
        variance_ratio = 1 + AMPLITUDE_SD**2 * energy
        fit = output + output - energy + (AMPLITUDE_SD * np.maximum(output, 0.0)) ** 2
        llr: Floats = 0.5 * (fit / variance_ratio - np.log(variance_ratio))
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
        output = correlate(_padded(weighted.signal), self._templates)
        moments = (self._templates.swapaxes(1, 2)[:, None] @ self._bands).reshape(count, -1)
        by_frame = np.maximum(moments.dot(weighted.precision.reshape(frames, -1).T), MIN_ENERGY)
        neighbours = by_frame.take(_frames_around(frames), axis=1)
        energy = neighbours.reshape(count * frames, -1).dot(_FRAMES_TO_SAMPLES).reshape(count, -1)
        return Match(output * weighted.fetal_gain, energy * weighted.fetal_gain**2)

    def cancel_interference(
        self, match: Match, weighted: Weighted, amplitude: Floats, timing_cost: Callable[[int, int], float]
    ) -> Match:
        """Give each beat to the template that explains it best, and take it out of the others' outputs.

        `timing_cost` takes a template and a sample, and gives the LLR that a beat there would cost that
        heart's rhythm. It decides between twins whose complexes are alike.
        """
        llr = match.llr(amplitude)
        length = llr.shape[1]
        is_peak = llr > INTERFERENCE_LLR
        is_peak[:, 1:] &= llr[:, 1:] > llr[:, :-1]
        is_peak[:, :-1] &= llr[:, :-1] >= llr[:, 1:]
        peaks = [divmod(index, length) for index in np.flatnonzero(is_peak).tolist()]
        output = match.output.copy()
        taken: list[int] = []
        for owner, at in sorted(peaks, key=lambda peak: timing_cost(*peak) - llr.item(peak)):
            if any(abs(at - other) <= HALF_QRS_SAMPLES for other in taken):
                continue
            taken.append(at)
            weighted_beat = (self._bands[owner] @ weighted.precision[at // FRAME_SAMPLES]).sum(axis=0)
            size = min(output[owner, at] / match.energy[owner, at], MAX_AMPLITUDE * amplitude[owner])
            crosstalk = correlate(_padded(size * weighted_beat), self._templates)
            crosstalk[owner] = 0
            start, stop = max(at - HALF_QRS_SAMPLES, 0), min(at + HALF_QRS_SAMPLES + 1, length)
            first = start - at + HALF_QRS_SAMPLES
            output[:, start:stop] -= crosstalk[:, first : first + stop - start]
        return Match(output, match.energy)


def qrs_windows(signal: Floats) -> Floats:
    """(samples, QRS_SAMPLES * channels): a (samples, channels) signal around each of its samples."""
    return sliding_windows(_padded(signal), QRS_SAMPLES)


def _padded(signal: Floats) -> Floats:
    padded = np.zeros((len(signal) + 2 * HALF_QRS_SAMPLES, signal.shape[1]))
    padded[HALF_QRS_SAMPLES:-HALF_QRS_SAMPLES] = signal
    return padded


@lru_cache(maxsize=4)
def _frames_around(frames: int) -> Ints:
    """(frames, 3): the frame before each, itself, and the one after."""
    around: Ints = (np.arange(frames)[:, None] + [-1, 0, 1]).clip(0, frames - 1)
    return around

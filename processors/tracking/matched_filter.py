"""How likely a beat of a known shape is at each sample."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from processors.dsp import filter_bank as bands
from processors.dsp.arrays import Floats, Ints
from processors.dsp.working_rate import windows
from processors.separation.whitening import SLICE, Weighted

HALF = 12  # samples on each side of a fetal template's centre, 47 ms
LENGTH = 2 * HALF + 1
TAPER = np.minimum(1, 2.5 * np.hanning(LENGTH + 2)[1:-1])[:, None]
AMPLITUDE_SD = 0.25  # of one beat, as a share of its template
SMALLEST = 0.35  # a smaller match, however far above the noise, is what is left of another heart's beat
_SPREAD = np.hanning(11) / np.hanning(11).sum()  # where within a template its energy lies
CALMEST = 0.5  # beats inflate the noise estimated around them, so restlessness is below 1, down to this
MEDIAN_SQUARE = 0.455  # of a standard normal variable
RIVAL_NATS = 3.0  # from here on, a beat is taken out before another heart is looked for beside it


@dataclass(frozen=True, slots=True)
class Match:
    """Each template against each sample of a weighted stretch; arrays are (templates, samples).

    In noise `output` has variance `energy`, and on a beat equal to the template it has that mean.
    """

    output: Floats
    energy: Floats

    def restlessness(self) -> Floats:
        """(templates,): the variance of the output between beats, over what it should be.

        A steady tone matches an oscillating template at every cycle, and shows here.
        """
        squares = np.sort(self.output**2 / self.energy, axis=1)
        variance: Floats = squares[:, squares.shape[1] // 2] / MEDIAN_SQUARE
        return variance

    def discounted(self, restlessness: Floats) -> "Match":
        scale = 1 / np.maximum(restlessness, CALMEST)[:, None]
        return Match(self.output * scale, self.energy * scale)

    def nats(self, amplitude: Floats) -> Floats:
        """The log likelihood ratio of a beat of about `amplitude` templates, against noise alone."""
        output, energy = amplitude[:, None] * self.output, amplitude[:, None] ** 2 * self.energy
        spread = 1 + AMPLITUDE_SD**2 * energy
        gain = 2 * output - energy + (AMPLITUDE_SD * np.maximum(output, 0)) ** 2
        nats: Floats = np.minimum((gain / spread - np.log(spread)) / 2, output - SMALLEST * energy)
        return nats


def snippets(signal: Floats) -> Floats:
    """(samples, LENGTH * channels): the signal around each of its samples."""
    padded = np.zeros((len(signal) + 2 * HALF, signal.shape[1]))
    padded[HALF:-HALF] = signal
    return windows(padded, LENGTH)


def in_bands(templates: Floats) -> Floats:
    """(templates, bands, LENGTH, channels)."""
    count, _, channels = templates.shape
    split = bands.split(templates.swapaxes(0, 1).reshape(LENGTH, -1))
    return split.reshape(-1, LENGTH, count, channels).transpose(2, 0, 1, 3)


def match(weighted: Weighted, templates: Floats, banded: Floats) -> Match:
    """`templates` is (templates, LENGTH, channels), and `banded` what `in_bands` makes of it."""
    count, slices = len(templates), len(weighted.precision)
    output = templates.reshape(count, -1) @ snippets(weighted.signal).T
    moments = (templates.swapaxes(1, 2)[:, None] @ banded).reshape(count, -1)
    by_slice = np.maximum(weighted.precision.reshape(slices, -1) @ moments.T, 0.1)
    energy = (_SPREAD @ windows(by_slice[_nearest(slices)], slices * SLICE)).reshape(-1, count).T
    return Match(output * weighted.kept, energy * weighted.kept**2)


@lru_cache(maxsize=4)
def _nearest(slices: int) -> Ints:
    """The slice of each sample, from half of _SPREAD before the first to as far after the last."""
    reach = len(_SPREAD) // 2
    return (np.arange(-reach, slices * SLICE + reach) // SLICE).clip(0, slices - 1)


def share_out(
    found: Match, weighted: Weighted, templates: Floats, banded: Floats, amplitude: Floats, lateness: Floats
) -> None:
    """Give each beat to the heart that explains it best, and take it out of the others' outputs.

    `lateness` is (templates, samples): what a beat there would cost each heart's rhythm, in nats.
    It decides between twins whose complexes are alike.
    """
    nats = found.nats(amplitude)
    owners = np.where(nats > RIVAL_NATS, nats - lateness, -np.inf).argmax(axis=0)
    best = np.where(nats > RIVAL_NATS, nats - lateness + lateness.max(), 0).max(axis=0)
    flat = templates.reshape(len(templates), -1)
    while best[at := int(best.argmax())] > 0:
        owner = owners[at]
        best[max(at - HALF, 0) : at + HALF + 1] = 0
        wave = (banded[owner] @ weighted.precision[at // SLICE]).sum(axis=0)
        fitted = found.output[owner, at] / found.energy[owner, at]
        leak = min(fitted, 1.2 * amplitude[owner]) * (flat @ snippets(wave).T)
        leak[owner] = 0
        start, stop = max(at - HALF, 0), min(at + HALF + 1, len(best))
        found.output[:, start:stop] -= leak[:, start - at + HALF : stop - at + HALF]

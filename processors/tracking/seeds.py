"""First guesses at a fetal QRS: from the independent components, and from striking single complexes."""

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import RATE, peaks
from processors.separation.whitening import Weighted
from processors.tracking.matched_filter import HALF, LENGTH

SINGLES = 12
SPIKES = 12  # of a component, that make its seed
# A seed is mostly noise, so only its middle is kept.
_FOCUS = np.exp(-0.5 * (np.arange(-HALF, HALF + 1) / 4) ** 2)[:, None]


def seeds(signal: Floats, weighted: Weighted, unmixing: Floats, snippets: Floats) -> Floats:
    """(seeds, LENGTH, channels). `snippets` holds the signal around each of its samples."""
    steepness = (np.diff(signal, axis=0) * np.diff(weighted.signal, axis=0)).sum(axis=1)
    striking = np.convolve(np.append(0, steepness), np.hanning(9), "same")
    found = [snippets[at] for at in peaks(striking, 2 * HALF, 0, SINGLES)]
    for component in unmixing @ signal.T:
        spikes = component / np.sqrt(np.convolve(component**2, np.hanning(RATE), "same") + 1e-200)
        if len(tops := np.array(peaks(abs(spikes), 3 * HALF, 0, SPIKES), dtype=int)):
            signs = np.sign(spikes[tops])
            found.append(snippets[tops[signs == (np.sign(signs.sum()) or signs[0])]].mean(axis=0))
    focused: Floats = np.reshape(found, (len(found), LENGTH, signal.shape[1])) * _FOCUS
    return focused

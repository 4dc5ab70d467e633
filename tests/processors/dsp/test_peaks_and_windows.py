"""What stands in for SciPy on the live path gives SciPy's results."""

import numpy as np
import pytest
from scipy import ndimage, signal

from processors.dsp.peaks import highest_peaks, most_prominent_peak
from processors.dsp.windows import open_hann, tukey


@pytest.mark.parametrize("reach", [0, 1, 2, 7, 12, 300])
def test_the_highest_peaks_are_the_maxima_within_their_reach(reach):
    values = np.random.default_rng(reach).normal(size=200)
    maxima = ndimage.maximum_filter1d(values, 2 * reach + 1, mode="nearest")
    expected = sorted(np.flatnonzero((values == maxima) & (values > 0.5)), key=lambda at: -values[at])
    assert highest_peaks(values, reach, 0.5) == expected


@pytest.mark.parametrize("seed", range(10))
def test_the_most_prominent_peak_is_scipys(seed):
    values = np.random.default_rng(seed).normal(size=60).cumsum()
    peaks, found = signal.find_peaks(values, prominence=0)
    assert most_prominent_peak(values, 0) == peaks[found["prominences"].argmax()]
    assert most_prominent_peak(values, found["prominences"].max() + 1e-9) is None


@pytest.mark.parametrize("length", [8, 25, 101])
def test_the_windows_are_scipys(length):
    np.testing.assert_allclose(open_hann(length), signal.windows.hann(length + 2)[1:-1])
    np.testing.assert_allclose(tukey(length, 0.3), signal.windows.tukey(length, 0.3), atol=1e-12)

"""The bounded history, and reading it between samples."""

import numpy as np
import pytest

from processors.dsp.peaks import highest_peaks, parabolic_offset
from processors.dsp.ring_buffer import RingBuffer


@pytest.mark.parametrize("block", [1, 7, 50])
def test_the_last_samples_are_kept_and_older_ones_are_refused(block):
    buffer = RingBuffer(50)
    for start in range(0, 700, block):
        buffer.view(start, start + block)[:] = np.arange(start, start + block)
    np.testing.assert_array_equal(buffer.view(650, 700), np.arange(650, 700))
    assert not buffer.view(700, 710).any()
    with pytest.raises(IndexError):
        buffer.view(500, 510)


@pytest.mark.parametrize("at", [40, 40.3, 40.75])
def test_a_wave_added_between_samples_is_read_back_and_peaks_there(at):
    buffer, wave = RingBuffer(100), np.hanning(21) ** 2
    buffer.add(at, 10, wave)
    np.testing.assert_allclose(buffer.around(at, 10, 11), wave, atol=0.01)
    samples = buffer.view(0, 100)
    (peak,) = highest_peaks(samples, 5, above=0.5)
    assert peak + parabolic_offset(*samples[peak - 1 : peak + 2]) == pytest.approx(at, abs=0.05)

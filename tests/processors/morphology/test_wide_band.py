import math

import numpy as np
import pytest

from processors.dsp.hop import Framer, Hop, Layout
from processors.morphology.events import TRACE_FS
from processors.morphology.timebase import HOPS_PER_BLOCK
from processors.morphology.wide_band import DELAY_SAMPLES, WideBandFilter


def filtered(fs, wave, channels=1, seconds=10):
    """The times and values of what comes out, once the filters have settled."""
    layout = Layout(fs, channels, False)
    band, signal = (
        WideBandFilter(layout),
        np.tile(wave(np.arange(math.ceil(seconds * fs)) / fs)[:, None], channels),
    )
    blocks = []
    for number, cut in enumerate(Framer(layout).cut(signal), 1):
        band.add(Hop(*cut, np.ones(channels, dtype=bool)))
        if number % HOPS_PER_BLOCK == 0:
            blocks.append(band.filter()[0])
    output = np.concatenate(blocks)[3 * DELAY_SAMPLES :, -1]
    return (2 * DELAY_SAMPLES + np.arange(len(output))) / TRACE_FS, output


@pytest.mark.parametrize("channels", [1, 20])
@pytest.mark.parametrize("fs", [240.0, 250.0, 499.83, 1000.0, 2048.0, 5000.0])
def test_a_wave_in_the_band_keeps_its_time_and_size_at_any_rate(fs, channels):
    def wave(times_s):
        return sum(np.sin(2 * np.pi * hz * times_s + hz) for hz in (1.3, 7, 23, 41))

    times_s, output = filtered(fs, wave, channels)
    assert np.abs(output - wave(times_s)).max() < 0.04


@pytest.mark.parametrize("hz", [0.0, 0.05, 0.25, 49.9, 50.0, 60.1, 100.1, 120.0, 150.0, 400.0])
def test_drift_breathing_mains_and_what_would_alias_are_removed(hz):
    _, output = filtered(1000.0, lambda times_s: np.cos(2 * np.pi * hz * times_s))
    assert np.abs(output).max() < 0.01


def test_an_electrode_that_drifts_by_millivolts_leaves_less_than_a_microvolt():
    _, output = filtered(500.0, lambda times_s: 50_000 + 2000 * times_s)
    assert np.abs(output).max() < 1

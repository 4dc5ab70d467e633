"""The filters and the resampler, against their designs and across block sizes."""

import numpy as np
import pytest
from scipy import signal

from processors.dsp.conditioning import DELAY_S, Conditioner
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.filters import SosFilter
from processors.dsp.hop import Framer, Hop, Layout
from processors.dsp.resampling import Resampler
from processors.dsp.working_rate import WORKING_FS


def through(update, samples, fs, block):
    framer, usable = Framer(Layout(fs, 1, False)), np.ones(1, dtype=bool)
    blocks = np.split(samples[:, None], range(block, len(samples), block))
    hops = [Hop(first, end_s, hop, usable) for part in blocks for first, end_s, hop in framer.cut(part)]
    return np.concatenate([update(hop) for hop in hops])[:, 0]


def tone(hz, fs, seconds, delay_s=0.0):
    return np.sin(2 * np.pi * hz * (np.arange(round(seconds * fs)) / fs - delay_s))


@pytest.mark.parametrize("block", [1, 7, 64, 500])
def test_a_recursive_filter_gives_in_blocks_what_it_gives_at_once(block):
    samples, sos = np.random.default_rng(0).normal(size=(500, 3)), signal.butter(4, 0.2, output="sos")
    stream = SosFilter(len(sos), 3)
    parts = [stream.run(sos, part) for part in np.split(samples, range(block, 500, block))]
    np.testing.assert_allclose(np.concatenate(parts), signal.sosfilt(sos, samples, axis=0))


@pytest.mark.parametrize("fs", [250, 499.83, 1000, 2048])
@pytest.mark.parametrize("block", [13, 10_000])
def test_resampling_keeps_a_tone_and_delays_it_as_stated(fs, block):
    resampler = Resampler(Layout(fs, 1, False), WORKING_FS, 90, DELAY_S)
    resampled = through(resampler.update, tone(20, fs, 3.01), fs, block)
    np.testing.assert_allclose(resampled[64:], tone(20, WORKING_FS, 3, DELAY_S)[64:], atol=0.02)


@pytest.mark.parametrize(("hz", "gain"), [(0.5, 0), (25, 1), (40, 1), (49.9, 0), (60.1, 0), (200, 0)])
@pytest.mark.parametrize("block", [37, 10_000])
def test_conditioning_keeps_the_qrs_band_and_drops_drift_and_mains(hz, gain, block):
    noise = 0.01 * np.random.default_rng(0).normal(size=8000)
    conditioned = through(Conditioner(Layout(1000, 1, False)).update, tone(hz, 1000, 8) + noise, 1000, block)
    assert np.sqrt(2) * conditioned[-512:].std() == pytest.approx(gain, abs=0.05)


@pytest.mark.parametrize("hz", [15, 30, 60])
def test_the_bands_add_up_to_the_signal(hz):
    samples = tone(hz, WORKING_FS, 2)[:, None]
    np.testing.assert_allclose(split_bands(samples).sum(axis=0)[32:-32], samples[32:-32], atol=0.03)


def test_white_noise_has_its_own_covariance_in_every_band():
    mixing = np.array([[1, 0.5], [0, 2]])
    samples = np.random.default_rng(0).normal(size=(100_000, 2)) @ mixing
    for covariance in band_covariance(split_bands(samples)):
        np.testing.assert_allclose(covariance, mixing.T @ mixing, rtol=0.1)

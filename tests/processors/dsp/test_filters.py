"""The filters and the resampler, against their designs and across block sizes."""

import numpy as np
import pytest
from scipy import signal

from processors.dsp.conditioning import DELAY_S, Conditioner
from processors.dsp.filter_bank import band_covariance, split_bands
from processors.dsp.filters import IDENTITY_SECTION, SosFilter, filtered, high_pass, notch
from processors.dsp.hop import Framer, Hop, Layout
from processors.dsp.resampling import Resampler
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS


def through(update, samples, fs, block):
    framer, usable = Framer(Layout(fs, 1, False)), np.ones(1, dtype=bool)
    blocks = np.split(samples[:, None], range(block, len(samples), block))
    hops = [Hop(first, end_s, hop, usable) for part in blocks for first, end_s, hop in framer.cut(part)]
    return np.concatenate([update(hop) for hop in hops])[:, 0]


def tone(hz, fs, seconds, delay_s=0.0):
    return np.sin(2 * np.pi * hz * (np.arange(round(seconds * fs)) / fs - delay_s))


@pytest.mark.parametrize("hz", [0.7, 6, 40])
def test_the_high_pass_is_butterworths(hz):
    np.testing.assert_allclose(high_pass(hz), signal.butter(2, hz, "highpass", fs=WORKING_FS))


@pytest.mark.parametrize(("hz", "width_hz"), [(50, 1.2), (60.2, 4), (120, 8)])
def test_the_notch_is_scipys(hz, width_hz):
    np.testing.assert_allclose(notch(hz, width_hz), signal.iirnotch(hz, hz / width_hz, fs=WORKING_FS))


def test_a_cascade_that_is_retuned_between_hops_keeps_its_state_as_sosfilt_does():
    stream, state = SosFilter(3, 2), np.zeros((3, 2, 2))
    for step, hop in enumerate(np.random.default_rng(0).normal(size=(8, HOP_SAMPLES, 2))):
        sections = high_pass(6), notch(50 + step / 10, 1.2), notch(100, 8) if step % 3 else IDENTITY_SECTION
        expected, state = signal.sosfilt(np.reshape(sections, (3, 6)), hop, axis=0, zi=state)
        np.testing.assert_allclose(stream.run(sections, hop), expected, atol=1e-10)


@pytest.mark.parametrize("length", [1, 7, HOP_SAMPLES, 500])
def test_a_recursive_filter_gives_in_hops_what_it_gives_at_once(length):
    samples = np.random.default_rng(0).normal(size=(length, 3))
    expected = signal.lfilter(*high_pass(6), samples, axis=0)
    np.testing.assert_allclose(filtered(high_pass(6), samples), expected, atol=1e-10)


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

import numpy as np
import pytest

from drivers.simulator import from_address
from processors import LeadQuality, Monitor
from tests.processors.scripted import only


def measured(samples, fs):
    return only(Monitor(fs, samples.shape[1]).process(samples), LeadQuality)


@pytest.mark.parametrize(("fs", "mains_hz"), [(250, 50), (1000, 60)])
def test_each_lead_has_its_noise_mains_and_contact(fs, mains_hz):
    times_s = np.arange(12 * fs)[:, None] / fs
    noise_uv, mains_uv = np.array([2, 2, 2, 20, 2, 2]), np.array([0, 3, 0, 0, 100, 0])
    in_band = ((60 + 40 / 3 - 14) / (fs / 2)) ** 0.5  # the flat part and the slopes, less both mains
    samples = np.random.default_rng(0).normal(size=(len(times_s), 6)) * noise_uv / in_band
    samples += 2**0.5 * mains_uv * np.sin(2 * np.pi * (mains_hz + 0.1) * times_s) + 5000 + 300 * times_s
    samples[:, 5] = 7
    reports = measured(samples, fs)
    assert [report.time_s for report in reports] == [2, 4, 6, 8, 10, 12]
    assert reports[-1].contact == ("good", "good", "good", "poor", "poor", "off")
    assert reports[-1].mains_hz == mains_hz
    assert np.mean([report.noise[:5] for report in reports], axis=0) == pytest.approx(noise_uv[:5], rel=0.15)
    assert (reports[-1].mains[1], reports[-1].mains[4]) == pytest.approx((3, 100), rel=0.2)
    assert (reports[-1].noise[5], reports[-1].mains[5]) == (None, None)


def test_clean_leads_name_no_mains_and_missing_ones_have_no_figures():
    samples = np.random.default_rng(0).normal(size=(2000, 2))
    samples[1000:] = np.nan
    clean, missing = measured(samples, 500)
    assert (clean.contact, clean.mains_hz) == (("good", "good"), None)
    assert (missing.contact, missing.noise) == (("off", "off"), (None, None))


def test_the_beats_do_not_pass_for_noise():
    noise = np.random.default_rng(0).normal(0, 10, (10_000, 4))
    beats = from_address("singleton?noise=0").samples(0, 20)
    alone, under = (np.median([r.noise for r in measured(x, 500)], axis=0) for x in (noise, noise + beats))
    assert under == pytest.approx(alone, rel=0.25)


def test_the_leads_are_measured_less_often_once_every_heart_has_a_rate():
    simulation = from_address("singleton")
    times_s = [report.time_s for report in measured(simulation.samples(0, 41), simulation.fs)]
    assert (times_s[:2], times_s[-3:]) == ([2, 4], [20, 30, 40])

"""Blanking, subtraction, and Kupka's coincidence factor."""

import numpy as np
import pytest

from processors import Beat, Rates
from processors.maternal.coincidence import CoincidenceFactor
from tests.processors.whole import only, simulated


def factor(maternal_rr_s, fetal_rr_s, **widths):
    """Over two rhythms that vary by up to 20%, as the paper's do."""
    random, beats = np.random.default_rng(0), 20_000
    fetal = np.cumsum(fetal_rr_s * random.uniform(0.8, 1.2, beats))
    maternal = np.cumsum(maternal_rr_s * random.uniform(0.8, 1.2, 2 * beats))
    share = CoincidenceFactor(**widths, window_beats=beats)
    for at, after in zip(fetal.tolist(), maternal.searchsorted(fetal).tolist(), strict=True):
        share.update(at, maternal[max(after - 1, 0) : after + 1].tolist())
    return share.percent


@pytest.mark.parametrize("fetal_rr_s", [0.333, 0.444, 0.6])
def test_the_factor_spans_the_papers_range_whatever_the_fetal_rate(fetal_rr_s):
    # The paper's figures are themselves means over random rhythms: the limits are 9.0 and 18.3.
    assert factor(1.0, fetal_rr_s, maternal_qrs_s=0.07, fetal_qrs_s=0.04) == pytest.approx(9.11, abs=0.6)
    assert factor(0.545, fetal_rr_s, maternal_qrs_s=0.09, fetal_qrs_s=0.02) == pytest.approx(18.53, abs=0.6)


def test_the_factor_falls_as_the_threshold_rises():
    factors = [factor(0.7, 0.444, threshold=threshold) for threshold in (0.25, 0.5, 0.75, 1)]
    assert factors == pytest.approx([9500 / 700, 8000 / 700, 6500 / 700, 5000 / 700], abs=0.6)


@pytest.fixture(scope="module")
def signal():
    return simulated("singleton", 90)


def test_the_live_factor_is_that_of_the_true_beats(signal):
    fetal, maternal = signal.reference.fetuses[0], signal.reference.mother
    hidden = abs(fetal[:, None] - maternal).min(axis=1) <= 0.0475
    rates = only(signal.run(), Rates)
    assert rates[0].coincidence_percent == {"A": None}
    assert rates[-1].coincidence_percent["A"] == pytest.approx(100 * hidden.mean(), abs=2)


def test_blanking_interpolates_the_beats_that_it_hides_and_marks_them(signal):
    events = signal.run(maternal_removal="blank")
    assert signal.score(events).figures["f1"] >= 99
    beats = only(events, Beat, heart="A")
    filled = [beat.time_s for beat in beats if beat.origin == "interpolated"]
    assert 0.06 < len(filled) / len(beats) < 0.2
    assert all(abs(signal.reference.mother - time_s).min() < 0.09 for time_s in filled)


@pytest.mark.parametrize("mode", ["subtract", "hybrid"])
def test_subtraction_sees_the_beats_under_hers(signal, mode):
    events = signal.run(maternal_removal=mode)
    assert signal.score(events).figures["f1"] >= 99.5
    assert len(only(events, Beat, heart="A", origin="interpolated")) <= 4


def test_the_default_blanks_a_maternal_beat_that_does_not_fit(signal):
    """Every fifth of her beats gets a spike that is larger than a fetal QRS, and of its shape."""
    samples, fs = signal.samples.copy(), signal.fs
    for at in (signal.reference.mother[20:-1:5] * fs).astype(int):
        samples[at - 12 : at + 13] += np.gradient(np.hanning(25))[:, None] * [2500, -2500, 2500, 2500]
    odd = signal.having(samples)
    hybrid, subtract = (odd.run(maternal_removal=mode) for mode in ("hybrid", "subtract"))
    assert odd.score(hybrid).figures["f1"] >= max(99, odd.score(subtract).figures["f1"])
    assert only(hybrid, Beat) != only(subtract, Beat)

"""The noise weighting and the matched filter, on Gaussian noise with known beats."""

import numpy as np
import pytest

from processors.separation.whitening import FRAME_SAMPLES, NoiseModel, Segment
from processors.tracking.matched_filter import HALF_QRS_SAMPLES, QRS_OFFSETS, MatchedFilter

WAVE = QRS_OFFSETS * np.exp(-(QRS_OFFSETS**2) / 6)
TEMPLATES = 3 * WAVE[:, None] * np.array([[1, -1, 0.5], [1, -0.6, 0.8]])[:, None]
LENGTH, BEATS = 2048, np.arange(200, 1900, 110)


def with_beats(beats):
    signal = np.random.default_rng(0).normal(size=(LENGTH, 3))
    for at in beats:
        signal[at - HALF_QRS_SAMPLES : at + HALF_QRS_SAMPLES + 1] += TEMPLATES[0]
    return signal


def weighted(signal, frames=LENGTH // FRAME_SAMPLES):
    segment = Segment(0, signal, np.zeros(LENGTH), np.zeros(LENGTH), np.ones(3, dtype=bool))
    model = NoiseModel(independent=False)
    whole = model.weigh(segment, 0, frames)
    for first in range(frames, LENGTH // FRAME_SAMPLES, frames):
        whole = whole.followed_by(model.weigh(segment, first, first + frames), len(whole.signal))
    return whole


def llr(signal, **blocks):
    return MatchedFilter(TEMPLATES[:1]).match(weighted(signal, **blocks)).llr(np.ones(1))[0]


@pytest.mark.parametrize("frames", [8, 32, 256])
def test_beats_are_likely_and_noise_is_not_however_it_is_cut(frames):
    assert llr(with_beats(BEATS), frames=frames)[BEATS].min() > 4
    assert llr(with_beats([]), frames=frames).max() < 3


def test_a_burst_on_one_lead_neither_hides_beats_nor_makes_any():
    signal = with_beats(BEATS)
    signal[800:1100, 2] *= np.random.default_rng(1).normal(0, 40, 300)
    found = llr(signal)
    assert np.median(found[BEATS[(BEATS > 800) & (BEATS < 1100)]]) > 4
    assert found[abs(np.arange(LENGTH)[:, None] - BEATS).min(axis=1) > HALF_QRS_SAMPLES].max() < 3


def test_a_beat_is_taken_out_of_a_similar_twins_output():
    bank, signal, amplitude = MatchedFilter(TEMPLATES), weighted(3 * with_beats(BEATS)), np.full(2, 3.0)
    match = bank.match(signal)
    cancelled = bank.cancel_interference(match, signal, amplitude, lambda row, at: 0)
    assert np.median(match.llr(amplitude)[1, BEATS]) > 3
    assert np.median(cancelled.llr(amplitude)[1, BEATS]) < 0
    assert np.median(cancelled.llr(amplitude)[0, BEATS]) > 4

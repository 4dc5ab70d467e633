import numpy as np

from processors.tracking.sinus_viterbi import sinus_paths

SNR = 2.5  # of a beat, in SD: noise passes it more than once in each interval


def llr_of(beats, seed):
    output = np.random.default_rng(seed).standard_normal(2560)
    output[beats] += SNR
    return SNR * output - SNR**2 / 2


def test_regular_beats_are_found_among_larger_spikes_of_noise_and_noise_alone_scores_little():
    beats = 40 + np.cumsum(np.linspace(100, 115, 23).round().astype(int))
    llr = np.array([llr_of(beats, 0), llr_of([], 1)])
    largest = np.argsort(-llr[0])[: len(beats)]
    (found, timing), (noise, noise_timing) = sinus_paths(llr)
    assert np.isin(beats, found).mean() > 0.8 > np.isin(beats, largest).mean()
    assert llr[0, found].sum() + timing.sum() > 25
    assert llr[1, noise].sum() + noise_timing.sum() < 5


def test_each_template_gets_the_path_that_it_would_alone():
    llr = np.array([llr_of([], seed)[:1000] for seed in range(3)])
    for row, (beats, _) in zip(llr, sinus_paths(llr), strict=True):
        np.testing.assert_array_equal(beats, sinus_paths(row[None])[0][0])

"""The choice of a sequence of beats, from scripted likelihoods."""

import numpy as np
import pytest

from processors.tracking.viterbi import BeatViterbi

LENGTH = 4608


def path(peaks, block, energy=25.0):
    """The best path through `peaks`, a mapping from sample to LLR, fed in blocks."""
    llr, viterbi = np.full(LENGTH, -energy / 2), BeatViterbi(0)
    llr[list(peaks)] = list(peaks.values())
    for part in np.split(llr, LENGTH // block):
        viterbi.extend(part, np.full(part.shape, energy))
    return viterbi.best(0)


def seen(nodes):
    return [round(node.at) for node in nodes if node.llr > 0]


@pytest.mark.parametrize("block", [8, 64, LENGTH])
@pytest.mark.parametrize("rr", [48, 110, 300, 510])
def test_an_even_rhythm_is_found_at_any_rate_and_block_size(rr, block):
    beats = list(range(100, LENGTH, rr))
    assert seen(path(dict.fromkeys(beats, 12), block)) == beats


@pytest.mark.parametrize("block", [64, LENGTH])
def test_a_spike_off_the_rhythm_is_passed_over_and_a_faint_beat_on_it_is_kept(block):
    beats = list(range(100, LENGTH, 110))
    peaks = dict.fromkeys(beats, 8) | {beats[20]: 1, beats[10] + 55: 9}
    assert seen(path(peaks, block)) == beats


def test_a_beat_that_is_not_seen_is_placed_by_the_rhythm():
    beats = list(range(100, LENGTH, 110))
    nodes = path(dict.fromkeys(beats[:20] + beats[21:], 8), 64, energy=4)
    assert [node.at for node in nodes if node.llr < 0] == [pytest.approx(beats[20], abs=1)]


@pytest.mark.parametrize("pattern", [(74, 133), (72, 131, 110), (112, 120, 198)])
def test_a_repeating_pattern_is_followed_and_soon_costs_nothing(pattern):
    beats = [at for at in 100 + np.cumsum(pattern * 30) if at < LENGTH - 1]
    nodes = path(dict.fromkeys(beats, 12), 64)
    assert seen(nodes) == beats
    assert max(node.cost for node in nodes[10:]) < 0.1


def test_an_abrupt_tachycardia_is_followed():
    beats = [*range(100, 2000, 110), *range(2030, LENGTH, 60)]
    assert seen(path(dict.fromkeys(beats, 12), 64)) == beats

"""The incremental ICA, and the subspace that it works in on an array."""

import numpy as np
import pytest

from processors.dsp.working_rate import HOP_SAMPLES
from processors.separation.ica import IncrementalIca
from processors.separation.subspace import Subspace


def spiky(random, hops, sources):
    return random.laplace(size=(hops, HOP_SAMPLES, sources)) ** 3 / 25


def test_components_separate_and_keep_their_order_and_sign_as_the_mixture_turns():
    random, ica = np.random.default_rng(0), IncrementalIca(4)
    start, end = random.normal(size=(2, 4, 4)) + 2 * np.eye(4)
    seen = set()
    for hop, sources in enumerate(spiky(random, 800, 4)):
        mixing = start + (end - start) * min(max(hop - 100, 0) / 600, 1) / 2
        ica.update(sources @ mixing.T)
        if hop >= 100:
            gains = ica.unmixing @ mixing
            own = abs(gains).argmax(axis=1)
            seen.add((*own, *np.sign(gains[np.arange(4), own])))
    assert len(seen) == 1
    assert sorted(own) == [0, 1, 2, 3]
    assert (np.sort(abs(gains))[:, -2] < 0.1 * abs(gains).max(axis=1)).all()


def test_dead_and_copied_channels_leave_the_ica_finite():
    ica = IncrementalIca(4)
    for sources in spiky(np.random.default_rng(0), 200, 2):
        ica.update(sources @ [[1, 1, 0, 0.5], [0, 0, 0, 1]])
    assert np.isfinite(ica.unmixing).all()


def test_the_subspace_takes_in_a_source_that_comes_later():
    random, subspace = np.random.default_rng(0), Subspace(55, 12)
    patterns, usable = random.normal(size=(4, 55)), np.ones(55, dtype=bool)
    hops = spiky(random, 120, 4)
    hops[:60, :, 3] = 0
    signal = hops @ patterns + 0.3 * random.normal(size=(120, HOP_SAMPLES, 55))
    subspace.reset(np.concatenate(signal[:20]))

    def kept():
        directions = np.linalg.qr(subspace.project(np.eye(55)))[0]
        return np.linalg.norm(patterns[3] @ directions) / np.linalg.norm(patterns[3])

    assert kept() < 0.7
    for hop in signal[20:]:
        subspace.update(hop, usable)
    assert kept() > 0.95


@pytest.mark.parametrize("block", [32, 64, 128])
def test_the_ica_separates_whatever_the_size_of_its_blocks(block):
    random, ica = np.random.default_rng(1), IncrementalIca(3)
    mixing = random.normal(size=(3, 3))
    for sources in spiky(random, 200, 3).reshape(-1, block, 3):
        ica.update(sources @ mixing.T)
    gains = np.sort(abs(ica.unmixing @ mixing))
    assert (gains[:, -2] < 0.1 * gains[:, -1]).all()

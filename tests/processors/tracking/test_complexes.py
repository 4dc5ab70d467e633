"""A complex of unknown shape is found by its direction, in noise that is larger on every channel."""

import numpy as np
import pytest

from processors.tracking.complexes import PLAIN_RATIO, POSSIBLE_RATIO, power_ratios


@pytest.fixture(params=range(3))
def leads(request):
    """Two large sources of noise on six leads, with a wide complex at sample 500."""
    rng = np.random.default_rng(request.param)
    noise = rng.normal(size=(700, 2)) @ rng.normal(scale=30, size=(2, 6)) + rng.normal(size=(700, 6))
    return noise + np.outer(15 * np.exp(-(((np.arange(700) - 500) / 8) ** 2)), [1, -1, 1, -1, 1, -1])


def test_a_complex_stands_out_only_where_it_is(leads):
    elsewhere, there = power_ratios(leads, np.eye(6), np.array([300, 500]), 0)
    assert elsewhere < POSSIBLE_RATIO / 3
    assert there > PLAIN_RATIO


def test_a_complex_that_is_clear_but_too_small_does_not_count(leads):
    assert power_ratios(leads, np.eye(6), np.array([500]), 10_000) == 0


def test_a_dead_lead_changes_nothing(leads):
    dead = np.column_stack([leads, np.zeros(len(leads))])
    expected = power_ratios(leads, np.eye(6), np.array([500]), 0)
    assert power_ratios(dead, np.eye(7), np.array([500]), 0) == pytest.approx(expected, rel=0.01)

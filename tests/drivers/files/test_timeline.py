import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from drivers import SourceError
from drivers.files import timeline

RATES = [250, 256, 360, 500, 512, 600, 800, 960, 1000, 1024, 1200, 2000, 2048]


def placed(stamps_s, expected=None, jittered=False):
    """The rate, and the index of each sample."""
    batches = np.array_split(stamps_s, 7)
    times = timeline.scan(batches, expected, jittered=jittered)
    fs = times.rate(expected)
    return fs, np.concatenate([b.first + np.arange(len(b.samples)) for b in times.blocks(batches, fs)])


@pytest.mark.parametrize("fs", RATES)
@pytest.mark.parametrize("start_s", [0, 1.7e9])
@pytest.mark.parametrize("decimals", [3, 4, 6])
def test_rounded_times_give_the_exact_rate_and_no_gap(fs, start_s, decimals):
    index = np.arange(60 * fs)
    found, places = placed((start_s + index / fs).round(decimals))
    assert found == fs
    assert_array_equal(places, index)


@pytest.mark.parametrize("fs", [499.83, 1017.25, 2034.5101])
def test_an_odd_rate_is_not_rounded_away(fs):
    assert placed((np.arange(60000) / fs).round(7))[0] == pytest.approx(fs, rel=1e-8)


@given(
    st.sampled_from(RATES),
    st.dictionaries(st.integers(1, 39999), st.sampled_from([1, 2, 5, 300, 100000]), max_size=3),
)
def test_every_gap_in_exact_times_is_found(fs, gaps):
    steps = np.ones(40000, int)
    steps[list(gaps)] += np.array(list(gaps.values()), int)
    index = steps.cumsum() - 1
    found, places = placed((index / fs).round(6))
    assert found == fs
    assert_array_equal(places, index)


def test_frequent_losses_are_gaps_and_not_a_lower_rate():
    index = np.flatnonzero(np.r_[True, np.random.default_rng(0).random(30000) > 0.05])
    fs, places = placed((index / 500).round(3))
    assert fs == 500
    assert_array_equal(places, index)


@pytest.mark.parametrize("fs", RATES)
def test_a_gap_among_rounded_times(fs):
    index = np.r_[: 20 * fs, 22 * fs : 40 * fs]
    found, places = placed((index / fs).round(3))
    assert found == fs
    assert np.abs(places - index).max() <= np.ceil(fs / 1000)


@pytest.mark.parametrize("narrow", [np.float32, lambda times: [float(f"{t:g}") for t in times]])
def test_times_that_lose_digits_as_they_grow(narrow):
    index = np.arange(495_000, 560_000)
    fs, places = placed(np.array(narrow(index / 500), float))
    assert (fs, places[-1]) == (500, len(index) - 1)


@pytest.mark.parametrize("burst", [10, 250, 500])
@pytest.mark.parametrize("stamped", ["on arrival", "backdated"])
def test_bursts_are_no_gaps_but_a_dropout_is(burst, stamped):
    index = np.r_[:30000, 35000:65000]
    late_s = np.random.default_rng(burst).exponential(0.004, len(index) // burst).repeat(burst)
    stamps_s = (index if stamped == "backdated" else index // burst * burst) / 500 + late_s
    fs, places = placed(stamps_s, 500, jittered=True)
    assert fs == 500
    assert_array_equal(np.flatnonzero(np.diff(places) > 1), [29999])
    assert abs(places[-1] - index[-1]) <= max(5, burst / 10)  # the stamps themselves are a whole burst out


@pytest.mark.parametrize(
    ("stamps_s", "cause"),
    [
        (np.r_[:500, 300:900] / 500, "time goes back at sample 501, from 0.998 to 0.6 s"),
        (np.r_[:900, np.nan] / 500, "sample 901 has no valid time"),
        (np.zeros(900), "do not advance"),
        (np.r_[:3000, 3000:6000:1.5] / 500, "rate is not steady"),
        (np.r_[:900, 10**9] / 500, "gaps last"),
    ],
)
def test_times_that_make_no_sense(stamps_s, cause):
    with pytest.raises(SourceError, match=cause):
        placed(stamps_s)


@pytest.mark.parametrize("rows", [3000, 16385, 60000])
def test_a_rate_that_halves_is_not_averaged(rows):
    index = np.r_[:rows, rows : 3 * rows : 2]
    try:
        fs, places = placed(index / 500)
    except SourceError:
        return
    assert np.abs(places / fs - index / 500).max() < 0.003

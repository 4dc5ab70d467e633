"""Columns that count samples or packets: they are no leads, and they show what was lost."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from drivers.memory import open_array
from tests.drivers.files.samples import leads, read_whole

KEPT = np.flatnonzero(np.r_[True, np.random.default_rng(0).random(4998) > 0.1, True])


def read(*columns, fs=250, names=None):
    return read_whole(open_array(np.column_stack(columns), fs, names=names))


@pytest.mark.parametrize(
    "number_of",
    [
        lambda index: index,
        lambda index: index % 256,
        lambda index: index % 16,
        lambda index: index % 250,
        lambda index: index % 100 + 1,
        lambda index: index * 2 % 256,
        lambda index: (index + 65000) % 65536,
    ],
)
def test_frequent_losses_behind_any_counter_are_gaps(number_of):
    loaded = read(number_of(KEPT), signal := leads(len(KEPT)))
    assert_array_equal(loaded.index, KEPT)
    assert_array_equal(loaded.samples, signal)
    assert f"{5000 - len(KEPT)} of its 5000 samples are missing" in loaded.notes


def test_a_number_for_each_packet_beside_one_for_each_row():
    index = np.delete(np.arange(3000), np.s_[1000:1015])
    loaded = read(np.arange(len(index)), index // 5 % 256, signal := leads(len(index)))
    assert_array_equal(loaded.index, index)
    assert_array_equal(loaded.samples, signal)


@pytest.mark.parametrize("burst", [1, 4, 120])
@pytest.mark.parametrize("lost", [5, 600])
def test_times_of_arrival_tell_how_often_a_counter_wrapped(burst, lost):
    index = np.delete(np.arange(9000), np.s_[4080 : 4080 + lost])
    stamps = 1.7e9 + index // burst * burst / 250 + index % burst * 1e-5
    loaded = read(index % 256, leads(len(index)), stamps)
    assert (loaded.info.fs, len(loaded.info.channels)) == (250, 3)
    assert_array_equal(loaded.index, index)


@pytest.mark.parametrize("accelerometer", ["steady", "between zeros", "off"])
def test_a_board_as_brainflow_saves_it(accelerometer):
    rng, index = np.random.default_rng(0), np.arange(2500)
    signal = leads(2500, 8)
    signal[:, 3] = -187500  # a lead that is off
    axes = (np.array([0.04, 0.42, 0.9]) + rng.normal(0, 0.002, (2500, 3))).round(3)
    axes *= {"steady": 1, "between zeros": index[:, None] % 10 == 0, "off": 0}[accelerometer]
    status = np.full(2500, 192), rng.integers(0, 256, 2500), np.zeros((2500, 3))
    loaded = read(index % 256, signal, axes, *status, 1.7e9 + index / 250, index == 9, fs=None)
    assert loaded.info.fs == 250
    assert_array_equal(loaded.samples, signal)


def test_leads_in_whole_numbers_or_with_offsets_of_a_volt_stay_leads():
    slow = np.rint(100 * np.sin(np.arange(3000) / 100))
    assert read(slow, np.rint(leads(3000) / 20)).samples.shape == (3000, 4)
    assert read(0.6 + leads(3000, 5) / 1e4).samples.shape == (3000, 5)

"""BrainFlow's synthetic and playback boards, which open no sockets."""

import sys
from contextlib import closing

import numpy as np
import pytest

from drivers import SourceError, open_source
from drivers.devices.brainflow import PackageCounter
from tests.drivers.devices.rigs import assert_in_place, indices, read_past, write_brainflow_file


def test_the_synthetic_board_gives_its_electrode_channels():
    with closing(open_source("brainflow:synthetic")) as driver:
        info = driver.open()
        blocks = read_past(driver, 30)
    assert (info.fs, info.units, info.live) == (250, ("uV",) * 16, True)
    assert indices(blocks).tolist()[:30] == list(range(30))
    assert blocks[-1].samples.any()


def test_lost_packages_stay_a_gap(tmp_path):
    kept = np.delete(np.arange(700), [100, *range(250, 270)])
    source = write_brainflow_file(tmp_path / "board.tsv", kept)
    with closing(open_source(source, channels=["ch1", "ch2", "ch3", "ch4"])) as driver:
        driver.open()
        blocks = read_past(driver, 700)
    assert_in_place(blocks)
    assert indices(blocks).tolist() == kept.tolist()


@pytest.mark.parametrize(
    ("number_of", "lost"),
    [
        (lambda index: index % 256, range(300, 1000)),
        (lambda index: index, range(300, 1000)),
        (lambda index: index % 100, range(0)),
        (lambda index: index // 12 % 256, range(0)),
        (lambda index: index * 2 % 256, range(0)),
        (lambda index: index * 0, range(0)),
    ],
)
def test_package_numbers_of_every_kind(number_of, lost):
    kept = np.delete(np.arange(2000), lost)
    assert PackageCounter(500).place(number_of(kept), kept / 500).tolist() == kept.tolist()


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("synthetik", "the nearest is synthetic"),
        ("playback_file", "needs master_board"),
        ("playback_file?master_board=synthetic&file=absent.tsv", "missing or wrong"),
        ("synthetic?port=1", "no option 'port'"),
    ],
)
def test_a_bad_address_is_named(address, cause):
    with pytest.raises(SourceError, match=cause):
        open_source(f"brainflow:{address}").open()


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "brainflow", None)
    with pytest.raises(SourceError, match=r"fetalstream\[brainflow\]"):
        open_source("brainflow:synthetic")

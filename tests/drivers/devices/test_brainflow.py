"""BrainFlow's synthetic and playback boards, which open no sockets."""

import sys
from contextlib import closing

import numpy as np
import pytest
from brainflow.board_shim import BoardIds, BoardShim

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


@pytest.mark.parametrize(
    ("board", "options", "unit", "factor"),
    [
        ("ant_neuro_ee_410", "", "uV", 1e6),
        ("gforce_pro", "", "", 1),
        ("shimmer3", "", "", 1),
        ("gforce_pro", "&unit=mV", "uV", 1e3),
        ("cyton", "", "uV", 1),
    ],
)
def test_each_board_has_its_own_unit(tmp_path, board, options, unit, factor):
    layout = BoardShim.get_board_descr(BoardIds[f"{board.upper()}_BOARD"])
    rows = np.full((20, layout["num_rows"]), 0.25)
    rows[:, layout["timestamp_channel"]] = 1e9 + np.arange(20) / 2000
    np.savetxt(path := tmp_path / "board.tsv", rows, delimiter="\t", fmt="%.6f")
    with closing(open_source(f"brainflow:playback_file?master_board={board}&file={path}{options}")) as driver:
        info = driver.open()
        assert (read_past(driver, 1)[0].samples == 0.25 * factor).all()
    assert (info.fs, set(info.units), bool(info.notes)) == (layout["sampling_rate"], {unit}, not unit)


def test_the_rate_is_the_one_after_the_board_is_configured(monkeypatch):
    # No board that runs without hardware can change its rate, so the library's two calls stand in for one.
    sent = []
    monkeypatch.setattr(BoardShim, "config_board", lambda board, text: sent.append(text))
    monkeypatch.setattr(BoardShim, "get_board_sampling_rate", lambda board: 1000 if sent else 250)
    for options, fs in ("?config=~4", 1000), ("?config=~4&rate=999", 999):
        with closing(open_source(f"brainflow:synthetic{options}")) as driver:
            assert driver.open().fs == fs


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

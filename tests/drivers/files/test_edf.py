from datetime import datetime

import numpy as np
import pyedflib
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyedflib import highlevel

from tests.drivers.files.samples import NAMES, cut, leads, load, refused, write_edf

pytestmark = pytest.mark.usefixtures("small_batches")

DIGITAL = np.arange(2000).reshape(4, 500) % 97


def write(path, signals, rates, names, *, unit="uV", file_type=pyedflib.FILETYPE_EDFPLUS):
    bits = 23 if file_type in (pyedflib.FILETYPE_BDF, pyedflib.FILETYPE_BDFPLUS) else 15
    headers = [
        highlevel.make_signal_header(name, unit, fs, -200, 300, -(2**bits), 2**bits - 1)
        for name, fs in zip(names, rates, strict=True)
    ]
    header = highlevel.make_header(startdate=datetime(2024, 3, 2, 4, 5, 6))
    highlevel.write_edf(
        str(path), [np.ascontiguousarray(s) for s in signals], headers, header, file_type=file_type
    )
    return path


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_samples_are_those_that_pyedflib_reads(tmp_path, kind):
    file_type = getattr(pyedflib, f"FILETYPE_{kind}")
    path = write(tmp_path / f"r.{kind[:3]}", leads(1500).T, [500] * 3, NAMES, unit="mV", file_type=file_type)
    loaded = load(path)
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (500, NAMES, ("uV",) * 3)
    assert loaded.info.started == datetime(2024, 3, 2, 4, 5, 6)
    assert_allclose(loaded.samples.T, highlevel.read_edf(str(path))[0] * 1000, atol=1e-6)


def test_mixed_rates_come_at_that_of_the_fastest_chosen(tmp_path):
    rates = {"Abdomen_1": 500, "Abdomen_2": 300, "Pressure": 4, "Direct_1": 2000}
    signals = [100 * np.sin(2 * np.pi * 30 * np.arange(4 * fs) / fs) for fs in rates.values()]
    loaded = load(write(tmp_path / "r.edf", signals, rates.values(), rates))
    assert (loaded.info.fs, loaded.info.channels) == (500, NAMES[:2])
    assert_allclose(loaded.samples[3:-3, 1], signals[0][3:-3], atol=0.6)
    assert "Pressure (only 4 Hz), Direct_1 (scalp lead)" in loaded.notes
    assert "interpolated to 500 Hz" in loaded.notes
    assert load(tmp_path / "r.edf", channels=["Abdomen_2"]).info.fs == 300


def test_a_discontinuous_file_keeps_its_gaps(tmp_path):
    slow = np.repeat([[1], [1], [900], [900]], 250, axis=1)
    loaded = load(write_edf(tmp_path / "r.edf", {"a": DIGITAL, "b": slow}, [0.5, 1.5, 7.75, 8.75]))
    assert_array_equal(loaded.index, np.r_[:1000, 3625:4625])
    assert_array_equal(loaded.samples[:, 0], DIGITAL.ravel())
    assert_array_equal(loaded.samples[:, 1], slow.repeat(2))  # nothing bleeds across the gap
    assert loaded.info.started == datetime(2024, 3, 2, 4, 5, 6, 500000)


@pytest.mark.parametrize(
    ("onsets_s", "cause"),
    [
        ([0, 1, 1.5, 3], "record 3 starts at 1.5 s, before"),
        ([0, 1, 2, 10**9], "gaps last"),
        ([0, 1, "x", 3], "record 3 does not say when it starts"),
    ],
)
def test_impossible_onsets(tmp_path, onsets_s, cause):
    refused(write_edf(tmp_path / "r.edf", {"a": DIGITAL}, onsets_s), cause)


@pytest.mark.parametrize(("stated", "note"), [("-1", "not closed"), ("0", "not closed"), ("4", "3 of its 4")])
def test_a_file_that_a_crash_left_gives_its_whole_records(tmp_path, stated, note):
    loaded = load(cut(write_edf(tmp_path / "r", {"a": DIGITAL}, range(4), stated_records=stated), 0.9))
    assert_array_equal(loaded.samples[:, 0], DIGITAL[:3].ravel())
    assert note in loaded.notes


@pytest.mark.parametrize(
    ("encoding", "label", "kept"),
    [("cp1251", "Живот", "Живот"), ("gbk", "腹部", "腹部"), ("utf-8", "腹部导联左侧", "腹部导联左")],
)
def test_labels_in_other_scripts(tmp_path, encoding, label, kept):
    stored = label.encode(encoding)[:16].decode("latin-1")
    assert load(write_edf(tmp_path / "r.edf", {stored: DIGITAL}, range(4))).info.channels == (kept,)


@pytest.mark.parametrize(
    ("share", "cause"),
    [
        (0.2, "cut short: it holds 0 of 4 data records"),
        (0.1, "header is cut"),
        (0.01, "header is cut"),
        (0, "empty"),
    ],
)
def test_a_cut_file(tmp_path, share, cause):
    refused(cut(write_edf(tmp_path / "r.edf", {"a": DIGITAL}, range(4)), share), cause)


@pytest.mark.parametrize(
    ("offset", "field", "cause"),
    [
        (0, b"<html>", "not an EDF or BDF file"),
        (252, b"9999", "from 1 to 2048 channels"),
        (244, b"0       ", "last 0 s"),
        (244, b"0.000001", "at most 100000 Hz"),
        (236, b"many    ", "number of data records is 'many'"),
        (256 + 2 * 216, b"99999999", "the limit is"),
        (256 + 2 * 104, b"32767   ", "gives a an empty range"),
    ],
)
def test_a_bad_header(tmp_path, offset, field, cause):
    path = write_edf(tmp_path / "r.edf", {"a": DIGITAL}, range(4), kind="EDF+C")
    data = path.read_bytes()
    path.write_bytes(data[:offset] + field + data[offset + len(field) :])
    refused(path, cause)

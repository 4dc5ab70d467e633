from datetime import datetime

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

from tests.drivers.files.samples import NAMES, cut, leads, load, refused

pytestmark = pytest.mark.usefixtures("small_batches")


@pytest.fixture
def header(tmp_path):
    wfdb.wrsamp("r", 500, ["uV"] * 3, list(NAMES), leads(), fmt=["16"] * 3, write_dir=tmp_path)
    return tmp_path / "r.hea"


def reference(header, **options):
    return wfdb.rdrecord(header.with_suffix(""), **options)


@pytest.mark.parametrize("storage", ["16", "24", "32", "61", "80", "160", "212", "310", "311", "16+24"])
def test_any_bytes_decode_as_in_the_wfdb_package(tmp_path, storage):
    data = np.random.default_rng(1).integers(0, 256, 9000, np.uint8)
    if storage == "311":
        data[3::4] &= 0x3F  # its two spare bits
    (tmp_path / "r.dat").write_bytes(data.tobytes())
    lines = [f"r.dat {storage} 12.5(-7)/mV 12 0 0 0 0 Lead {i}\n" for i in range(5)]
    (header := tmp_path / "r.hea").write_text("r 5 360 431\n" + "".join(lines))
    loaded = load(header)
    assert (loaded.info.fs, loaded.info.channels[4], loaded.info.units[0]) == (360, "Lead 4", "uV")
    assert_allclose(loaded.samples, reference(header).p_signal * 1000)


def test_differences_add_up_from_the_initial_value(tmp_path):
    steps = np.random.default_rng(1).integers(-128, 128, (500, 2), np.int8)
    (tmp_path / "r.dat").write_bytes(steps.tobytes())
    (tmp_path / "r.hea").write_text("r 2 500\nr.dat 8 1/uV 8 0 40\nr.dat 8 1/uV 8 0 -9\n")
    assert_array_equal(load(tmp_path / "r.hea").samples, steps.cumsum(axis=0) + np.array([40, -9]))


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_the_invalid_code_is_nan(tmp_path, storage):
    signal = leads(601)
    signal[100:120, 1] = signal[-1, 2] = np.nan
    wfdb.wrsamp("r", 500, ["uV"] * 3, list(NAMES), signal, fmt=[storage] * 3, write_dir=tmp_path)
    assert_allclose(load(tmp_path / "r.hea").samples, signal, atol=1)


def test_signals_in_several_files_with_skew_and_defaults(tmp_path):
    rng = np.random.default_rng(2)
    (tmp_path / "a.dat").write_bytes(rng.bytes(2000))
    (tmp_path / "b.dat").write_bytes(rng.bytes(750))
    lines = (
        "# a remark\nr 3 250/1000(3) 500 13:05:00 25/04/1989\na.dat 16\na.dat 16:3 0 12 5\nb.dat 212 10/uV\n"
    )
    (header := tmp_path / "r.hea").write_text(lines)
    loaded = load(header)
    assert_allclose(loaded.samples, reference(header).p_signal * [1000, 1000, 1])
    assert loaded.info.channels == ("ch1", "ch2", "ch3")
    assert loaded.info.started == datetime(1989, 4, 25, 13, 5)


def test_several_samples_in_a_frame_raise_the_rate(tmp_path):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(3).bytes(1800))
    (header := tmp_path / "r.hea").write_text("r 2 250 300\nr.dat 16x2 1/uV\nr.dat 16 1/uV\n")
    fast, slow = reference(header, smooth_frames=False).e_p_signal
    loaded = load(header)
    assert loaded.info.fs == 500
    assert_array_equal(loaded.samples[:, 0], fast)
    assert_array_equal(loaded.samples[::2, 1], slow)
    assert load(header, channels=["2"]).info.fs == 250


def test_segments_follow_each_other_and_an_empty_one_is_a_gap(header):
    folder = header.parent
    wfdb.wrsamp("s", 500, ["mV"], ["Abdomen_3"], leads(200, 1) / 1000, fmt=["16"], write_dir=folder)
    layout = "".join(f"~ 0 1/uV 16 0 0 0 0 {name}\n" for name in NAMES)
    (folder / "layout.hea").write_text("layout 3 500 0\n" + layout)
    (folder / "all.hea").write_text("all/4 3 500 900\nlayout 0\nr 600\n~ 100\ns 200\n")
    loaded = load(folder / "all.hea")
    assert_array_equal(loaded.index, np.r_[:600, 700:900])
    assert_allclose(loaded.samples[:600], leads(), atol=0.01)
    assert_allclose(loaded.samples[600:], np.c_[np.full((200, 2), np.nan), leads(200, 1)], atol=0.01)


def test_a_record_goes_by_any_of_its_names_in_any_case(header):
    expected = load(header).samples
    assert_array_equal(load(header.with_suffix("")).samples, expected)
    header.with_suffix(".dat").rename(header.with_name("R.DAT"))
    header.rename(header.with_name("R.HEA"))
    for name in "R.HEA", "R.DAT", "R":
        assert_array_equal(load(header.with_name(name)).samples, expected)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_header_saved_on_windows(header, encoding):
    expected = load(header)
    header.write_text(header.read_text().replace("uV", "µV"), encoding, newline="\r\n")
    assert load(header).info == expected.info


@pytest.mark.parametrize("folder", ["export/", "a/b/", "C:\\data\\"])
@pytest.mark.parametrize("name", ["r", "100"])
def test_a_header_that_names_the_folder_it_was_in(header, folder, name):
    expected = load(header).samples
    header.write_text(folder + name + header.read_text()[1:].replace("r.dat", f"{folder}r.dat"))
    assert_array_equal(load(header).samples, expected)


def test_a_cut_flac_file_gives_its_whole_blocks(tmp_path):
    wfdb.wrsamp("r", 500, ["uV"] * 3, list(NAMES), leads(20000), fmt=["516"] * 3, write_dir=tmp_path)
    loaded = load(cut(tmp_path / "r.dat", 0.5))
    assert 8000 < loaded.info.length < 10000
    assert_allclose(loaded.samples, leads(20000)[: loaded.info.length], atol=0.01)


def test_a_cut_empty_or_missing_signal_file(header):
    cut(header.with_suffix(".dat"), 0.5)
    loaded = load(header)
    assert_allclose(loaded.samples, leads()[:300], atol=0.01)
    assert "cut short; 300 of its 600 samples" in loaded.notes
    cut(header.with_suffix(".dat"), 0)
    refused(header, r"r\.dat is empty")
    header.with_suffix(".dat").unlink()
    refused(header, r"r\.dat is missing")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("r 3 500 600\nr.dat 16\n", "cut short: it describes 1 of 3 signals"),
        ("r 1\nr.dat 16\n", "no sampling rate: give it with --fs"),
        ("r 1 500\nr.dat 17\n", "format 17 is not read"),
        ("r 1 500\nr.dat 516\n", "libsndfile cannot read it"),
        ("r 1 500\nr.dat sixteen\n", "not a line of a WFDB header: 'r.dat sixteen'"),
        ("r 1000000 500\n", "from 1 to 2048 channels"),
        ("r 1 1e9\nr.dat 16\n", "at most 100000 Hz"),
        ("r 1 500\nr.dat 16x99999999\n", "past the limit"),
        ("r/3 3 500\nr2 600\n~ 9999999999\nr2 600\n", "gaps last"),
        ("r/1 3 500\nr 600\n", "segment r has 0 samples"),
        pytest.param("#" * 5_000_000, "header is larger than the limit", id="huge"),
    ],
)
def test_a_bad_header(header, text, cause):
    header.rename(header.with_name("r2.hea"))
    header.write_text(text)
    refused(header, cause)

import shutil

import mne
import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose
from pyedflib import highlevel

from drivers.files.formats import is_record
from tests.drivers.files.samples import cut, load, refused


def test_every_record_opens_and_no_companion_is_taken_for_one(data):
    files = [path for path in data.rglob("*") if path.parent.name != "exports"]  # those need options
    records = [path for path in files if is_record(path)]
    others = {"FOETAL_ECG.dat", "test.sqd", "test_ctf_comp_raw.fif", "test_pdf_linux"}
    assert set(records) == {p for p in files if p.suffix in (".hea", ".edf") or p.name in others}
    for path in records:
        assert np.isfinite(load(path).samples).any(), path


def test_programs_exports_hold_the_leads_of_the_clean_record(data):
    folder = data / "exports"
    clean = load(folder / "record.edf").samples
    names = [line.split("\t")[0] for line in (folder / "INDEX.tsv").read_text().splitlines()[1:]]
    for name in (name for name in names if not name.startswith("marks")):
        assert is_record(folder / name), name
        loaded = load(folder / name, fs=250)
        assert loaded.samples.shape[1] == 4, name
        if name in ("labchart_short_two_blocks.txt", "xdf_clock_reset.xdf"):  # a pause, and nothing lost
            assert_allclose(loaded.samples, clean, atol=1e-3, err_msg=name)
            assert list(np.flatnonzero(np.diff(loaded.index) > 1)) == [2499]
        elif not name.startswith(("scalp", "opensignals")):  # another record; raw counts
            assert_allclose(loaded.samples, clean[loaded.index], atol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    ("name", "factor"), [("real/a01", 1), ("unlabelled/12", 1), ("unlabelled/ARR_09", 1000)]
)
def test_wfdb_records_match_the_wfdb_package(data, name, factor):
    loaded = load(data / name)
    expected = wfdb.rdrecord(data / name, channel_names=list(loaded.info.channels))
    assert_allclose(loaded.samples, expected.p_signal * factor)


def test_the_scalp_lead_of_a_labour_record_is_left_out(data):
    signals, _, _ = highlevel.read_edf(str(data / "real/r01.edf"))
    loaded = load(data / "real/r01.edf")
    assert_allclose(loaded.samples.T, signals[1:], atol=1e-9)
    assert "Direct_1 (scalp lead)" in loaded.notes


def test_only_the_abdominal_leads_of_a_wide_montage_are_kept(data):
    assert load(data / "unlabelled/12.hea").info.channels == tuple(f"uni_abd{n}" for n in range(1, 25))


def test_text_with_an_unnamed_time_column(data):
    loaded = load(path := data / "unlabelled/FOETAL_ECG.dat")
    assert loaded.info.fs == 250
    assert_allclose(loaded.samples, np.loadtxt(path)[:, 1:])


@pytest.mark.parametrize(
    ("name", "sensors"), [("test.sqd", 157), ("test_ctf_comp_raw.fif", 274), ("test_pdf_linux", 248)]
)
def test_squid_systems_match_mne_and_a_cut_copy_says_so(data, tmp_path, name, sensors):
    path = shutil.copytree(data / "formats", tmp_path / "copy", copy_function=shutil.copyfile) / name
    with mne.use_log_level("ERROR"):
        if path.suffix:
            raw = mne.io.read_raw(path)
        else:
            raw = mne.io.read_raw_bti(path, path.with_name("test_config_linux"), None, sort_by_ch_name=False)
        expected = raw.get_data(mne.pick_types(raw.info, meg=True, ref_meg=False))
    loaded = load(path)
    assert loaded.info.units == ("pT",) * sensors
    assert len(loaded.info.positions) == sensors
    assert_allclose(loaded.samples, expected.T * 1e12)
    if name == "test.sqd":
        shorter = load(cut(path, 0.7))
        assert "cut short" in shorter.notes
        assert 0 < shorter.info.length < loaded.info.length
        assert_allclose(shorter.samples, loaded.samples[: shorter.info.length])
    else:  # the 4D header is at the end, and this FIF file has one buffer
        refused(cut(path, 0.7), "cut short")

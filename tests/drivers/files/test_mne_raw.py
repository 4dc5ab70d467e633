import subprocess
import sys

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.drivers.files.samples import ctf_resource_file, cut, leads, load, refused

TYPES = {"M1": "mag", "M2": "mag", "G1": "grad", "R1": "ref_meg", "STI": "stim", "E1": "ecg"}
TESLA = leads(3000, 6).T * 1e-12


@pytest.fixture
def raw():
    with mne.use_log_level("ERROR"):
        info = mne.create_info(list(TYPES), 1000.0, list(TYPES.values()))
        for number, channel in enumerate(info["chs"]):
            channel["loc"][:3] = number / 8, 0.25, 0.5
        info["bads"] = ["M2"]
        yield mne.io.RawArray(TESLA, info)


@pytest.mark.parametrize("name", ["r.fif", "r_raw.fif.gz"])
def test_good_sensors_come_in_picotesla_with_their_places(raw, tmp_path, name):
    raw.save(tmp_path / name)
    loaded = load(tmp_path / name)
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (1000, ("M1", "G1"), ("pT", "pT/cm"))
    assert loaded.info.positions == ((0, 0.25), (0.25, 0.25))
    assert_allclose(loaded.samples, TESLA[[0, 2]].T * [1e12, 1e10], rtol=1e-6)
    assert "M2 (marked bad), R1 (reference sensor), STI (trigger), E1 (not magnetic)" in loaded.notes


def test_a_pause_of_the_acquisition_is_a_gap(raw, tmp_path):
    raw.set_annotations(mne.Annotations([1.0], [1.0], ["BAD_ACQ_SKIP"]))
    raw.save(tmp_path / "r_raw.fif", buffer_size_sec=0.5)
    assert_array_equal(load(tmp_path / "r_raw.fif").index, np.r_[:1000, 2000:3000])


@pytest.mark.parametrize("share", [0.001, 0.01])
def test_a_file_cut_before_its_samples(raw, tmp_path, share):
    raw.save(tmp_path / "r_raw.fif")
    refused(cut(tmp_path / "r_raw.fif", share), "cut short")


@pytest.mark.parametrize(("share", "length"), [(0.5, 1000), (0.9, 2000)])
def test_a_cut_file_gives_its_whole_buffers(raw, tmp_path, share, length):
    raw.save(tmp_path / "r_raw.fif")
    loaded = load(cut(tmp_path / "r_raw.fif", share))
    assert_allclose(loaded.samples[:, 0], TESLA[0, :length] * 1e12, rtol=1e-6)
    assert "cut short" in loaded.notes


def test_brainvision_by_its_header_or_its_signal_file(tmp_path, monkeypatch):
    counts = np.rint(leads() * 10).astype("<i2")
    counts.tofile(tmp_path / "r.eeg")
    common = "DataFile=r.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\n"
    (tmp_path / "r.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nCodepage=UTF-8\n{common}"
        "SamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n"
        "[Channel Infos]\nCh1=Direct,,0.1,µV\nCh2=a,,0.1,µV\nCh3=b,,0.0001,mV\n",
        "utf-8",
    )
    for name in "r.vhdr", "r.eeg":
        loaded = load(tmp_path / name)
        assert (loaded.info.fs, loaded.info.channels) == (500, ("a", "b"))
        assert_allclose(loaded.samples, counts[:, 1:] / 10)
    monkeypatch.setitem(sys.modules, "mne", None)
    refused(tmp_path / "r.vhdr", "BrainVision.* needs the mne extra")


def test_a_missing_extra_is_named(raw, tmp_path, monkeypatch):
    raw.save(tmp_path / "r_raw.fif")
    monkeypatch.setitem(sys.modules, "mne", None)
    refused(tmp_path / "r_raw.fif", r"pip install 'fetalstream\[mne\]'")


def test_mne_prints_nothing_of_its_own(raw, tmp_path):
    raw.save(tmp_path / "odd.fif")
    script = "import sys, drivers; d = drivers.open_source(sys.argv[1]); d.open(); d.read(1)"
    done = subprocess.run(
        [sys.executable, "-c", script, tmp_path / "odd.fif"], capture_output=True, check=True
    )
    assert done.stdout + done.stderr == b""


def write_ctf(folder, counts):
    folder.mkdir()
    (folder / "r.res4").write_bytes(ctf_resource_file(counts.shape[1], filters=2))
    (folder / "r.meg4").write_bytes(b"MEG41CP\0" + counts.astype(">i4").tobytes())


def test_a_ctf_data_set_by_its_folder_or_its_signal_file(tmp_path):
    write_ctf(tmp_path / "r.ds", counts := np.rint(leads().T * 1000))
    for source in "r.ds", "r.ds/r.meg4":
        loaded = load(tmp_path / source)
        assert (loaded.info.fs, loaded.info.channels) == (1200, ("MLC11", "MLC12"))
        assert_allclose(loaded.samples, counts[:2].T / 1000)
    refused(cut(tmp_path / "r.ds/r.meg4", 0.5), "cut short")

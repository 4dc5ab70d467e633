import os

import numpy as np
import pytest

from drivers import open_source
from drivers.files.formats import is_record
from tests.drivers.files.samples import leads, load, refused

PLUGIN = """
from drivers import StreamInfo

class Amplifier:
    def __init__(self, address): self.address = address
    def open(self): return StreamInfo(fs=500.0, channels=(self.address, "Trigger"), units=("mV", ""))
"""


def test_another_package_adds_a_scheme(tmp_path, monkeypatch):
    (tmp_path / "acme_amplifier.py").write_text(PLUGIN)
    (metadata := tmp_path / "acme-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme\nVersion: 1\n")
    points = "[fetalstream.drivers]\nacme = acme_amplifier:Amplifier\nbroken = acme_amplifier:absent\n"
    (metadata / "entry_points.txt").write_text(points)
    monkeypatch.syspath_prepend(tmp_path)
    info = open_source("acme://port?x=1").open()
    assert (info.channels, info.units) == (("//port?x=1",), ("uV",))
    refused("broken:1", "driver for broken: could not be loaded")
    refused("acne:1", "the nearest is acme:")


def test_a_built_in_scheme_gets_the_selection_too():
    loaded = load("sim:singleton?seconds=1", channels=["2"])
    assert loaded.samples.shape == (loaded.info.fs, 1)


@pytest.mark.parametrize("source", [r"C:\records\r01.edf", "c:/r01.edf", "r01.edf"])
def test_a_windows_path_is_a_file(source):
    refused(source, "r01.edf: no such file")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_a_file_may_have_a_colon_or_a_hash_in_its_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("bed3_12:30#2.npy", leads())
    assert load("bed3_12:30#2.npy", fs=500).info.length == 600


def test_what_is_no_record(tmp_path):
    refused("", "source is empty")
    refused("fieldtrp://localhost:1972", "the nearest is fieldtrip:")
    refused(tmp_path, "folder, not a record")
    refused(tmp_path / "two\nlines", "no such file")
    refused(tmp_path / "nul\0", "no such file")
    refused(tmp_path / ("long" * 200), "long")
    for name, cause in ("r.xlsx", "save it as CSV"), ("r.dat", "no WFDB header"), ("r.bin", "not an EDF"):
        (tmp_path / name).write_bytes(bytes(range(256)))
        refused(tmp_path / name, cause)


@pytest.mark.parametrize("suffix", ["hea", "edf", "bdf", "xdf", "csv", "npy", "npz", "mat", "fif", "sqd"])
def test_an_empty_file(tmp_path, suffix):
    (path := tmp_path / f"r.{suffix}").touch()
    refused(path, f"r.{suffix}: the file is empty")


@pytest.mark.parametrize("fs", [0, -500, float("nan"), 1e9])
def test_an_impossible_rate(tmp_path, fs):
    np.save(tmp_path / "r.npy", leads())
    refused(tmp_path / "r.npy", "sampling rate must be", fs=fs)


def test_records_in_a_folder_are_told_from_their_companions(tmp_path):
    records = {"a.hea": "a 1 500\na.dat 16", "B.EDF": "", "c.csv": "broken", "d.txt": "1.5 2\n3 4\n"}
    others = {
        "a.dat": "\1\2",
        "a.qrs": "\1\2",
        "a.json": "[1]",
        "README.txt": "Taken in 2024.",
        "._B.EDF": "\0",
    }
    for name, text in (records | others).items():
        (tmp_path / name).write_text(text)
    (tmp_path / "e.ds").mkdir()
    assert {path.name for path in tmp_path.iterdir() if is_record(path)} == {*records, "e.ds"}

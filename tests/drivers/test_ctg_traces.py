"""A fetal heart rate with no leads is a CTG trace, and a toco is never a lead."""

from contextlib import closing

import numpy as np
import pytest
import wfdb
from edfio import Edf, EdfSignal
from numpy.testing import assert_allclose, assert_array_equal

from drivers import Block, StreamInfo, open_source
from drivers.channels import SelectingDriver
from tests.drivers.files.samples import leads, load

FHR = np.r_[np.zeros(40), 140 + np.arange(400) % 9 / 4, np.zeros(40)]
TOCO = np.arange(480.0) // 5


def write_text(path, head, times, *columns):
    np.savetxt(path, np.column_stack([times, *columns]), "%.9g", ",", header=head, comments="")
    return path


def assert_trace(loaded):
    assert (loaded.info.fs, loaded.info.fhr, loaded.info.units[0]) == (4, (0,), "bpm")
    assert_allclose(loaded.samples[:, 0], FHR, atol=0.01)


def test_a_wfdb_trace_has_its_toco(tmp_path):
    signal = np.c_[FHR, TOCO]
    wfdb.wrsamp("r", 4, ["bpm", "nd"], ["FHR", "UC"], signal, fmt=["16"] * 2, write_dir=tmp_path)
    assert_trace(loaded := load(tmp_path / "r.hea"))
    assert (loaded.info.channels, loaded.info.toco, loaded.notes) == (("FHR", "UC"), "UC", "")
    assert_allclose(loaded.toco, TOCO, atol=0.01)


@pytest.mark.parametrize(
    ("head", "step"),
    [
        ("Time (s),FHR (bpm),Toco", 0.25),
        ("time,fhr,uc", 0.25),
        ("time,fhr_bpm,UA", 250),
        ("Time,Fetal heart rate,Uterine activity", 1 / 240),
        ("t (min),FHR1 [1/min],TOCO (mmHg)", 1 / 240),
    ],
)
def test_a_text_trace(tmp_path, head, step):
    assert_trace(loaded := load(write_text(tmp_path / "r.csv", head, np.arange(480) * step, FHR, TOCO)))
    assert_array_equal(loaded.toco, TOCO)


def test_twins_and_a_slower_maternal_rate_that_is_held(tmp_path):
    mother = np.tile([80.0, 0], 60)
    columns = [("FHR1", FHR, 4), ("MHR", mother, 1), ("FHR2", FHR + 9, 4)]
    signals = [EdfSignal(values, fs, label=name, physical_dimension="bpm") for name, values, fs in columns]
    Edf(signals).write(tmp_path / "r.edf")
    loaded = load(tmp_path / "r.edf")
    assert (loaded.info.fs, loaded.info.fhr, loaded.info.mhr, loaded.toco) == (4, (0, 2), 1, None)
    assert_allclose(loaded.samples[:, 1], mother.repeat(4), atol=0.01)
    assert load(tmp_path / "r.edf", channels=["FHR2"]).info.fhr == (0,)


def test_beside_leads_a_rate_is_no_trace_and_the_toco_is_no_lead(tmp_path):
    columns = [("FHR", FHR[:40], 4), ("Toco", np.arange(40.0), 4), ("Abd1", leads(5000)[:, 0], 500)]
    Edf([EdfSignal(values, fs, label=name) for name, values, fs in columns]).write(tmp_path / "r.edf")
    for channels in None, ["Abd1"]:
        loaded = load(tmp_path / "r.edf", channels=channels)
        assert (loaded.info.channels, loaded.info.fhr, loaded.info.toco) == (("Abd1",), (), "Toco")
        assert_allclose(loaded.toco[125:-250], np.arange(125, 4750) / 125, atol=0.01)


def test_slow_abdominal_leads_stay_leads_beside_their_toco(tmp_path):
    path = write_text(tmp_path / "r.csv", "t (s),TOCO,EHG1", np.arange(480) / 20, TOCO, leads(480)[:, 0])
    with closing(open_source(path)) as driver:
        info = driver.open()
    assert (info.channels, info.toco) == (("EHG1",), "TOCO")


def test_a_device_gives_its_toco_apart():
    class Device:
        def open(self):
            return StreamInfo(fs=500.0, channels=("Toco", "a"), units=("mmHg", "mV"))

        def read(self, timeout_s):
            return Block(np.array([[30.0, 2.0]]), 0)

    driver = SelectingDriver(Device(), None, None)
    assert driver.open().toco == "Toco"
    block = driver.read(1)
    assert (block.samples.tolist(), block.toco.tolist()) == ([[2000]], [30])

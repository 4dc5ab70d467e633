"""MAT files as LabChart, AcqKnowledge, EEGLAB and FieldTrip lay them out."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from tests.drivers.files.samples import NAMES, cell_array, cut, leads, load, refused, write_mat73

pytestmark = pytest.mark.usefixtures("small_batches")

SIGNAL = leads()
WITH_GAP = np.r_[:400, 1900:2100]  # two blocks, 3 s apart


@pytest.fixture
def save(tmp_path):
    def save(contents, name="r.mat", **options):
        savemat(tmp_path / name, contents, **options)
        return tmp_path / name

    return save


def assert_clean(loaded, index=None, unit="uV"):
    assert (loaded.info.fs, loaded.info.channels, loaded.info.units) == (500, NAMES, (unit,) * 3)
    assert_array_equal(loaded.index, np.arange(600) if index is None else index)
    assert_allclose(loaded.samples, SIGNAL, atol=1e-4)


def labchart(blocks, titles=NAMES, rates=(500,) * 3, starts_s=(0, 3.8), units=((1, 1, 1),) * 2):
    """`blocks` hold each channel's values, or None. Unit 1 is V, and 2 is mV."""
    lengths = np.array([[0 if values is None else len(values) for values in block] for block in blocks])
    ends = lengths.cumsum().reshape(lengths.shape)
    return {
        "data": np.concatenate([values for block in blocks for values in block if values is not None]),
        "datastart": np.where(lengths, ends - lengths + 1.0, -1).T,
        "dataend": np.where(lengths, ends, -1.0).T,
        "samplerate": np.where(lengths, rates, 0.0).T,
        "titles": np.array(titles),
        "unittext": np.array(["V", "mV"]),
        "unittextmap": np.array(units[: len(blocks)], float).T,
        "blocktimes": 739316.4 + np.array(starts_s[: len(blocks)]) / 86400,
        "tickrate": 500.0,
    }


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
def test_labchart_with_one_block(save, options):
    assert_clean(load(save(labchart([SIGNAL.T / 1e6]), **options)))


def test_labchart_blocks_are_placed_in_time_and_brought_to_one_unit(save):
    contents = labchart([SIGNAL[:400].T / 1e6, SIGNAL[400:].T / 1e3], units=[(1, 1, 1), (2, 2, 2)])
    assert_clean(load(save(contents)), WITH_GAP)


def test_labchart_in_16_bits(save):
    contents = labchart([np.rint(SIGNAL.T * 100).astype(np.int16) - 7])
    loaded = load(save(contents | {"scaleunits": np.full((3, 1), 1e-8), "scaleoffset": np.full((3, 1), 7.0)}))
    assert_allclose(loaded.samples, SIGNAL, atol=0.006)


def test_labchart_with_a_slow_toco_and_a_channel_that_is_off(save):
    block = [*SIGNAL.T / 1e6, np.full(12, 20.0), None]
    contents = labchart([block], (*NAMES, "Toco", "Channel 5"), (500, 500, 500, 10, 0), units=[(1,) * 5])
    assert_clean(loaded := load(save(contents)))
    assert_allclose(loaded.toco, 20)


def test_labchart_blocks_at_two_rates_are_refused(save):
    refused(save(labchart([SIGNAL.T] * 2, rates=[[500], [250]])), "blocks differ in the rate")


def test_old_labchart(save):
    contents = {}
    for number, block in (1, SIGNAL[:400]), (2, SIGNAL[400:]):
        described = {"titles": np.array(NAMES), "units": np.array(["mV"] * 3)}
        for name, value in {
            "data": block.T / 1e3,
            "ticktimes": np.arange(len(block)) / 500,
            **described,
        }.items():
            contents[f"{name}_block{number}"] = value
    assert_clean(loaded := load(save(contents, format="4")), np.r_[:400, 900:1100])
    assert "pauses is not stated" in loaded.notes


@pytest.mark.parametrize(("isi", "unit"), [(2.0, "ms"), (0.002, "s"), (2000.0, "microseconds")])
def test_acqknowledge(save, isi, unit):
    described = {"labels": np.array(NAMES), "units": np.array(["mV"] * 3), "isi": isi, "isi_units": unit}
    assert_clean(load(save({"data": SIGNAL / 1e3, **described})))


def eeglab(data):
    chanlocs = np.rec.fromarrays([cell_array(["Direct", *NAMES]), cell_array([""] * 4)], names="labels,type")
    events = np.rec.fromarrays([cell_array(["qrs"] * 3000), np.arange(3000.0)], names="type,latency")
    sizes = {"srate": 500.0, "nbchan": 4.0, "pnts": 600.0, "trials": 1.0, "times": np.arange(600.0) * 2}
    return {"data": data, "chanlocs": chanlocs, "event": events, "icaact": np.ones((4, 600)), **sizes}


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize("apart", [False, True])
def test_eeglab(save, tmp_path, nested, apart):
    samples = np.c_[SIGNAL[:, 0], SIGNAL].astype("<f4")
    samples.tofile(tmp_path / "r.fdt")
    contents = eeglab("old name.fdt" if apart else samples.T)
    assert_clean(load(save({"EEG": contents} if nested else contents, "r.set")))


def test_eeglab_with_a_cut_or_missing_file_or_epochs(save, tmp_path):
    path = save(eeglab("r.fdt"), "r.set")
    refused(path, "r.fdt, which is missing")
    np.zeros((600, 4), "<f4").tofile(tmp_path / "r.fdt")
    assert "300 of its 600 samples" in load(cut(tmp_path / "r.fdt", 0.5)).notes
    refused(save(eeglab("r.fdt") | {"trials": 3.0}, "r.set"), "3 EEGLAB epochs")


@pytest.mark.parametrize("version", ["7", "7.3"])
@pytest.mark.parametrize(
    ("second_s", "placed", "index"),
    [(0.8, {}, None), (3.8, {}, WITH_GAP), (0, {"sampleinfo": [[1.0, 400], [1901, 2100]]}, WITH_GAP)],
)
def test_fieldtrip_trials(save, tmp_path, version, second_s, placed, index):
    times = [np.arange(400) / 500, second_s + np.arange(200) / 500]
    cells = {"trial": [SIGNAL[:400].T, SIGNAL[400:].T], "time": times, "label": list(NAMES)}
    others = {"fsample": 500.0} | {name: np.array(value) for name, value in placed.items()}
    if version == "7.3":
        path = write_mat73(tmp_path / "r.mat", data=cells | others)
    else:
        path = save({"data": {name: cell_array(value) for name, value in cells.items()} | others})
    assert_clean(load(path), index, unit="")

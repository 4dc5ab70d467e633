import sys
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

from drivers import limits
from tests.drivers.files.samples import NAMES, cell_array, cut, leads, load, refused, write_mat73

pytestmark = pytest.mark.usefixtures("small_batches")

SIGNAL = leads()
TIMES = np.arange(600) / 500


def write_mat(path, options, **contents):
    cells = {name: cell_array(v) if isinstance(v, list) else v for name, v in contents.items()}
    savemat(path, cells, **options)


WRITERS = {
    "plain.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v4.mat": partial(write_mat, options={"format": "4"}),
    "v6.mat": partial(write_mat, options={}),
    "v7.mat": partial(write_mat, options={"do_compression": True}),
    "v73.mat": write_mat73,
}
every_container = pytest.mark.parametrize("name", WRITERS)


@pytest.fixture
def save(tmp_path, name):
    def save(**contents):
        WRITERS[name](tmp_path / name, **contents)
        return tmp_path / name

    return save


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<i2", "u1"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("transposed", [False, True])
def test_the_longer_axis_of_an_array_is_time(tmp_path, dtype, order, transposed):
    signal = np.abs(SIGNAL).astype(dtype)
    np.save(tmp_path / "r.npy", np.asarray(signal.T if transposed else signal, order=order))
    assert_array_equal(load(tmp_path / "r.npy", fs=500).samples, signal)
    refused(tmp_path / "r.npy", "no sampling rate: give it with --fs")


def test_a_vector_a_time_column_and_named_fields(tmp_path):
    path = tmp_path / "r.npy"
    np.save(path, SIGNAL[:, 0])
    assert_array_equal(load(path, fs=500).samples, SIGNAL[:, :1])
    for array in np.c_[TIMES, SIGNAL], np.rec.fromarrays([*SIGNAL.T, TIMES], names=[*NAMES, "time"]):
        np.save(path, array)
        assert load(path).info.fs == 500
        assert_array_equal(load(path).samples, SIGNAL)


@pytest.mark.parametrize(
    "array", [np.zeros((9, 9, 9)), np.zeros(9, complex), np.array([{}, {}]), np.zeros((0, 4))]
)
def test_other_arrays_are_refused(tmp_path, array):
    np.save(tmp_path / "r.npy", array)
    refused(tmp_path / "r.npy", "not a vector or matrix of real numbers", fs=500)


@every_container
@pytest.mark.parametrize("stored", [SIGNAL, SIGNAL.T.copy()], ids=["by sample", "by channel"])
def test_the_signal_and_its_rate_are_found_among_other_variables(save, stored):
    loaded = load(save(gain=np.eye(3), ecg=stored, Fs=500.0, peaks=np.arange(20.0)))
    assert loaded.info.fs == 500
    assert_array_equal(loaded.samples, SIGNAL)


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat", "v73.mat"])
def test_a_cell_array_with_a_vector_for_each_lead(save):
    assert_array_equal(load(save(ecg=list(SIGNAL.T), fs=500.0)).samples, SIGNAL)


@pytest.mark.parametrize("name", [name for name in WRITERS if name != "v4.mat"])
def test_labels_and_units(save):
    loaded = load(save(data=SIGNAL, srate=500, labels=["Direct_1", *NAMES[:2]], unit="mV"))
    assert (loaded.info.channels, loaded.info.units) == (NAMES[:2], ("uV", "uV"))
    assert_allclose(loaded.samples, SIGNAL[:, 1:] * 1000)


@every_container
def test_vectors_are_channels_and_a_time_vector_keeps_gaps(save):
    index = np.r_[:300, 900:1200]
    loaded = load(save(t=index / 500, **dict(zip(NAMES, SIGNAL.T, strict=True))))
    assert (loaded.info.fs, loaded.info.channels) == (500, NAMES)
    assert_array_equal(loaded.index, index)
    assert_array_equal(loaded.samples, SIGNAL)


@pytest.mark.parametrize("name", ["v6.mat", "v7.mat", "v73.mat"])
def test_fields_of_a_structure(save):
    loaded = load(save(EEG={"data": SIGNAL.T, "srate": 500.0, "setname": "bed 3"}))
    assert loaded.info.fs == 500
    assert_array_equal(loaded.samples, SIGNAL)


@every_container
def test_two_matrices_need_a_name(save):
    path = save(raw=SIGNAL, smooth=SIGNAL / 2, fs=500.0)
    refused(path, r"more than one .*\(raw, smooth\)")
    assert_array_equal(load(f"{path}#smooth").samples, SIGNAL / 2)


@every_container
@pytest.mark.parametrize("share", [0.02, 0.5, 0.95])
def test_a_cut_file(save, share):
    refused(cut(save(fs=500.0, ecg=SIGNAL), share), "cut short")


def test_a_cut_array_and_one_too_wide(tmp_path):
    np.save(path := tmp_path / "r.npy", SIGNAL)
    loaded = load(cut(path, 0.5), fs=500)
    assert_array_equal(loaded.samples, SIGNAL[:297])
    assert "297 of its 600 samples" in loaded.notes
    np.save(path, SIGNAL.T.copy())  # its last channel is gone
    refused(cut(path, 0.5), "cut short: it holds 892 of 1800 values", fs=500)
    np.save(path, np.zeros((2100, 2100), np.int8))
    refused(path, "from 1 to 2048 channels", fs=500)


@pytest.mark.parametrize("name", ["packed.npz", "v7.mat"])
def test_unpacking_has_a_limit(save, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1000)
    refused(save(ecg=SIGNAL), "unpacks to more than the limit", fs=500)


def test_a_mat_file_from_physionet_goes_by_its_header(tmp_path):
    savemat(tmp_path / "r.mat", {"val": SIGNAL.T.astype(np.int16)}, format="4")
    (tmp_path / "r.hea").write_text("r 3 500 600\n" + "r.mat 16+24 10/uV\n" * 3)
    assert_array_equal(load(tmp_path / "r.mat").samples, SIGNAL.astype(np.int16) / 10)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    path = write_mat73(tmp_path / "r.mat", ecg=SIGNAL)
    monkeypatch.setitem(sys.modules, "h5py", None)
    refused(path, r"pip install 'fetalstream\[hdf5\]'")

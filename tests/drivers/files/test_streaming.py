import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from drivers import SourceError, open_source
from drivers.files import record, timeline
from drivers.files.text import lines
from tests.drivers.files.samples import cut, leads, write_edf, write_mat73, xdf_start, xdf_stream


def write_wfdb(path, signal):
    path.with_suffix(".dat").write_bytes(signal.astype("<i2").tobytes())
    path.write_text(f"r {signal.shape[1]} 500\n" + "r.dat 16\n" * signal.shape[1])


def times(signal):
    return np.arange(len(signal)) / 500


WRITERS = {
    "r.hea": write_wfdb,
    "r.edf": lambda path, x: write_edf(
        path, {f"a{c}": lead.reshape(-1, 500) for c, lead in enumerate(x.T)}, range(len(x) // 500)
    ),
    "r.xdf": lambda path, x: path.write_bytes(xdf_start() + xdf_stream(1, x, times(x), labels=())),
    "r.csv": lambda path, x: np.savetxt(path, np.c_[times(x), x], "%.3f", ","),
    "r.npy": np.save,
    "r.npz": lambda path, x: np.savez(path, x.T.copy()),
    "r.mat": lambda path, x: savemat(path, {"x": x.round()}, do_compression=True),
    "v73.mat": lambda path, x: write_mat73(path, x=x.round()),
}


def peak_bytes(path):
    driver = open_source(path, fs=500)
    tracemalloc.start()
    try:
        driver.open()
        while True:
            driver.read(1.0)
    except EOFError:
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
        driver.close()


@pytest.mark.parametrize("name", WRITERS)
def test_memory_is_far_less_than_the_samples(tmp_path, name, monkeypatch):
    monkeypatch.setattr(record, "_BATCH_VALUES", 2**13)
    monkeypatch.setattr(lines, "_BATCH_CHARACTERS", 2**15)
    monkeypatch.setattr(timeline, "_WINDOW_STEPS", 2**11)
    WRITERS[name](tmp_path / name, signal := leads(50_000, 16))
    assert peak_bytes(tmp_path / name) < signal.nbytes / 2


def test_opening_again_starts_from_the_beginning(tmp_path):
    np.save(tmp_path / "r.npy", leads())
    driver = open_source(tmp_path / "r.npy", fs=500)
    driver.close()
    for _ in range(2):
        driver.open()
        block = driver.read(1.0)
        assert block.first == 0
        assert_array_equal(block.samples, leads()[:50])
    driver.close()


@pytest.mark.parametrize("name", ["r.edf", "r.xdf", "r.csv", "r.npy"])
def test_a_file_that_shrinks_while_it_is_open_is_an_error(tmp_path, name):
    WRITERS[name](tmp_path / name, leads(5000))
    driver = open_source(tmp_path / name, fs=500)
    driver.open()
    cut(tmp_path / name, 0.5)
    with pytest.raises(SourceError, match="cut short"):
        list(iter(lambda: driver.read(1.0), None))
    driver.close()


def test_no_heavy_library_is_loaded(tmp_path):
    paths = [tmp_path / name for name in WRITERS if name != "v73.mat"]
    for path in paths:
        WRITERS[path.name](path, leads(500))
    script = (
        "import sys, drivers\n"
        "for path in sys.argv[1:]: drivers.open_source(path, fs=500).open()\n"
        "print(*{'scipy', 'wfdb', 'mne', 'h5py', 'pandas', 'pyxdf', 'edfio'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script, *paths], text=True).strip() == ""

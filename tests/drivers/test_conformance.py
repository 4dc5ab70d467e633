"""What every driver must do. Each source carries one pattern, whose last channel counts the samples."""

import re
import socket
import struct
import threading
import tomllib
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from drivers import open_source
from drivers.emulators import serve
from drivers.simulator import from_address
from tests.drivers.devices import rigs
from tests.drivers.devices.rigs import CHANNELS, FS, STEP_UV, indices, joined, pattern, read_past
from tests.drivers.files import samples as writers

LENGTH = 1500
RECORD = pattern(0, LENGTH)
GUIDE = Path(__file__).parents[2] / "docs" / "writing-a-driver.md"


def edf(folder, stack):
    signals = {name: RECORD[:, i].reshape(-1, int(FS)).astype("<i2") for i, name in enumerate(CHANNELS)}
    writers.write_edf(folder / "r.edf", signals, range(LENGTH // int(FS)), kind="EDF+C")
    return folder / "r.edf"


def wfdb(folder, stack):
    RECORD.astype("<i2").tofile(folder / "r.dat")
    sums = RECORD.sum(axis=0).astype(int) % 65536
    signals = [f"r.dat 16 1/uV 16 0 {RECORD[0, i]:.0f} {sums[i]} 0 {name}" for i, name in enumerate(CHANNELS)]
    (folder / "r.hea").write_text("\n".join([f"r 4 {FS:g} {LENGTH}", *signals, ""]))
    return folder / "r.hea"


def xdf(folder, stack):
    (folder / "r.xdf").write_bytes(
        writers.xdf_start() + writers.xdf_stream(1, RECORD, np.arange(LENGTH) / FS)
    )
    return folder / "r.xdf"


def text(folder, stack):
    np.savetxt(folder / "r.csv", RECORD, "%g", ",", header=",".join(CHANNELS), comments="")
    return folder / "r.csv"


def npy(folder, stack):
    np.save(folder / "r.npy", RECORD)
    return folder / "r.npy"


def mat(folder, stack):
    scipy.io.savemat(folder / "r.mat", {"signal": RECORD})
    return folder / "r.mat"


def fif(folder, stack):
    import mne

    raw = mne.io.RawArray(RECORD.T * 1e-6, mne.create_info(list(CHANNELS), FS, "ecg"), verbose="error")
    raw.save(folder / "r_raw.fif", verbose="error")
    return folder / "r_raw.fif"


def simulator(folder, stack):
    return f"sim:singleton?seconds={LENGTH / FS}"


def emulated(device, folder, stack):
    return stack.enter_context(serve(rigs.Counting(), rigs.target(device), speed=10)).source


def brainflow(folder, stack):
    return rigs.write_brainflow_file(folder / "board.tsv", np.arange(LENGTH))


def third_party(folder, stack):
    """The guide's example, installed as its own package, and an amplifier for it."""
    code, project = re.findall(r"```\w+\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL)
    ((group, points),) = tomllib.loads(project)["project"]["entry-points"].items()
    (folder / "acme_driver.py").write_text(code, encoding="utf-8")
    (metadata := folder / "acme_driver-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: acme-driver\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(f"[{group}]\nacme = {points['acme']}\n")
    stack.enter_context(pytest.MonkeyPatch.context()).syspath_prepend(folder)
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))

    def amplifier():
        with suppress(OSError):
            while True:
                link = stack.enter_context(listener.accept()[0])
                with suppress(OSError):
                    link.sendall(b"".join(struct.pack("<I4f", 700 + n, *row) for n, row in enumerate(RECORD)))

    threading.Thread(target=amplifier, daemon=True).start()
    return f"acme:127.0.0.1:{listener.getsockname()[1]}"


STORED = {make.__name__: make for make in (edf, wfdb, xdf, text, npy, mat, fif, simulator)}
LIVE = {device: partial(emulated, device) for device in rigs.DEVICES}
LIVE |= {make.__name__: make for make in (brainflow, third_party)}
SOURCES = STORED | LIVE


@pytest.fixture(params=SOURCES)
def kind(request):
    return request.param


@pytest.fixture
def driver(kind, tmp_path):
    with ExitStack() as stack:
        source = SOURCES[kind](tmp_path, stack)
        yield stack.enter_context(closing(open_source(source, channels=["1", "2", "3", "4"], fs=FS)))


def expected(kind, origin, count):
    if kind == "simulator":  # it has no counter, but gives any stretch on request
        return from_address("singleton").samples(0, LENGTH / FS)[origin : origin + count]
    return pattern(origin, count)


def test_nothing_is_lost_repeated_or_changed(kind, driver):
    info = driver.open()
    blocks = read_past(driver, LENGTH)

    assert (info.fs, info.live) == (FS, kind in LIVE)
    assert len(set(info.channels)) == len(info.units) == 4
    assert set(info.units) <= {"uV", ""}
    assert all(block.samples.dtype == np.float64 and len(block.samples) for block in blocks)
    assert indices(blocks).tolist() == list(range(len(joined(blocks))))
    np.testing.assert_allclose(joined(blocks)[:LENGTH], expected(kind, 0, LENGTH), atol=STEP_UV)


def test_it_can_be_closed_at_any_time_and_opened_again(kind, driver):
    driver.close()
    info = driver.open()
    read_past(driver, 50)
    driver.close()
    driver.close()
    assert driver.open() == info
    blocks = read_past(driver, 50)

    assert blocks[0].first == 0
    origin = round(blocks[0].samples[0, -1]) if info.live else 0  # a device has moved on meanwhile
    np.testing.assert_allclose(joined(blocks)[:50], expected(kind, origin, 50), atol=STEP_UV)


@pytest.mark.parametrize("kind", STORED)
def test_a_stored_source_knows_its_end(kind, driver):
    assert driver.open().length in (LENGTH, None)
    assert len(joined(read_past(driver, LENGTH))) == LENGTH
    for _ in range(2):
        with pytest.raises(EOFError):
            driver.read(0.1)


@pytest.mark.parametrize("kind", LIVE)
def test_a_device_with_nothing_to_give_returns_in_time(kind, tmp_path, monkeypatch):
    monkeypatch.setattr(rigs, "Counting", partial(rigs.Counting, LENGTH))
    with ExitStack() as stack:
        driver = stack.enter_context(closing(open_source(SOURCES[kind](tmp_path, stack))))
        driver.open()
        read_past(driver, LENGTH)
        assert [driver.read(timeout_s) for timeout_s in (0, 0.01)] == [None, None]

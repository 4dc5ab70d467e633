"""Seeded fuzzing: whatever is done to a file, it is read or refused in one line, in bounded memory."""

import os
import re
import tracemalloc
import warnings

import numpy as np
import pytest
from scipy.io import savemat

from drivers import SourceError, open_source
from tests.drivers.files.mat import test_programs
from tests.drivers.files.samples import (
    NAMES,
    cell_array,
    leads,
    write_edf,
    write_mat73,
    xdf_start,
    xdf_stream,
)
from tests.drivers.files.text import test_dialects

ROUNDS = int(os.environ.get("FETALSTREAM_FUZZ_ROUNDS", "150"))
TOKENS = [
    b"0",
    b"-1",
    b"99999999",
    b"1e308",
    b"1e-320",
    b"nan",
    b"\xff\xff\xff\x7f",
    b"\0\0\0\0",
    b"\n",
    b'"',
    b",",
]
TOKENS += [b";", b" ", b"\t", b"~", b"/", b":", b"x9", b"(", b"\xff" * 8, b"#", b"\x08"]

SIGNAL = leads(40)
TIMES = np.arange(40) / 500
CONTENTS = {"ecg": SIGNAL, "t": TIMES, "fs": 500.0, "unit": "mV"}
NESTED = {"s": CONTENTS, "labels": np.array(NAMES, object)}
TRIALS = {"label": NAMES, "time": [TIMES[:5], TIMES[9:14]], "trial": [SIGNAL.T[:, :5]] * 2}


def wfdb(path):
    (path.parent / "r.dat").write_bytes(np.random.default_rng(0).bytes(3000))
    lines = "r.dat 212x2:1+3 10(4)/mV 12 0 0 0 0 a\nr.dat 212 200 12 0 0 0 0 b\n"
    (path.parent / "s.hea").write_text("s 2 500 100\n" + lines)
    segments = "r/3 2 500 250\ns 100\n~ 50\ns 100\n"
    path.write_text(segments if "segments" in path.name else "r 2 500 100 10:00:00 01/02/2003\n" + lines)


def text(path, separator=",", decimal=".", time="{:.3f}"):
    lines = [separator.join([time.format(t), *map(str, row)]) for t, row in zip(TIMES, SIGNAL, strict=True)]
    head = ["A title", separator.join(["time", *NAMES]), separator.join(["s", "uV", "uV", "uV"])]
    path.write_text("\n".join(head + lines).replace(".", decimal))


def export(text):
    """A program's export, with few rows, so that most damage hits its headings."""
    return lambda path: path.write_text(re.sub(r"(?m)((?:^[\d\t-].*\n){12})(?:^[\d\t-].*\n)+", r"\1", text))


SEEDS = {
    "labchart.txt": export(test_dialects.LABCHART_BLOCKS["plain"]),
    "biopac.txt": export(test_dialects.acqknowledge()),
    "r.lvm": export(test_dialects.labview(segments=[(0, 0, 12), (50, 12, 24)])),
    "openbci.txt": export(test_dialects.openbci(5)),
    "plux.txt": export(test_dialects.opensignals([{"A1": "ECG"}], np.c_[:40, :40, SIGNAL[:, 0]])),
    "labchart.mat": lambda path: savemat(path, test_programs.labchart([SIGNAL.T[:, :4]] * 2)),
    "fieldtrip.mat": lambda path: savemat(
        path, {"data": {name: cell_array(v) for name, v in TRIALS.items()}}
    ),
    "r.hea": wfdb,
    "segments.hea": wfdb,
    "r.edf": lambda path: write_edf(path, {"a": np.ones((3, 200)), "b": np.ones((3, 120))}, [0, 1, 5]),
    "r.xdf": lambda path: path.write_bytes(
        xdf_start() + xdf_stream(1, SIGNAL, TIMES, form="int8", stamp_every=3)
    ),
    "r.csv": text,
    "r.txt": lambda path: text(path, " ", ",", "12:00:{:06.3f}"),
    "r.npy": lambda path: np.save(path, np.c_[TIMES, SIGNAL]),
    "r.npz": lambda path: np.savez_compressed(path, **CONTENTS),
    "v4.mat": lambda path: savemat(path, CONTENTS, format="4"),
    "v6.mat": lambda path: savemat(path, NESTED),
    "v7.mat": lambda path: savemat(path, NESTED, do_compression=True),
    "v73.mat": lambda path: write_mat73(path, **CONTENTS, labels=list(NAMES)),
}


def damaged(data, rng):
    data = bytearray(data)
    for _ in range(rng.integers(1, 4)):
        at = int(len(data) * rng.random() ** 2)  # headers come first
        token = TOKENS[rng.integers(len(TOKENS))] if rng.random() < 0.6 else rng.bytes(1)
        match rng.integers(8):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.integers(1, 20)]
            case 2:
                data[at:at] = token
            case _:
                data[at : at + len(token)] = token
    return bytes(data)


def outcome(path):
    """How many samples were read, or the message."""
    driver, count, position = open_source(path), 0, 0
    try:
        info = driver.open()
        while True:
            block = driver.read(1.0)
            assert block.first >= position
            assert block.samples.shape[1] == len(info.channels) == len(info.units)
            count, position = count + len(block.samples), block.first + len(block.samples)
    except EOFError:
        return count
    except SourceError as error:
        return str(error)
    finally:
        driver.close()


@pytest.mark.parametrize("name", SEEDS)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    SEEDS[name](path := tmp_path / name)
    sound, rng = path.read_bytes(), np.random.default_rng(list(name.encode()))
    assert isinstance(outcome(path), int)
    tracemalloc.start()
    try:
        for _ in range(ROUNDS):
            path.write_bytes(damaged(sound, rng))
            with warnings.catch_warnings(action="error"):  # a warning would be a second line
                result = outcome(path)
            assert isinstance(result, int) or (result.isprintable() and len(result) < 600)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()

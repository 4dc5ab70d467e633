import gzip
import io
import struct

import numpy as np
import pytest
import pyxdf
from numpy.testing import assert_allclose, assert_array_equal

from drivers.files.xdf import chunks
from tests.drivers.files.samples import (
    NAMES,
    XDF_TYPES,
    cut,
    leads,
    load,
    refused,
    xdf_chunk,
    xdf_start,
    xdf_stream,
)

pytestmark = pytest.mark.usefixtures("small_batches")

STAMPS = 81234.5 + np.arange(600) / 500
MARKERS = xdf_stream(7, [["start"], ["µ"]], [1.0, 2.5], fs=0, name="notes", kind="Markers", form="string")


@pytest.fixture
def write(tmp_path):
    def write(*streams, extra=""):
        (path := tmp_path / "r.xdf").write_bytes(xdf_start(extra) + b"".join(streams))
        return path

    return write


@pytest.mark.parametrize("stamp_every", [1, 7, 100])
@pytest.mark.parametrize("form", XDF_TYPES)
def test_samples_are_those_that_pyxdf_reads(write, form, stamp_every):
    path = write(
        MARKERS, xdf_stream(2, leads(), STAMPS, form=form, unit="millivolts", stamp_every=stamp_every)
    )
    loaded = load(path)
    assert (loaded.info.fs, loaded.info.channels, loaded.info.length, loaded.notes) == (500, NAMES, 600, "")
    (stream,), _ = pyxdf.load_xdf(path, select_streams=2)
    assert_array_equal(loaded.samples, stream["time_series"].astype(float) * 1000)


def test_texts_and_their_stamps():
    _, header, _, samples = chunks.chunks(io.BytesIO(xdf_start() + MARKERS))
    stamps, texts = chunks.strings(samples.read(), chunks.StreamHeader.parse(header.read()))
    assert (list(stamps), texts) == ([1.0, 2.5], ["start", "µ"])


def test_a_jump_in_the_stamps_is_a_gap(write):
    index = np.r_[:250, 251:400, 5000:5201]
    assert_array_equal(load(write(xdf_stream(1, leads(), 9 + index / 500))).index, index)


def test_a_clock_that_is_off_gives_its_true_rate(write):
    stamps = np.arange(20000) / 499.83 + np.random.default_rng(0).normal(0, 2e-4, 20000)
    loaded = load(write(xdf_stream(1, leads(20000), stamps, stamp_every=100)))
    assert (loaded.info.fs, loaded.info.length) == (499.83, 20000)
    assert "states 500 Hz" in loaded.notes


def test_stamps_that_contradict_the_rate_need_the_users_word(write):
    path = write(xdf_stream(1, leads(), STAMPS / 2))
    refused(path, "states 500 Hz, but its time stamps give 1000: choose with --fs")
    assert [load(path, fs=fs).info.fs for fs in (500, 1000)] == [500, 1000]


def test_the_stream_is_chosen_by_its_kind_or_named(write):
    audio = xdf_stream(1, leads() + 1, STAMPS, name="mic", kind="Audio")
    slow = xdf_stream(2, leads() + 2, np.arange(600) / 50, fs=50, name="belt", kind="")
    first, second = (xdf_stream(n, leads() * n, STAMPS, name=f"amp{n}", kind="EEG") for n in (3, 4))
    assert_allclose(load(write(audio, slow, first)).samples, leads() * 3)
    path = write(audio, first, second)
    refused(path, r"more than one stream .*\(amp3, amp4\).*r\.xdf#amp3")
    assert_allclose(load(f"{path}#amp4").samples, leads() * 4)
    refused(f"{path}#mike", "no stream 'mike'; the nearest is 'mic'")
    refused(write(MARKERS), "no stream of samples")


def test_a_crash_costs_only_the_last_chunk(write):
    path = write(xdf_stream(1, leads(), STAMPS))
    path.write_bytes(path.read_bytes() + bytes(5000))
    assert load(path).info.length == 600
    loaded = load(cut(write(xdf_stream(1, leads(), STAMPS)), 0.99))
    assert_array_equal(loaded.samples, leads()[:500])
    assert "cut short" in loaded.notes
    refused(cut(path, 0.05), "cut short before its first samples")


def test_our_own_recording_keeps_every_channel_and_every_gap(write):
    index = np.delete(np.arange(606), np.arange(100, 606, 101))[:600]
    stream = xdf_stream(1, leads(), 3600 + index / 500, labels=("Direct_1", "b", "c"), stamp_every=100)
    loaded = load(write(stream, extra="<fetalstream_format>1</fetalstream_format>"))
    assert (loaded.info.fs, loaded.info.channels) == (500, ("Direct_1", "b", "c"))
    assert_array_equal(loaded.index, index)
    refused(write(stream, extra="<fetalstream_format>3</fetalstream_format>"), "format is 3, newer than 2")


def test_a_gzipped_file_even_if_it_is_cut(write, tmp_path):
    packed = gzip.compress(write(xdf_stream(1, leads(), STAMPS)).read_bytes())
    (path := tmp_path / "r.xdfz").write_bytes(packed)
    assert_array_equal(load(path).samples, leads())
    loaded = load(cut(path, 0.9))
    assert_array_equal(loaded.samples, leads()[:500])
    assert "cut short" in loaded.notes


@pytest.mark.parametrize("restart_s", [100, 5e6])
def test_the_recorders_clock_gives_the_pause_at_a_clock_reset(write, restart_s):
    offset = struct.pack("<Idd", 1, restart_s + 1, STAMPS[0] + 30 - restart_s)
    later = xdf_stream(1, leads(), restart_s + np.arange(600) / 500)
    samples = later[[chunk.end for chunk in chunks.chunks(io.BytesIO(b"XDF:" + later))][1] - 4 :]
    loaded = load(write(xdf_stream(1, leads(), STAMPS), samples, xdf_chunk(4, offset)))
    assert_array_equal(loaded.index, np.r_[:600, 15000:15600])


def test_a_clock_reset_of_unknown_length_is_a_gap_with_a_note(write):
    loaded = load(write(xdf_stream(1, leads(), np.r_[STAMPS[:250], np.arange(350) / 500])))
    assert_array_equal(loaded.index, np.r_[:250, 749:1099])
    assert "clock was reset" in loaded.notes


def test_types_and_powers_of_ten_as_mne_lsl_writes_them(write):
    described = [("a", "-6", "ecg"), ("b", "0", "stim"), ("c", "-3", "eeg")]
    channels = [
        f"{name}</label><unit>{unit}</unit><type>{kind}</type><label>" for name, unit, kind in described
    ]
    loaded = load(write(xdf_stream(1, leads(), STAMPS, labels=channels)))
    assert (loaded.info.channels, loaded.info.units) == (("a", "c"), ("uV", "uV"))
    assert_allclose(loaded.samples, leads()[:, [0, 2]] * [1, 1000])


def test_bad_headers(write):
    stream = xdf_stream(1, leads(), STAMPS)
    refused(write(stream, extra="<!DOCTYPE x>"), "document type")
    refused(write(stream, extra="<open>"), "not valid XML")
    refused(write(stream, extra=" " * 5_000_000), "larger than the limit")
    refused(write(xdf_stream(1, np.zeros((2, 3000)), STAMPS)), "from 1 to 2048 channels")
    refused(write(stream, b"\x03rubbish"), "damaged at byte")

"""The files: what they hold, who reads them, and what is left of them after a kill or damage."""

import json
import stat
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
import pyxdf
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers import Block, SourceError, open_source
from drivers.files.xdf import reader as xdf
from processors import Beat, Name, Settings
from streamer.bed import Note
from streamer.errors import InputError
from streamer.recording import layout
from streamer.recording.runs import read_header
from tests.support import wait_for
from tests.support.recordings import leads, new_recorder, opened, record

NOISE = np.random.default_rng(0).normal(size=(5000, 2))


def samples_of(path):
    """With NaN for gaps."""
    recording = opened(path)
    samples = np.full((recording.info.length, len(recording.info.channels)), np.nan)
    for block in recording.blocks():
        samples[block.first :][: len(block.samples)] = block.samples
    return samples


def test_pyxdf_reads_samples_settings_commands_and_events(tmp_path, caplog):
    samples = NOISE * [1e-13, 1e9]
    samples[7] = np.nan, np.inf
    info = leads(names=["<left> & µ", "right"], fs=499.83)
    recorder = new_recorder(tmp_path, info, Settings(fetuses=2), bed="<b>ed")
    recorder.samples(Block(samples[:1000], 0))
    recorder.command(1000, Name("A", "Zoë"))
    recorder.samples(Block(samples[1000:], 1500))
    recorder.events([Note(time_s=2.5, text="two\nlines")])
    recorder.close()

    (raw, events, commands), header = pyxdf.load_xdf(recorder.path, dejitter_timestamps=False)
    np.testing.assert_array_equal(raw["time_series"], samples)
    np.testing.assert_allclose(raw["time_stamps"] * 499.83, np.r_[0:1000, 1500:5500], atol=1e-6)
    assert raw["info"]["name"] == ["<b>ed-raw"]
    assert raw["info"]["desc"][0]["channels"][0]["channel"][0] == {"label": ["<left> & µ"], "unit": ["uV"]}
    assert raw["footer"]["info"]["sample_count"] == ["5000"]
    assert json.loads(events["time_series"][0][0]) == {"type": "note", "time_s": 2.5, "text": "two\nlines"}
    assert json.loads(commands["time_series"][0][0]) == {
        "sample": 1000,
        "type": "name",
        "heart": "A",
        "name": "Zoë",
    }
    assert header["info"]["fetalstream_format"] == ["2"]
    assert json.loads(header["info"]["fetalstream"][0])["settings"]["fetuses"] == 2
    assert not [entry for entry in caplog.records if entry.levelname == "ERROR"]


def test_a_part_opens_as_an_ordinary_source(tmp_path):
    driver = open_source(record(tmp_path, [NOISE]))
    assert driver.open().length == len(NOISE)
    np.testing.assert_array_equal(driver.read(1).samples[:10], NOISE[:10])
    driver.close()
    assert xdf.FORMAT_VERSION == layout.FORMAT


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.sampled_from([0, 0, 1, 700]), st.integers(1, 400)), min_size=1, max_size=12),
    st.sampled_from([250.0, 499.83, 2048.0]),
    st.sampled_from([1, 9000, 10**9]),
)
def test_any_blocks_and_gaps_come_back_exactly(steps, fs, part_bytes):
    blocks, expected = [], np.empty((0, 2))
    for gap, count in steps:
        blocks.append(Block(NOISE[len(blocks) * 400 :][:count], len(expected) + gap))
        expected = np.vstack([expected, np.full((gap, 2), np.nan), blocks[-1].samples])
    with tempfile.TemporaryDirectory() as folder:
        path = record(Path(folder), blocks, leads(fs=fs), part_bytes=part_bytes)
        np.testing.assert_array_equal(samples_of(path), expected)


def test_parts_keep_to_their_size_and_any_one_names_the_run(tmp_path):
    record(tmp_path, [NOISE], part_bytes=20_000)
    record(tmp_path, [-NOISE], part_bytes=20_000, run_id="another", started=0)
    parts = sorted(tmp_path.glob("bed1_2027*"))
    assert len(parts) > 4
    assert all(part.stat().st_size <= 20_000 for part in parts)
    np.testing.assert_array_equal(samples_of(parts[2]), NOISE)
    each = [pyxdf.load_xdf(part)[0][0]["time_series"] for part in parts]
    np.testing.assert_array_equal(np.vstack(each), NOISE)


def test_missing_parts_are_gaps_and_are_told(tmp_path):
    beat = Beat(time_s=9.0, heart="A", emitted_s=10.0, origin="detected", rr_ms=400.0)
    record(tmp_path, [NOISE, beat], part_bytes=20_000)
    first, second, third, *_ = sorted(tmp_path.iterdir())
    whole = opened(first).info
    third.unlink()
    samples = samples_of(first)
    assert np.isnan(samples).any()
    np.testing.assert_array_equal(samples[-100:], NOISE[-100:])
    assert any("lacks 1 of its parts" in note for note in opened(first).info.notes)

    first.unlink()
    rest = opened(second)
    shift_s = (whole.length - rest.info.length) / 500
    assert (rest.info.started - whole.started).total_seconds() == pytest.approx(shift_s)
    assert [(e.time_s, e.emitted_s, e.rr_ms) for e in rest.events()] == [(9 - shift_s, 10 - shift_s, 400)]
    assert shift_s > 0
    assert any("start is missing" in note for note in rest.info.notes)


def test_nothing_is_overwritten_and_all_is_private(tmp_path):
    first = record(tmp_path / "new", [NOISE])
    before = first.read_bytes()
    second = record(tmp_path / "new", [-NOISE], run_id="same second")
    assert first.read_bytes() == before
    np.testing.assert_array_equal(samples_of(second), -NOISE)
    assert [stat.S_IMODE(path.stat().st_mode) for path in (first.parent, first, second)] == [
        0o700,
        0o600,
        0o600,
    ]


@pytest.mark.parametrize("bed", ["..", "../up", "a:b*?", "-", "床" * 64])
def test_a_beds_name_cannot_steer_the_path(tmp_path, bed):
    path = record(tmp_path, [NOISE[:10]], bed=bed)
    assert list(tmp_path.iterdir()) == [path]
    assert path.name[0].isalnum()
    assert read_header(path).bed == bed


def test_a_folder_that_cannot_be_used_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"cannot record in .*file: it is not a folder"):
        new_recorder(tmp_path / "file")


def test_samples_reach_the_file_unasked_and_outlive_a_kill(tmp_path):
    script = """
import sys, pathlib, numpy, drivers, tests.support.recordings as made
made.new_recorder(pathlib.Path(sys.argv[1])).samples(drivers.Block(numpy.ones((3, 2)), 0))
sys.stdin.read()
"""
    root = Path(__file__).parents[3]
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], stdin=subprocess.PIPE, cwd=root
    ) as process:
        wait_for(lambda: any(np.ones(2).tobytes() in path.read_bytes() for path in tmp_path.iterdir()))
        process.kill()
    (path,) = tmp_path.iterdir()
    np.testing.assert_array_equal(samples_of(path), np.ones((3, 2)))
    assert len(pyxdf.load_xdf(path)[0][0]["time_series"]) == 3


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A file of several chunks on each stream."""
    recorder = new_recorder(tmp_path_factory.mktemp("stored"))
    for first in range(0, 60, 20):
        size = recorder.path.stat().st_size
        recorder.command(first, Name("A", "x"))
        recorder.events([Note(time_s=first / 500, text="x")])
        recorder.samples(Block(NOISE[first : first + 20], first))
        wait_for(lambda size=size: recorder.path.stat().st_size > size + 300)
    recorder.close()
    return recorder.path.read_bytes()


def test_a_file_cut_anywhere_gives_what_came_before(tmp_path, stored):
    lengths = []
    for size in range(stored.index(NOISE[19].tobytes()) + 16, len(stored), 7):
        (path := tmp_path / "cut.xdf").write_bytes(stored[:size])
        samples = samples_of(path)
        np.testing.assert_array_equal(samples, NOISE[: len(samples)])
        lengths.append(len(samples))
    assert sorted(set(lengths)) == [20, 40, 60]


@pytest.mark.parametrize("filler", [b"\0", b"\xee"])
def test_a_tail_spoilt_by_a_power_cut_costs_only_the_tail(tmp_path, stored, filler):
    good = stored.index(NOISE[40].tobytes()) - 11
    (path := tmp_path / "spoilt.xdf").write_bytes(stored[:good].ljust(len(stored), filler))
    np.testing.assert_array_equal(samples_of(path), NOISE[:40])
    assert any("damaged" in note for note in opened(path).info.notes)


@settings(max_examples=300)
@given(st.data())
def test_damage_gives_a_message_or_a_shorter_record(stored, data):
    content = bytearray(stored)
    content[data.draw(st.integers(0, len(stored) - 1))] = data.draw(st.integers(0, 255))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "damaged.xdf")).write_bytes(content)
        try:
            if not read_header(path):
                return
            recording = opened(path)
            outcome = sum(len(block.samples) for block in recording.blocks()), len(list(recording.events()))
        except SourceError as error:
            outcome = str(error)
    assert outcome.startswith(str(path)) if isinstance(outcome, str) else outcome <= (60, 3)


def test_a_newer_format_asks_for_an_update(tmp_path, stored):
    (path := tmp_path / "new.xdf").write_bytes(stored.replace(b"_format>2<", b"_format>3<"))
    with pytest.raises(SourceError, match="format version 3; this fetalstream reads 2: update it"):
        read_header(path)


def test_events_of_a_later_release_are_passed_over(tmp_path, stored):
    (path := tmp_path / "new.xdf").write_bytes(stored.replace(b'"type":"note"', b'"type":"tune"', 1))
    assert len(list(opened(path).events())) == 2

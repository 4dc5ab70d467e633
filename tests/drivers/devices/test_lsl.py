"""The LSL inlet against real outlets, and its search for gaps against stamps of every kind."""

import subprocess
import sys
import time
import uuid
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import SourceError, open_source
from drivers.devices import liblsl, lsl
from drivers.devices.lsl_gaps import GapFinder
from tests.drivers.devices.rigs import joined, read_past
from tests.support import wait_for

FS = 500


@pytest.fixture
def name():
    return f"""bed's "amp" {uuid.uuid4().hex}"""


def outlet(name, fs=FS, kind="float32", source_id="one", described=()):
    pylsl = liblsl.load()
    info = pylsl.StreamInfo(name, "ECG", 2, fs, kind, source_id)
    channels = info.desc().append_child("channels")
    for label, unit in described:
        channels.append_child("channel").append_child_value("label", label).append_child_value("unit", unit)
    return pylsl.StreamOutlet(info)


@pytest.mark.parametrize(
    ("kind", "described", "options", "channels", "units", "factor"),
    [
        ("float32", [("a", "millivolts"), ("b", "mV")], "", ("a", "b"), ("uV", "uV"), 1000),
        ("float32", [("a", "fT"), ("b", "femtotesla")], "", ("a", "b"), ("pT", "pT"), 0.001),
        ("float32", [("a", "-6"), ("b\x1b", "-6")], "", ("a", "b"), ("uV", "uV"), 1),
        ("int16", [], "?unit=fT", ("ch1", "ch2"), ("pT", "pT"), 0.001),
        ("int32", [("a", "")], "", ("a", "ch2"), ("", ""), 1),
    ],
)
def test_names_and_units_come_from_the_description(name, kind, described, options, channels, units, factor):
    sender = outlet(name, kind=kind, described=described)
    with closing(open_source(f"lsl:{name}{options}")) as driver:
        info = driver.open()
        sender.push_chunk([[1, -2], [3, 4]])
        np.testing.assert_allclose(joined(read_past(driver, 2)), np.array([[1, -2], [3, 4]]) * factor)
    assert (info.fs, info.channels, info.units) == (FS, channels, units)


PLAYER = """
import sys, mne, numpy as np
from mne_lsl.player import PlayerLSL

types = sys.argv[2].split(",")
info = mne.create_info([f"c{i}" for i in range(len(types))], 500.0, types)
for i, channel in enumerate(info["chs"]):
    channel["loc"][:3] = i / 8, 0.25, 0.5
values = [[{"mag": 3e-12, "grad": 3e-10}.get(kind, 3e-6)] for kind in types]
player = PlayerLSL(mne.io.RawArray(np.tile(values, 5000), info), name=sys.argv[1])
player.set_channel_units({"c1": int(sys.argv[3])})
player.start()
print("playing", file=sys.stderr, flush=True)
sys.stdin.read()
player.stop()
"""


@pytest.mark.parametrize(
    ("types", "power", "units"),
    [
        ("ecg,eeg,stim,resp,misc", -6, ("uV", "uV")),
        ("mag,mag,grad,ref_meg,stim,ecg", -15, ("pT", "pT", "pT/cm")),
    ],
)
def test_mne_lsls_player_gives_types_units_and_positions(types, power, units):
    name = uuid.uuid4().hex
    command = [sys.executable, "-c", PLAYER, name, types, str(power)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as player:
        assert "playing\n" in player.stderr
        with closing(open_source(f"lsl:{name}")) as driver:
            info = driver.open()
            np.testing.assert_allclose(joined(read_past(driver, 1)), 3.0)
        player.communicate()
    assert (info.channels, info.units) == (("c0", "c1", "c2")[: len(units)], units)
    assert info.positions == ((0, 0.25), (0.125, 0.25), (0.25, 0.25))[: len(units)]


def test_blocks_carry_the_senders_time_unless_it_is_on_another_clock(name):
    sender = outlet(name)
    with closing(open_source(f"lsl:{name}")) as driver:
        driver.open()

        def send(age_s):
            sent_s = time.monotonic() - age_s
            sender.push_sample([0, 0], sent_s + liblsl.clock_offset_s())
            acquired_s = read_past(driver, 0)[-1].acquired
            return acquired_s and (acquired_s, sent_s)

        acquired_s, sent_s = wait_for(lambda: send(0.3))  # liblsl takes a moment to compare the clocks
        assert acquired_s == pytest.approx(sent_s, abs=0.05)
        assert send(1000) is None


@pytest.mark.parametrize("stream", [{"kind": "string"}, {"fs": 0}, {"fs": 1e6}])
def test_a_stream_that_is_no_signal_is_refused(name, stream):
    _sender = outlet(name, **stream)
    with pytest.raises(SourceError, match=r"regular rate|sampling rate"):
        open_source(f"lsl:{name}").open()


def test_namesakes_must_be_told_apart(name, monkeypatch):
    monkeypatch.setattr(lsl, "SECOND_ANSWER_S", 1.0)
    _senders = outlet(name), outlet(name, source_id="two", fs=1000)
    with pytest.raises(SourceError, match="2 streams have this name"):
        open_source(f"lsl:{name}").open()
    with closing(open_source(f"lsl:{name}?source_id=two")) as driver:
        assert driver.open().fs == 1000


def place(chunks):
    """The index given to each true sample number, for chunks of (numbers, stamps, time of arrival)."""
    finder, found = GapFinder(FS, 1), {}
    for numbers, stamps, now_s in [*chunks, *(([], [], 1e6 + i) for i in range(40))]:
        samples, indices, _ = finder.place(np.array(numbers, float)[:, None], np.array(stamps, float), now_s)
        found |= dict(zip(samples[:, 0].astype(int).tolist(), indices.tolist(), strict=True))
    return found


def stamped_on_sending(size, lost=range(0), held_up=range(0), each=False):
    """Twenty seconds of chunks whose last sample, or `each` sample, is stamped as it is sent."""
    rng, sent_s = np.random.default_rng(0), 0.0
    for first in range(0, 20 * FS, size):
        numbers = np.arange(first, first + size)
        ready = max(numbers[-1], held_up.stop if first in held_up else 0)
        sent_s = max(sent_s, ready / 499.83 + rng.exponential(0.002))
        if first not in lost:
            yield numbers, sent_s - (numbers[-1] - numbers) * (1e-6 if each else 1 / FS), sent_s


def test_exact_stamps_show_every_lost_sample():
    numbers = np.delete(np.arange(5000), [3, 700, 701, *range(2000, 2900)])
    found = place((part, part / 499.83, 0) for part in np.array_split(numbers, 97))
    assert found == {number: number for number in numbers}


@pytest.mark.parametrize("each", [False, True])
@pytest.mark.parametrize("size", [4, 250])
def test_jitter_bursts_and_a_sender_that_is_held_up_make_no_gap(size, each):
    found = place(stamped_on_sending(size, held_up=range(5000, 5400), each=each))
    assert found == {number: number for number in range(20 * FS)}


@pytest.mark.parametrize("each", [False, True])
@pytest.mark.parametrize("size", [10, 250])
def test_a_loss_under_jittery_stamps_is_a_gap(size, each):
    found = place(stamped_on_sending(size, lost=range(5000, 5250), each=each))
    assert found[4999] == 4999
    assert found[5250] == pytest.approx(5250, abs=6)
    assert found[9999] - found[5250] == 9999 - 5250


@given(st.lists(st.lists(st.floats(), max_size=5), max_size=8))
def test_any_stamps_give_every_sample_a_rising_index(chunks):
    counter = iter(range(100))
    found = place(([next(counter) for _ in stamps], stamps, i) for i, stamps in enumerate(chunks))
    assert len(found) == sum(map(len, chunks))
    assert (np.diff(list(found.values())) > 0).all()

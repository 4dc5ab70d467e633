"""Frames and their order in time, from bytes laid out here as the firmware does."""

import base64
import struct
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.devices.hackeeg import FrameFinder, Sequencer, decode

PERIOD_US = 2000


def line(number, micros=None, values=None, status=0xC00000):
    micros = number * PERIOD_US if micros is None else micros
    raw = struct.pack("<II", micros % 2**32, number % 2**32) + status.to_bytes(3, "big")
    raw += b"".join(value.to_bytes(3, "big", signed=True) for value in values or [number % 2**20] * 8)
    return b'{"C":200,"D":"' + base64.b64encode(raw) + b'"}\n'


def lines(numbers):
    return b"".join(map(line, numbers))


def placed(*pieces):
    """Each accepted frame's index and first value."""
    finder, sequencer, found = FrameFinder(8), Sequencer(500), {}
    for piece in pieces:
        frames, indices = sequencer.place(finder.feed(piece))
        if frames:
            found |= dict(zip(indices.tolist(), decode(frames)[0][:, 0].tolist(), strict=True))
    return found


def test_values_are_signed_and_either_electrode_can_be_off():
    values = [0, 1, -1, 2**23 - 1, -(2**23), 0x123456, -0x123456, 7]
    frames = FrameFinder(8).feed(line(0, values=values, status=0xC00000 | 0b10 << 12 | 0x80 << 4 | 0xF))
    decoded, off = decode(frames)
    assert decoded.tolist() == [values]
    assert np.flatnonzero(off).tolist() == [1, 7]


def test_a_frame_without_the_status_mark_is_dropped():
    assert list(placed(lines(range(3)), line(3, status=0), lines(range(4, 6)))) == [0, 1, 2, 4, 5]


def test_the_number_and_the_timer_wrap_without_a_gap():
    for start in 2**32 - 150, 2**32 // PERIOD_US - 150:
        assert list(placed(lines(range(start, start + 300)))) == list(range(300))


def test_samples_missed_while_the_host_was_not_reading_show_in_the_timer():
    read_late = line(200, micros=450 * PERIOD_US + 1300)
    after = b"".join(line(201 + i, micros=(451 + i) * PERIOD_US) for i in range(5))
    assert list(placed(lines(range(200)), read_late, after)) == [*range(200), *range(450, 456)]


def test_a_timer_that_does_not_keep_pace_is_ignored():
    in_bursts = b"".join(line(number, micros=number // 50 * 100_000) for number in range(400))
    assert list(placed(in_bursts)) == list(range(400))


@pytest.mark.parametrize(
    "damaged",
    [
        line(150 + 2**20, micros=150 * PERIOD_US),
        line(22, micros=150 * PERIOD_US),
        line(150, micros=150 * PERIOD_US + 2**24),
        line(150, micros=150 * PERIOD_US - 2**16),
    ],
)
def test_a_damaged_number_or_timer_costs_one_frame(damaged):
    found = placed(lines(range(150)), damaged, lines(range(151, 160)))
    assert found == {number: number for number in range(160) if number != 150}


def test_repeated_frames_are_dropped():
    assert list(placed(lines([0, 1, 2, 2, 3, 1, 2, 3, 4, 5]))) == [0, 1, 2, 3, 4, 5]


def test_a_restart_is_an_error():
    with pytest.raises(OSError, match="restarted"):
        placed(lines([500, 501, 502, 0, 1]))


@settings(max_examples=150)
@given(
    st.dictionaries(st.integers(5, 140), st.tuples(st.integers(0, 64), st.binary(max_size=300)), max_size=8),
    st.lists(st.integers(0, 10_000), max_size=20),
)
def test_garbage_anywhere_costs_at_most_the_frames_that_it_hits(hits, cuts):
    def hit(number):
        at, garbage = hits.get(number, (None, b""))
        return line(number)[:at] + garbage

    stream = b"".join(map(hit, range(150)))
    found = placed(*(stream[a:b] for a, b in pairwise([0, *sorted(cuts), len(stream)])))
    assert all(index == value for index, value in found.items())
    assert set(found) >= set(range(150)) - set(hits)


def test_endless_garbage_is_not_kept():
    finder = FrameFinder(8)
    for _ in range(100):
        assert not finder.feed(b'{"C":200,"D":"' + b"A" * 10_000)
    assert len(finder._rest) <= 256
    assert len(finder.feed(line(1))) == 1

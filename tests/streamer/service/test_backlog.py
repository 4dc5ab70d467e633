import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers import Block, StreamInfo
from processors.dsp.hop import Framer, Layout
from streamer.service import backlog
from streamer.service.backlog import Arrival, Backlog
from streamer.timing import hop_end

DEVICE = StreamInfo(fs=500, channels=("counter",), units=("uV",), live=True)


def arrival(first, count, at_s=0.0):
    return Arrival(Block(np.arange(first, first + count, dtype=float)[:, None], first), at_s, at_s)


def drained(queue):
    queue.close()
    position, blocks = 0, []
    with pytest.raises(EOFError):  # noqa: PT012
        while True:
            blocks.append((taken := queue.take(position, 0)).block)
            assert position <= taken.block.first <= position + DEVICE.fs * backlog.MAX_BATCH_S
            position = taken.end
    for block in blocks:
        assert block.samples[:, 0].tolist() == list(range(block.first, block.first + len(block.samples)))
    return [int(value) for block in blocks for value in block.samples[:, 0]]


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 1700]), st.integers(1, 700)), max_size=20))
def test_joining_blocks_keeps_every_sample_in_its_place(gaps_and_counts):
    queue, sent, position = Backlog(DEVICE), [], 0
    for gap, count in gaps_and_counts:
        queue.put(arrival(position + gap, count))
        position += gap + count
        sent += range(position - count, position)
    assert drained(queue) == sent
    assert queue.dropped == 0


def test_a_device_never_waits_and_the_oldest_samples_go(monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 8 * 1000)
    queue = Backlog(DEVICE)
    for first in range(0, 5000, 100):
        queue.put(arrival(first, 100))
    assert drained(queue) == list(range(4000, 5000))
    assert queue.dropped == 4000


def test_samples_that_have_waited_too_long_give_way_to_the_present():
    queue = Backlog(DEVICE)
    for second in range(13):
        queue.put(arrival(500 * second, 500, at_s=second))
    assert drained(queue) == list(range(5500, 6500))


@pytest.mark.parametrize("fs", [250, 499.83, 1017.25, 2048])
def test_hop_ends_are_the_monitors_own(fs):
    framer = Framer(Layout(fs, 1, False))
    for first, _, samples in framer.cut(np.zeros((math.ceil(300 * fs), 1))):
        assert hop_end(first, fs) == hop_end(first + len(samples) - 1, fs) == first + len(samples)

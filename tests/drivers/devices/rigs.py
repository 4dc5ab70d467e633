"""A record whose every sample says where it belongs, and ways to serve and read one."""

import time
import uuid

import numpy as np

from drivers import Block, StreamInfo

FS = 500.0
CHANNELS = ("lead1", "lead2", "lead3", "counter")
DEVICES = ("fieldtrip", "ads129x", "lsl")
PATIENCE_S = 30
STEP_UV = 0.05  # the amplifier's resolution


def pattern(first, count):
    """(samples, channels) in µV. The last channel counts the samples."""
    index = np.arange(first, first + count)
    return np.column_stack([index % 100 - 50, -(index % 7), index % 13 * 10, index % 100_000]).astype(float)


class Counting:
    """The pattern as a source, in blocks of 100 samples."""

    def __init__(self, length=10**9, fs=FS, unit="uV"):
        self.info = StreamInfo(fs=fs, channels=CHANNELS, units=(unit,) * 4, length=length)

    def open(self):
        self.position = 0
        return self.info

    def read(self, timeout_s):
        first, count = self.position, min(100, self.info.length - self.position)
        if not count:
            raise EOFError
        self.position += count
        return Block(pattern(first, count), first)

    def close(self):
        pass


def target(device):
    """Where to serve, so that tests can run side by side."""
    return {"fieldtrip": "fieldtrip://127.0.0.1:0", "lsl": f"lsl:test-{uuid.uuid4().hex}"}.get(device, device)


def read_until(driver, done):
    """The blocks read until `done(blocks)`."""
    blocks, deadline = [], time.monotonic() + PATIENCE_S
    while not blocks or not done(blocks):
        assert time.monotonic() < deadline, f"gave up after {len(blocks)} blocks"
        if block := driver.read(0.1):
            blocks.append(block)
    return blocks


def read_past(driver, index):
    return read_until(driver, lambda blocks: end_of(blocks[-1]) >= index)


def end_of(block):
    return block.first + len(block.samples)


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def indices(blocks):
    return np.concatenate([np.arange(block.first, end_of(block)) for block in blocks])


def assert_in_place(blocks, origin=0):
    """Every sample has the pattern's value at its index, and the indices rise."""
    index = indices(blocks)
    assert (np.diff(index) > 0).all()
    np.testing.assert_allclose(joined(blocks), pattern(origin, index[-1] + 1)[index], atol=STEP_UV)


def write_brainflow_file(path, index, numbers=None):
    """Those samples of the pattern, as BrainFlow stores a BioListener board's, but five times as fast."""
    rows = np.zeros((len(index), 13))
    rows[:, 0] = index % 256 if numbers is None else numbers
    rows[:, 1:5] = pattern(0, index[-1] + 1)[index]
    rows[:, 11] = 1e9 + index / FS / 5
    np.savetxt(path, rows, delimiter="\t", fmt="%.6f")
    return f"brainflow:playback_file?master_board=biolistener&file={path}"

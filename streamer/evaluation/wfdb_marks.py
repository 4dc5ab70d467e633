"""WFDB annotation files, in the MIT format: 16-bit words of a 6-bit code and a 10-bit step in time.

The wfdb package reads them too, but would make pandas a required dependency.
"""

import re
from collections.abc import Iterator

import numpy as np

from streamer.evaluation.marks import Marks, in_order

_SKIP, _AUX = 59, 63  # the codes between them only qualify the annotation before
_BEATS = frozenset((*range(1, 14), 25, 30, 34, 35, 38, 41))
_RESOLUTION = re.compile(rb"## time resolution: *(\d+\.?\d*)")


def read(data: bytes, fs: float) -> Marks:
    """The beats. Times count samples at `fs`, unless the file states a rate. Raises ValueError."""
    samples = []
    for code, sample, note in _annotations(data):
        if code in _BEATS:
            samples.append(sample)
        elif stated := _RESOLUTION.match(note):
            fs = float(stated[1]) or fs
    return {"": in_order(samples) / fs}


def _annotations(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    words = np.frombuffer(data, "<u2", len(data) // 2)
    sample, at = 0, 0
    while at < len(words) and words[at]:
        code, value = divmod(int(words[at]), 1024)
        at += 1
        if code == _SKIP:  # a long step, high word first
            step = data[2 * at + 2 : 2 * at + 4] + data[2 * at : 2 * at + 2]
            sample += int.from_bytes(step, "little", signed=True)
            at += 2
        elif code == _AUX:
            yield code, sample, data[2 * at : 2 * at + value]
            at += (value + 1) // 2
        elif code < _SKIP:
            sample += value
            yield code, sample, b""
    if at >= len(words) or words[at:].any():
        raise ValueError("it is cut short, or is not a WFDB annotation file")

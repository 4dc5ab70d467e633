"""Writes a simulation as a WFDB record of 16-bit samples, in bounded memory.

The wfdb package writes only a signal that is whole in memory, and a day on the array is 38 GB.
"""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from drivers.simulator.simulation import Simulation
from drivers.simulator.timing import Floats

FULL_SCALE = 32767  # of WFDB's format 16
MISSING = -32768  # that format's code for a missing sample
BLOCK_S = 10.0  # made and written at a time


def write_wfdb(simulation: Simulation, seconds: float, header: Path, comment: str) -> None:
    """Write `header` and the ``.dat`` file beside it. Each channel's gain fits its own range."""
    info, signals = simulation.info, header.with_suffix(".dat")
    peaks = np.zeros(len(info.channels))
    for samples in _blocks(simulation, seconds):
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(samples)))
    gains = [_gain(peak) for peak in peaks]

    frames, initial, sums = 0, None, np.zeros(len(gains), np.int64)
    with signals.open("wb") as file:
        for samples in _blocks(simulation, seconds):
            digital = np.nan_to_num(np.rint(samples * gains), nan=MISSING).astype("<i2")
            file.write(digital.tobytes())
            initial = digital[0] if initial is None else initial
            sums += digital.sum(axis=0, dtype=np.int64)
            frames += len(digital)
    assert initial is not None

    lines = [f"{header.stem} {len(gains)} {info.fs:.10g} {frames}"]
    for gain, unit, first, checksum, name in zip(
        gains, info.units, initial, sums.astype(np.int16), info.channels, strict=True
    ):
        lines.append(f"{signals.name} 16 {gain:.10g}(0)/{unit} 16 0 {first} {checksum} 0 {name}")
    header.write_text("\n".join([*lines, f"# {comment}", ""]), encoding="utf-8", newline="\n")


def _blocks(simulation: Simulation, seconds: float) -> Iterator[Floats]:
    for index in range(math.ceil(seconds / BLOCK_S)):
        samples = simulation.samples(index * BLOCK_S, min((index + 1) * BLOCK_S, seconds))
        if len(samples):
            yield samples


def _gain(peak: float) -> float:
    """The most steps per unit, to two digits, at which `peak` fits."""
    exact = FULL_SCALE / max(peak, 1.0)
    step = 10.0 ** (math.floor(math.log10(exact)) - 1)
    return exact // step * step

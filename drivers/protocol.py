"""What every source of samples looks like to the rest of the program."""

from dataclasses import dataclass
from datetime import datetime
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

__all__ = ["Block", "DeviceLostError", "Driver", "SourceError", "StreamInfo"]


class SourceError(Exception):
    """The source cannot be used as given. The message is one line that names the cause."""


class DeviceLostError(SourceError):
    """A device is away or broke its protocol; opening it again later may work."""


@dataclass(frozen=True, slots=True, kw_only=True)
class StreamInfo:
    """What an open source delivers.

    Electric channels are scaled to ``uV`` and magnetic ones to ``pT``. Any other unit is passed on
    as the source states it, and is empty where the source states none.

    A source with a fetal heart rate and no leads is a CTG trace, which `fhr` tells.
    """

    fs: float  # nominal samples per second
    channels: tuple[str, ...]
    units: tuple[str, ...]
    live: bool = False  # a device sets its own pace; a file or a simulation gives samples on demand
    length: int | None = None  # samples, gaps included, where known in advance
    started: datetime | None = None  # of a stored record
    positions: tuple[tuple[float, float], ...] | None = None  # each sensor seen from above, in metres
    notes: tuple[str, ...] = ()  # for the user, one line each: channels left out, units assumed
    types: tuple[str, ...] | None = None  # of each channel, as MNE and LSL name them: "ecg", "mag", "stim"
    fhr: tuple[int, ...] = ()  # in a CTG trace, the column of each fetus's rate in bpm; 0 means no signal
    mhr: int | None = None  # in a CTG trace, the column of the mother's rate
    toco: str | None = None  # the name of the channel that `Block.toco` holds


@dataclass(frozen=True, slots=True)
class Block:
    """Consecutive samples. A missing value, as from a lead that is off, is NaN."""

    samples: NDArray[np.float64]  # (samples, channels), in the units of StreamInfo
    first: int  # counted from 0 at `open`; a jump from the previous block is a gap
    acquired: float | None = None  # time.monotonic() of the last sample, where the source stamps it
    toco: NDArray[np.float64] | None = None  # (samples,) of uterine activity, in the source's own unit


class Driver(Protocol):
    """A source of blocks. It is used from one thread, and may be opened again after `close`."""

    def open(self) -> StreamInfo:
        """Connect and start. Raises SourceError."""

    def read(self, timeout_s: float) -> Block | None:
        """The next block, or None if none came in time. Raises EOFError at the end, or SourceError."""

    def close(self) -> None:
        """Release the source. Harmless if it is not open."""

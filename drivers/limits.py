"""What a source may ask of us. Past these limits it is refused before its samples are read."""

import math

from drivers.protocol import SourceError

CHANNELS = 2048  # in the source, before any are left out
RATE_HZ = 100_000.0
HEADER_BYTES = 4 * 2**20
CHUNK_BYTES = 64 * 2**20  # what a format stores in one piece, such as an EDF data record
UNPACKED_BYTES = 8 * 2**30  # of a compressed file, which is unpacked to a temporary one
NAME_CHARACTERS = 128
GAPS = 100_000
GAPS_S = 24 * 3600.0  # all gaps of a file together; the monitor has to sit through them
SLOWEST_LEAD_HZ = 100.0  # a slower channel cannot hold a fetal QRS complex

_SAME_RATE = 0.005  # a device's clock is off by less than this share


def check_channels(count: int) -> None:
    if not 1 <= count <= CHANNELS:
        raise SourceError(f"there must be from 1 to {CHANNELS} channels, not {count}")


def check_gaps(count: int, seconds: float) -> None:
    if count > GAPS:
        raise SourceError(f"it has more gaps than the limit of {GAPS}")
    if not seconds <= GAPS_S:
        raise SourceError(f"its gaps last {seconds / 3600:.3g} hours, past the limit of {GAPS_S / 3600:g}")


def check_unpacked(size: int) -> None:
    if size > UNPACKED_BYTES:
        raise SourceError(f"it unpacks to more than the limit of {UNPACKED_BYTES // 2**30} GB")


def check_rate(fs: float) -> float:
    if not 0 < fs <= RATE_HZ:
        raise SourceError(f"the sampling rate must be above 0 and at most {RATE_HZ:g} Hz, not {fs:g}")
    return fs


def same_rate(fs: float, other: float) -> bool:
    return math.isclose(fs, other, rel_tol=_SAME_RATE)


def settle_rate(stated: float | None, given: float | None) -> float:
    """The rate that the source states, or else the one that the user gave. They must not disagree."""
    if stated is None:
        if given is None:
            raise SourceError("it states no sampling rate: give it with --fs")
        return check_rate(given)
    check_rate(stated)
    if given is not None and not same_rate(stated, given):
        raise SourceError(f"its sampling rate is {stated:g} Hz, but --fs says {given:g}")
    return stated

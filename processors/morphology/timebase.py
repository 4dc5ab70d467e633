"""The sampling rate and the block size of the wide-band path."""

from processors.dsp.hop import HOP_S
from processors.morphology.events import TRACE_FS

# The path works on blocks of several hops: on a few leads, a NumPy call costs more than its arithmetic.
BLOCK_S = 1.0
HOPS_PER_BLOCK = round(BLOCK_S / HOP_S)
HISTORY_S = 4.0  # from the start of the oldest beat still to be averaged to the end of the newest modelled


def samples(seconds: float) -> int:
    """A duration in samples at TRACE_FS."""
    return round(seconds * TRACE_FS)


def blocks(seconds: float) -> int:
    """A duration in blocks."""
    return round(seconds / BLOCK_S)


HOP_SAMPLES = samples(HOP_S)
BLOCK_SAMPLES = samples(BLOCK_S)
HISTORY_SAMPLES = samples(HISTORY_S)
MS_PER_SAMPLE = 1000 / TRACE_FS

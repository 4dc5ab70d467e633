"""The sampling rate at which beats are detected, whatever the input's.

Throughout beat detection, a name that ends in `_SAMPLES`, and any `at`, `start`, `stop` or `end`,
counts samples at this rate. Positions may be fractional.
"""

from processors.dsp.hop import HOP_S

WORKING_FS = 256  # Hz: above twice the band of a fetal QRS, and a whole number of samples per hop


def to_samples(seconds: float) -> int:
    """The nearest whole number of working samples."""
    return round(seconds * WORKING_FS)


def to_hops(seconds: float) -> int:
    """The nearest whole number of hops."""
    return round(seconds / HOP_S)


HOP_SAMPLES = to_samples(HOP_S)
HISTORY_SAMPLES = to_samples(13.0)  # a search looks back 10 s, from up to 2 s behind the newest sample

"""What the readers of beat marks share."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from streamer.errors import InputError
from streamer.evaluation.reference import Times

Marks = dict[str, Times]  # by label, which is empty where the file gives none

MAX_BYTES = 256 * 2**20  # three times the truth of a simulated day of triplets
MIN_RR_S = 0.15  # 400 bpm
MAX_RR_S = 1.6  # 38 bpm
SHORT_RR_PERCENTILE = 10  # low enough to show two hearts in one list, and above a few doubled marks
OVERRUN_S = 1.0  # a mark may lie just outside the samples


def read_bounded(path: Path) -> bytes:
    """Raises InputError."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a regular file")
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**20} MB")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if not data:
        raise InputError(f"{path} is empty")
    return data


def in_order(times: Iterable[float]) -> Times:
    """Sorted, and each once: a beat may be marked on several channels."""
    return np.unique(np.fromiter(times, dtype=np.float64))


def has_plausible_rr(times: Times) -> bool:
    """Two hearts in one list have a plausible median interval, but many that are too short."""
    if len(times) < 2:
        return False
    short_s, usual_s = np.percentile(np.diff(times), (SHORT_RR_PERCENTILE, 50))
    return bool(short_s >= MIN_RR_S and usual_s <= MAX_RR_S)


def fits_record(times: Times, seconds: float) -> bool:
    return bool(times[0] >= -OVERRUN_S and times[-1] <= seconds + OVERRUN_S)


def in_seconds(marks: Marks, unit: str | None, fs: float, seconds: float) -> Marks:
    """Without a `unit`, takes the only one that makes them a heartbeat in the record. Raises ValueError."""
    per_second = {"s": 1.0, "ms": 1000.0, "samples": fs}
    if unit is None:
        longest = max(marks.values(), key=len, default=np.empty(0))
        fitting = {
            scale: name
            for name, scale in per_second.items()
            if has_plausible_rr(longest / scale) and fits_record(longest / scale, seconds)
        }
        if len(fitting) > 1:
            raise ValueError(f"its times could be in {' or '.join(fitting.values())}: say which with --unit")
        if not fitting:
            raise ValueError(
                f"in no unit (s, ms, samples) are these one heart's beats in a record of {seconds:g} s"
            )
        (unit,) = fitting.values()
    return {label: times / per_second[unit] for label, times in marks.items()}

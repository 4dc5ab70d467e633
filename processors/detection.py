"""A beat as a tracker hands it on, before it is timed in seconds and reported."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class Detection:
    """Positions and intervals are in working samples."""

    at: float
    seen: bool  # in the signal, and not merely interpolated
    usual_shape: bool
    previous: float | None  # the beat before it, unless one may have been missed between them
    evidence: float  # LLR that the interval which it ends is a true one, even if it breaks the rhythm
    usual_rr: float  # the tracker's running interval
    tolerance: float  # of log RR: how far an interval may differ from the last and still keep the rhythm

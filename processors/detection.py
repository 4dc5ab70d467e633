"""A beat as a tracker hands it on, before it is timed in seconds and reported."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Detection:
    at: float  # working sample
    seen: bool  # in the signal, and not merely interpolated
    previous: float | None  # the beat before it, unless one may have been missed between them
    reliable: bool  # the interval that it ends is sure enough to be shown

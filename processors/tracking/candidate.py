"""Turns the train that a search found into all that following it takes."""

from dataclasses import dataclass

from processors.dsp.working_rate import Tape, vertex
from processors.tracking.matched_filter import HALF, TAPER
from processors.tracking.search import Train
from processors.tracking.template import Portrait


@dataclass(frozen=True, slots=True)
class Candidate:
    train: Train
    beats: list[float]  # those that were seen, in working samples
    portrait: Portrait


def describe(train: Train, residual: Tape, followed: Tape) -> Candidate:
    """`followed` models the hearts that are known already, which must stay out of the portrait."""
    inside = [int(at) - train.start for at in train.beats]
    places = [
        train.start + at + vertex(*train.output[at - 1 : at + 2])
        for at in inside
        if 0 < at < len(train.output) - 1
    ]
    beats = TAPER * [
        residual.around(at, HALF, HALF + 1) - followed.around(at, HALF, HALF + 1) for at in places
    ]
    return Candidate(train, places, Portrait.of(beats))

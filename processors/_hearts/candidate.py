"""Turns the train that a search found into all that following it takes."""

from dataclasses import dataclass

import numpy as np

from processors._hearts.matching import HALF, TAPER
from processors._hearts.portrait import OUTLIER, Portrait
from processors._hearts.search import Train
from processors._hearts.tape import Tape, vertex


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
    power = ((beats - np.median(beats, axis=0)) ** 2).mean(axis=1) + 1e-200
    spread = np.median(power, axis=0)
    weights = np.minimum(1, OUTLIER * spread / power)[:, None, :]
    return Candidate(train, places, Portrait((weights * beats).sum(axis=0) / weights.sum(axis=0), spread))

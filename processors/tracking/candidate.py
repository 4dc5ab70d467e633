"""Turns the sequence that a search found into all that a tracker starts from."""

from dataclasses import dataclass

import numpy as np

from processors.dsp.peaks import parabolic_offset
from processors.dsp.ring_buffer import RingBuffer
from processors.maternal.residual import Residual
from processors.tracking.adaptive_template import qrs_at
from processors.tracking.search import BeatSequence
from processors.tracking.template import QrsTemplate


@dataclass(frozen=True, slots=True)
class Candidate:
    sequence: BeatSequence
    beats: list[float]  # those that were seen, to a fraction of a sample
    template: QrsTemplate


def candidate_from(sequence: BeatSequence, residual: Residual, followed: RingBuffer) -> Candidate:
    """`followed` models the hearts that are known already, which must stay out of the template."""
    indices = [int(at) - sequence.start for at in sequence.beats]
    beats = [
        sequence.start + index + parabolic_offset(*sequence.output[index - 1 : index + 2])
        for index in indices
        if 0 < index < len(sequence.output) - 1
    ]
    if sequence.template:
        return Candidate(sequence, beats, sequence.template)

    def mean_beat(shift: float) -> QrsTemplate:
        places = [at + shift for at in beats]
        return QrsTemplate.from_beats(
            np.array([qrs_at(residual, at) - qrs_at(followed, at) for at in places])
        )

    return Candidate(sequence, beats, mean_beat(min(max(mean_beat(0).centre(), -1), 1)))

"""Whether a heart that has been found carries on the rhythm of one that was lost.

A fetus that turns changes its shape on every channel, but neither its rate nor the timing of its beats.
"""

import math

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import WORKING_FS

RATE_BEATS = 6  # the first so many intervals give the rate of the heart that was found
RATE_SD = 0.02  # of log RR, between two measurements of one heart at one time,
RATE_SD_PER_ROOT_S = 0.012  # and its random walk
RATE_RANGE = 0.3  # of log RR, over which another fetus's rate is spread: 120 to 160 bpm
PHASE_SD = 0.03  # cycles, in placing one beat
PHASE_SD_PER_CYCLE = 0.012  # that the unknown changes of rate add with each beat that was not seen
CHANGED_SHARE = 0.1  # of hearts change their rhythm as they move, which bounds the evidence against


def continuity_llr(last_beat: float, rr: float, found: Floats) -> float:
    """The LLR that the `found` beats belong to the heart that had this last sure beat and interval."""
    later = found[found > last_beat - rr / 2][: RATE_BEATS + 1]
    if len(later) < 3:
        return 0.0
    found_rr = float(np.median(np.diff(later)))
    gap = max(later[0] - last_beat, 0)
    rate_sd = RATE_SD + RATE_SD_PER_ROOT_S * math.sqrt(gap / WORKING_FS)
    by_rate = RATE_RANGE * _normal(math.log(found_rr / rr), rate_sd)
    cycles = (later[0] - last_beat) / ((rr + found_rr) / 2)
    phase_sd = PHASE_SD + PHASE_SD_PER_CYCLE * abs(cycles)
    by_phase = 1.0
    if phase_sd < 0.5:
        by_phase = sum(_normal(cycles - round(cycles) + turn, phase_sd) for turn in (-1, 0, 1))
    return math.log(CHANGED_SHARE + (1 - CHANGED_SHARE) * by_rate * by_phase)


def _normal(error: float, sd: float) -> float:
    return math.exp(-0.5 * (error / sd) ** 2) / (sd * math.sqrt(2 * math.pi))

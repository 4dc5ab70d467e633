"""Trains of real, repeating spikes that are nevertheless not one fetal heart."""

from bisect import bisect
from itertools import pairwise

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import samples
from processors.tracking.matched_filter import HALF
from processors.tracking.viterbi import FAST

# Samples within which two beats are at the same place in another heart's cycle. Her P and T waves
# are broad, where a twin's echo is as sharp as its QRS.
MATERNAL_LOCK, FETAL_LOCK = 5, 2
BEFORE_R = samples(0.25)  # from here on, a beat belongs to the other heart's next cycle
PAUSE = samples(0.22)  # a motor unit, at 5 Hz or more, leaves no longer pause between its spikes
STRONG = 0.3  # of the beats' evidence, for a spike between them to be one of their kind
PATTERN, REPEATED = 3, 0.05  # even in trigeminy, an interval repeats one of so many to within this
METRONOMIC = 1.5  # samples: the same in a tachyarrhythmia, which hardly varies
DOUBLE_RR = samples(60 / 180)  # a faster train may be two hearts beating by turns
ALTERNATION = 2.5  # how much more odd beats may differ from even ones than one pair from the next
SLIGHT = 0.01  # of the beats' energy: a smaller difference is no second heart
LIMP = 3.0  # samples by which odd and even intervals may differ


def in_step(at: Floats, gains: Floats, beats: Floats, lock: int) -> Bools:
    """Which beats lie on another heart's QRS, or at the one place in its cycle that gains the most."""
    if not len(beats):
        return np.zeros(len(at), dtype=bool)
    after = at[:, None] - beats
    offset = np.where(after > -BEFORE_R, after, 1e6).min(axis=1)
    together = abs(offset[:, None] - offset) <= lock
    locked: Bools = together[(together @ np.maximum(gains, 0)).argmax()] | (abs(after).min(axis=1) <= HALF)
    return locked


def crowded(places: Floats, nats: Floats) -> Bools:
    """Which beats end an interval that is filled with more spikes of their kind.

    A motor unit of the abdominal wall fires regularly, and every second or third spike makes a fetal rate.
    """
    whole = places.astype(int).clip(0, len(nats) - 1)
    strong = max(1.0, STRONG * float(np.sort(nats[whole])[len(whole) // 2]))
    spikes, filled = np.flatnonzero(nats > strong).tolist(), [False]
    for before, at in pairwise(whole.tolist()):
        between = spikes[bisect(spikes, before + 2 * HALF) : bisect(spikes, at - 2 * HALF - 1)]
        filled.append(bool(between) and all(b - a < PAUSE for a, b in pairwise([before, *between, at])))
    return np.array(filled)


def erratic(at: Floats) -> tuple[Bools, Bools]:
    """Which beats end an interval unlike the last few, as a motor unit's do, and which of those are fast."""
    rr = np.diff(at)
    fast, odd = np.append(False, rr < FAST)[: len(at)], np.arange(len(at)) > 1
    slack = np.where(rr < FAST, METRONOMIC, REPEATED * rr)
    for back in range(1, PATTERN + 1):
        odd[1 + back :] &= abs(rr[back:] - rr[:-back]) >= slack[back:]
    return odd, odd & fast


def takes_turns(places: Floats, plain: Floats, weighed: Floats) -> bool:
    """Whether a fast train alternates in shape or timing, as twins do who beat between each other.

    `plain` and `weighed` hold the signal around each sample.
    """
    if len(places) < 8 or np.sort(np.diff(places))[len(places) // 2] > DOUBLE_RR:
        return False
    whole = places[: len(places) // 4 * 4].astype(int).clip(0, len(plain) - 1)
    count = np.arange(len(whole))
    signs = np.array([np.ones(len(whole)), 1 - 2 * (count % 2), 1 - 2 * (count // 2 % 2)])
    energy, by_turns, by_pairs = ((signs @ plain[whole]) * (signs @ weighed[whole])).sum(axis=1)
    limp = np.diff(whole[:-1]).reshape(-1, 2) @ (1, -1)
    limps = np.median(abs(limp)) > LIMP + np.median(abs(np.diff(limp)))
    return bool(limps or by_turns > max(ALTERNATION * by_pairs, SLIGHT * energy))

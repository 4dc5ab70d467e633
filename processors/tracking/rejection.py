"""Tests for sequences of real, repeating spikes that are nevertheless not one fetal heart."""

from bisect import bisect
from itertools import pairwise

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import to_samples
from processors.tracking.matched_filter import HALF_QRS_SAMPLES

# Residue of another heart. Two spikes this close to one place in its cycle are locked to it.
MATERNAL_LOCK_SAMPLES = to_samples(0.02)  # her P and T waves are broad
FETAL_LOCK_SAMPLES = to_samples(0.008)  # a twin's residue is as sharp as its QRS
MATERNAL_QRS_SAMPLES = HALF_QRS_SAMPLES  # on each side of her R peak, where any spike may be her residue
FETAL_QRS_SAMPLES = to_samples(0.02)  # less for a twin, since twins at one rate can overlap for a minute
BEFORE_R_SAMPLES = to_samples(0.25)  # a spike this near the next R peak belongs to that cycle: a P wave

LAG_SD_SAMPLES = to_samples(0.016)  # of a residue's lag, since her P and T waves move a little in the cycle
UNLOCKED_SHARE = 0.2  # of a residue's spikes lie anywhere
MAX_RESIDUE_RATE = 1.3  # spikes for each of her beats: a sequence that is faster still is not her waves
# In an even rhythm her beats are alike, and each leaves its residue.
# A fetus in block may well beat at half her rate.
MIN_RESIDUE_RATE = 0.6
EVEN_RR_RATIO = 1.2  # of her longest interval to her shortest: less than any ectopic beat makes
RESIDUE_LLR = 3.0  # of locking, from which a sequence as slow as that is taken for her residue

# Motor units of the abdominal wall.
MOTOR_UNIT_GAP_SAMPLES = to_samples(0.22)  # firing at 5 Hz or more, it leaves no longer gap between spikes
SAME_KIND_SHARE = 0.3  # of the beats' median LLR, for a spike between them to be one of their kind
PATTERN_BEATS = 3  # even in trigeminy, an interval repeats one of the last so many
REPEAT_TOLERANCE = 0.05  # to within this share
FAST_RR_SAMPLES = to_samples(0.28)  # a heart above 213 bpm is in a tachyarrhythmia, which hardly varies:
FAST_REPEAT_SAMPLES = 1.5  # its intervals repeat to within 6 ms

# Twins who beat alternately, taken for one heart.
DOUBLE_RR_SAMPLES = to_samples(60 / 180)  # a faster sequence may be two hearts
MIN_ALTERNANS_BEATS = 8  # two of each phase of the comparison
ALTERNANS_RATIO = 2.5  # how much more odd beats may differ from even ones than one pair from the next
MIN_ALTERNANS_SHARE = 0.01  # of the beats' energy: a smaller difference is no second heart
RR_ALTERNANS_SAMPLES = to_samples(0.012)  # by which odd and even intervals may differ


def phase_locked(at: Floats, gains: Floats, other_beats: Floats, tolerance: int, qrs_reach: int) -> Bools:
    """Which beats lie within `qrs_reach` of another heart's, or where in its cycle they gain the most."""
    if not len(other_beats):
        return np.zeros(len(at), dtype=bool)
    after = at[:, None] - other_beats
    offset = np.where(after > -BEFORE_R_SAMPLES, after, 1e6).min(axis=1)
    together = abs(offset[:, None] - offset) <= tolerance
    on_qrs = abs(after).min(axis=1) <= qrs_reach
    locked: Bools = together[(together @ np.maximum(gains, 0)).argmax()] | on_qrs
    return locked


def locking_llr(at: Floats, other_beats: Floats) -> float:
    """The evidence that beats keep to a few places in another heart's cycle, rather than drift through it.

    Each beat's lag is judged by the density of the others' lags, against an even spread over the cycle.
    """
    if len(other_beats) < 2:
        return 0.0
    after = at[(at > other_beats[0]) & (at < other_beats[-1]), None] - other_beats
    if len(after) < 2:
        return 0.0
    lags = np.where(after > -BEFORE_R_SAMPLES, after, np.inf).min(axis=1)
    kernel = np.exp(-0.5 * ((lags[:, None] - lags) / LAG_SD_SAMPLES) ** 2) / (
        LAG_SD_SAMPLES * np.sqrt(2 * np.pi)
    )
    density = (kernel.sum(axis=1) - kernel.diagonal()) / (len(lags) - 1)
    cycle = np.median(np.diff(other_beats))
    return float(np.log(UNLOCKED_SHARE + (1 - UNLOCKED_SHARE) * density * cycle).sum())


def is_maternal_residue(at: Floats, maternal: Floats) -> bool:
    """Whether a sequence is what cancellation leaves of her P, QRS or T waves, of one shape or several."""
    hers = maternal[(maternal > at[0]) & (maternal < at[-1])]
    rr = np.diff(hers)
    if len(at) - 1 <= MIN_RESIDUE_RATE * len(hers) and len(rr) and rr.max() < EVEN_RR_RATIO * rr.min():
        return False
    return bool(len(at) <= MAX_RESIDUE_RATE * (len(hers) + 1)) and locking_llr(at, maternal) > RESIDUE_LLR


def spikes_between(places: Floats, llr: Floats) -> Bools:
    """Which beats end an interval that is filled with more spikes of their kind.

    A motor unit fires regularly, and every second or third spike makes a fetal rate. `places` index `llr`.
    """
    whole = places.astype(int).clip(0, len(llr) - 1)
    threshold = max(1.0, SAME_KIND_SHARE * float(np.sort(llr[whole])[len(whole) // 2]))
    spikes = np.flatnonzero(llr > threshold).tolist()
    filled = [False]
    for before, at in pairwise(whole.tolist()):
        first = bisect(spikes, before + 2 * HALF_QRS_SAMPLES)
        last = bisect(spikes, at - 2 * HALF_QRS_SAMPLES - 1)
        gaps = (later - earlier for earlier, later in pairwise([before, *spikes[first:last], at]))
        filled.append(first < last and all(gap < MOTOR_UNIT_GAP_SAMPLES for gap in gaps))
    return np.array(filled)


def erratic_intervals(at: Floats) -> tuple[Bools, Bools]:
    """Which beats end an interval unlike the last few, as a motor unit's do, and which of those are fast."""
    rr = np.diff(at)
    fast = np.append(False, rr < FAST_RR_SAMPLES)[: len(at)]
    erratic = np.arange(len(at)) > 1
    tolerance = np.where(rr < FAST_RR_SAMPLES, FAST_REPEAT_SAMPLES, REPEAT_TOLERANCE * rr)
    for back in range(1, PATTERN_BEATS + 1):
        erratic[1 + back :] &= abs(rr[back:] - rr[:-back]) >= tolerance[back:]
    return erratic, erratic & fast


def has_alternans(places: Floats, plain: Floats, weighted: Floats) -> bool:
    """Whether a fast sequence alternates in shape or timing, as twins do who beat between each other.

    `plain` and `weighted` hold the signal around each sample, and `places` index them.
    """
    if len(places) < MIN_ALTERNANS_BEATS or np.sort(np.diff(places))[len(places) // 2] > DOUBLE_RR_SAMPLES:
        return False
    whole = places[: len(places) // 4 * 4].astype(int).clip(0, len(plain) - 1)
    count = np.arange(len(whole))
    signs = np.array([np.ones(len(whole)), 1 - 2 * (count % 2), 1 - 2 * (count // 2 % 2)])
    energy, by_beats, by_pairs = ((signs @ plain[whole]) * (signs @ weighted[whole])).sum(axis=1)
    rr_steps = np.diff(whole[:-1]).reshape(-1, 2) @ (1, -1)
    in_timing = np.median(abs(rr_steps)) > RR_ALTERNANS_SAMPLES + np.median(abs(np.diff(rr_steps)))
    return bool(in_timing or by_beats > max(ALTERNANS_RATIO * by_pairs, MIN_ALTERNANS_SHARE * energy))

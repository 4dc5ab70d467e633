"""Judges an antenatal trace: NICHD's non-stress test, and the published computerised criteria.

The criteria are those of Dawes and Redman as the Sonicaid Team 3 manual states them, less two that rest on
unpublished centile tables. The baseline and the episodes are our own, fitted afresh to the whole test.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from processors.ctg import variability
from processors.ctg.baseline import STEP_BINS, BaselineFilter
from processors.ctg.events import Criterion
from processors.ctg.excursions import Excursion, find_excursions, without_overshoots
from processors.ctg.guidelines import DECELERATION, MIN_READING_S, EpisodeSize
from processors.ctg.sinusoidal import SinusoidalPattern
from processors.ctg.trace import BIN_S, MINUTE_BINS, bins, runs
from processors.dsp.arrays import Floats

HIGH_VARIATION_MS = 32.0  # the range of a minute's pulse intervals
HIGH_VARIATION_MINUTES = 5  # out of so many successive ones:
HIGH_VARIATION_OF_MINUTES = 6
MAX_LOST_BEATS = 20.0
BASAL_RATE_BPM = 116.0, 160.0
MIN_MOVEMENTS = 1
MIN_ACCELERATIONS = 3  # in place of a movement
MIN_SHORT_TERM_VARIATION_MS = 3.0
LEAST_FALL = EpisodeSize(10.0, DECELERATION.seconds)  # whose lost beats are counted
MAX_ACCELERATION_S = 120.0  # NICHD calls a longer one prolonged, and it may be the start of a tachycardia
MAX_END_LOSS_PERCENT = 50.0  # of the last minute
END_RATE_S = 180.0  # over which the median rate at the end is taken: longer than any acceleration

REACTIVE_ACCELERATIONS = 2
REACTIVE_WITHIN_S = 1200.0
MIN_SIGNAL_SHARE = 0.5  # of the test, for the absence of something to mean anything


@dataclass(frozen=True, slots=True)
class Judgement:
    criteria: tuple[Criterion, ...]
    accelerations: int
    reactive: bool
    signal_share: float


def judge(bpm: Floats, acceleration: EpisodeSize, movements: int, abrupt_onsets: list[int]) -> Judgement:
    """From the (bins,) rates of a test's whole minutes. A rise at one of `abrupt_onsets` is an arrhythmia."""
    seen = np.isfinite(bpm)
    enough = seen.mean() >= MIN_SIGNAL_SHARE and seen.sum() >= bins(MIN_READING_S)
    baseline = _fit_baseline(bpm)
    falls = find_excursions(bpm, baseline, -1, LEAST_FALL)
    rises = [
        rise
        for rise in without_overshoots(find_excursions(bpm, baseline, 1, acceleration), falls)
        if rise.stop < len(bpm)
        and rise.seconds < MAX_ACCELERATION_S
        and not any(rise.start <= onset <= rise.stop for onset in abrupt_onsets)
    ]
    intervals_ms = variability.pulse_intervals_ms(bpm, baseline)

    high = _most_minutes_of_high_variation(intervals_ms) if enough else None
    lost = _most_lost_beats(bpm, baseline, falls) if enough else None
    basal = round(float(baseline[seen].mean())) if enough else None
    sinusoidal = _sinusoidal_minutes(bpm) if enough else None
    stv_ms = variability.short_term_variation_ms(intervals_ms) if enough else None
    moved = movements >= MIN_MOVEMENTS
    criteria = (
        Criterion(
            "high_variation",
            "High variation",
            f"a range over {HIGH_VARIATION_MS:g} ms in "
            f"{HIGH_VARIATION_MINUTES} of {HIGH_VARIATION_OF_MINUTES} min",
            high,
            "min",
            high is not None and high >= HIGH_VARIATION_MINUTES,
        ),
        Criterion(
            "decelerations",
            "No large deceleration",
            f"none of over {MAX_LOST_BEATS:g} lost beats",
            lost,
            "lost beats",
            lost is not None and lost <= MAX_LOST_BEATS,
        ),
        Criterion(
            "basal_rate",
            "Basal rate",
            f"{BASAL_RATE_BPM[0]:g} to {BASAL_RATE_BPM[1]:g} bpm",
            basal,
            "bpm",
            basal is not None and BASAL_RATE_BPM[0] <= basal <= BASAL_RATE_BPM[1],
        ),
        Criterion(
            "activity",
            "Movement or accelerations",
            f"{MIN_MOVEMENTS} movement or {MIN_ACCELERATIONS} accelerations",
            movements if moved else len(rises),
            "movements" if moved else "accelerations",
            moved or len(rises) >= MIN_ACCELERATIONS,
        ),
        Criterion("sinusoidal", "No sinusoidal rhythm", "none", sinusoidal, "min", sinusoidal == 0),
        Criterion(
            "short_term_variation",
            "Short-term variation",
            f"{MIN_SHORT_TERM_VARIATION_MS:g} ms or more",
            stv_ms,
            "ms",
            stv_ms is not None and stv_ms >= MIN_SHORT_TERM_VARIATION_MS,
        ),
        _judge_end(bpm, falls),
    )
    reactive = any(
        (last.stop - first.start) * BIN_S <= REACTIVE_WITHIN_S
        for first, last in zip(rises, rises[REACTIVE_ACCELERATIONS - 1 :], strict=False)
    )
    return Judgement(criteria, len(rises), reactive, float(seen.mean()))


def _judge_end(bpm: Floats, falls: list[Excursion]) -> Criterion:
    """The basal rate is a mean over the whole test, and so could hide a late tachycardia or bradycardia."""
    low, high = BASAL_RATE_BPM
    criterion = partial(
        Criterion, "end", "Nothing amiss at the end", f"signal, no deceleration, and {low:g} to {high:g} bpm"
    )
    loss_percent = 100 * float(np.isnan(bpm[-MINUTE_BINS:]).mean())
    if loss_percent > MAX_END_LOSS_PERCENT:
        return criterion(round(loss_percent), "% lost", False)
    if falls and falls[-1].stop == len(bpm):
        return criterion(round(falls[-1].seconds), "s of deceleration", False)
    rate_bpm = round(float(np.nanmedian(bpm[-bins(END_RATE_S) :])))
    return criterion(rate_bpm, "bpm", low <= rate_bpm <= high)


def _fit_baseline(bpm: Floats) -> Floats:
    model = BaselineFilter(len(bpm) * BIN_S)
    for step in bpm.reshape(-1, STEP_BINS):
        model.update(step)
    return model.smoothed_bpm(len(bpm) // STEP_BINS)


def _most_minutes_of_high_variation(intervals_ms: Floats) -> int:
    high = np.fmax.reduce(intervals_ms, axis=1) - np.fmin.reduce(intervals_ms, axis=1) > HIGH_VARIATION_MS
    return int(np.convolve(high, np.ones(HIGH_VARIATION_OF_MINUTES)).max())


def _most_lost_beats(bpm: Floats, baseline: Floats, falls: list[Excursion]) -> float:
    """A fall that was under way at the start counts too, though its onset was not seen."""
    depth = np.nan_to_num(baseline - bpm)
    first_seen = int(np.isfinite(bpm).argmax())
    opening = [
        depth[start:stop].sum() * BIN_S / 60
        for start, stop in runs(depth > LEAST_FALL.bpm)
        if start == first_seen
    ]
    return round(float(max([0.0, *opening, *(fall.beats for fall in falls)])), 1)


def _sinusoidal_minutes(bpm: Floats) -> float:
    """The length of the longest pattern."""
    pattern, longest_s = SinusoidalPattern(), 0.0
    for end in range(STEP_BINS, len(bpm) + 1, STEP_BINS):
        pattern.update(end * BIN_S, bpm[:end])
        longest_s = max(longest_s, pattern.seconds or 0.0)
    return round(longest_s / 60, 1)

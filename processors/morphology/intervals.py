"""A fetus's cardiac time intervals, on its running averaged beat and on each single beat."""

import math
from collections import deque

import numpy as np

from processors.dsp.arrays import Floats
from processors.events import Beat, Episode
from processors.morphology.averaging import AFTER_R, BEFORE_R, BeatAverage
from processors.morphology.delineation import WaveLimits, delineate
from processors.morphology.ectopy import find_premature
from processors.morphology.events import TRACE_FS, AverageBeat, BeatIntervals
from processors.morphology.single_beat import SingleBeatDelineator
from processors.morphology.timebase import MS_PER_SAMPLE

AVERAGED_BEATS = 128  # about a minute
MIN_AVERAGED_BEATS = 16
RR_TOLERANCE = 0.15  # the T wave moves with the rate, so only cycles this near the present one are averaged
# Beats that are phase-locked to the mother's do not average her residue out, so they are not delineated.
MAX_LOCKING_INDEX = 0.6
LOCKING_HARMONICS = np.arange(1, 6)  # n:1 locking puts the beats at n phases of her cycle

_INTERVALS = {
    "p": ("p_on", "p_off"),
    "pq": ("p_off", "qrs_on"),
    "qrs": ("qrs_on", "qrs_off"),
    "st": ("qrs_off", "t_on"),
    "t": ("t_on", "t_off"),
    "pr": ("p_on", "qrs_on"),
    "qt": ("qrs_on", "t_off"),
}

Milliseconds = dict[str, float | None]


class IntervalMeter:
    """Takes segments of a fetus's trace, from BEFORE_R samples before each beat to AFTER_R after it."""

    def __init__(self) -> None:
        self._segments = np.zeros((AVERAGED_BEATS, BEFORE_R + AFTER_R))
        self._rr_ms = np.full(AVERAGED_BEATS, np.nan)
        self._maternal_phases = np.zeros(AVERAGED_BEATS)
        self._recent_rr_ms: deque[float] = deque(maxlen=MIN_AVERAGED_BEATS)
        self._count = 0
        self._has_new_beats = False
        self._delineator: SingleBeatDelineator | None = None

    @property
    def delineated(self) -> bool:
        """Whether there is an averaged beat with limits, against which single beats are measured."""
        return self._delineator is not None

    def add(
        self, heart: str, beat: Beat, offset: float, segment: Floats, maternal_phase: float
    ) -> BeatIntervals | None:
        """Measure a beat that was reported `offset` samples after `segment[BEFORE_R]`, and keep it.

        `maternal_phase` is its place in the mother's cycle, from 0 to 1, or NaN.
        """
        if beat.rr_ms:
            row = self._count % AVERAGED_BEATS
            self._segments[row] = segment
            self._rr_ms[row] = beat.rr_ms
            self._maternal_phases[row] = maternal_phase
            self._recent_rr_ms.append(beat.rr_ms)
            self._count += 1
            self._has_new_beats = True
        if self._delineator is None:
            return None
        limits = _limits_ms(self._delineator.measure(segment), BEFORE_R + offset)
        intervals = _intervals_ms(limits, beat.rr_ms)
        return BeatIntervals(time_s=beat.time_s, heart=heart, intervals_ms=intervals, limits_ms=limits)

    def spans_two_cycles(self, rr_ms: float) -> bool:
        """Whether an interval is twice the last, so that one beat is missing from it."""
        return bool(self._recent_rr_ms) and abs(rr_ms / self._recent_rr_ms[-1] - 2) < 2 * RR_TOLERANCE

    def find_ectopic(self, heart: str, missing: Beat, segment: Floats) -> Episode | None:
        """The ectopic beat that came instead of a missing one, if there was one."""
        if self._delineator is None or not missing.rr_ms:
            return None
        average, limits = self._delineator.average, self._delineator.limits
        at = find_premature(segment, average.wave, average.deviations, limits, missing.rr_ms / MS_PER_SAMPLE)
        if at is None:
            return None
        start_s = missing.time_s - missing.rr_ms / 1000
        end_s = missing.time_s + (at - BEFORE_R) / TRACE_FS
        return Episode(
            time_s=missing.emitted_s,
            heart=heart,
            kind="ectopic_beat",
            start_s=start_s,
            end_s=end_s,
            peak_bpm=60 / (end_s - start_s),
        )

    def rescale(self, factor: float) -> None:
        """The trace will from now on be this much larger."""
        self._segments *= factor
        self._delineator = None

    def average(self, heart: str, time_s: float) -> AverageBeat | None:
        """Average and delineate afresh. None if there are too few beats, or no new one."""
        if not self._has_new_beats:
            return None
        self._has_new_beats = False
        self._delineator = None
        present_ms = sorted(self._recent_rr_ms)[len(self._recent_rr_ms) // 2]
        chosen = np.abs(self._rr_ms - present_ms) <= RR_TOLERANCE * present_ms
        if chosen.sum() < MIN_AVERAGED_BEATS:
            return None
        rr_ms = self._rr_ms[chosen]
        average = BeatAverage.of(self._segments[chosen], present_ms / MS_PER_SAMPLE)
        limits = None
        if _locking_index(self._maternal_phases[chosen]) <= MAX_LOCKING_INDEX:
            limits = delineate(average.wave, average.errors, BEFORE_R, rr_ms / MS_PER_SAMPLE)
        if limits:
            self._delineator = SingleBeatDelineator(average, limits)
        r = limits.r if limits else BEFORE_R
        limits_ms = _limits_ms(limits, r)
        return AverageBeat(
            time_s=time_s,
            heart=heart,
            beats=len(rr_ms),
            fs=TRACE_FS,
            start_ms=round(-r * MS_PER_SAMPLE, 1),
            waveform=tuple((average.wave - (limits.baseline if limits else 0.0)).tolist()),
            limits_ms=limits_ms,
            intervals_ms=_intervals_ms(limits_ms, float(rr_ms.mean())),
        )


def _locking_index(phases: Floats) -> float:
    """The largest mean resultant length over the harmonics. An unknown phase counts as unlocked."""
    resultants = np.nansum(np.exp(2j * np.pi * np.outer(LOCKING_HARMONICS, phases)), axis=1)
    return float(np.abs(resultants).max()) / len(phases)


def _limits_ms(limits: WaveLimits | None, origin: float) -> Milliseconds:
    times_ms: Milliseconds = dict.fromkeys(("r", "p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off"))
    if limits:
        times_ms["r"] = round((limits.r - origin) * MS_PER_SAMPLE, 1)
        for wave, span in ("p", limits.p), ("qrs", limits.qrs), ("t", limits.t):
            if span:
                times_ms[f"{wave}_on"] = round((span[0] - origin) * MS_PER_SAMPLE, 1)
                times_ms[f"{wave}_off"] = round((span[1] - origin) * MS_PER_SAMPLE, 1)
        if not limits.has_st:
            times_ms["t_on"] = None
    return times_ms


def _intervals_ms(limits_ms: Milliseconds, rr_ms: float | None) -> Milliseconds:
    intervals: Milliseconds = {}
    for name, (first, second) in _INTERVALS.items():
        start, end = limits_ms[first], limits_ms[second]
        intervals[name] = None if start is None or end is None else round(max(end - start, 0.0), 1)
    qt = intervals["qt"]
    intervals["qtc"] = round(qt / math.sqrt(rr_ms / 1000), 1) if qt and rr_ms else None  # Bazett
    return intervals

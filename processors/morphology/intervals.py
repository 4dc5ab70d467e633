"""A fetus's cardiac time intervals, on its running averaged beat and on each single beat."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from processors.analysis_events import Episode
from processors.dsp.arrays import Floats
from processors.events import Beat
from processors.morphology.band import samples
from processors.morphology.ectopy import find_premature
from processors.morphology.events import TRACE_FS, AverageBeat, BeatIntervals
from processors.morphology.limits import Limits, find_limits
from processors.morphology.single_beat import P_FREEDOM, QRS_FREEDOM, T_FREEDOM, WaveMatcher

BEFORE, AFTER = samples(0.26), samples(0.46)  # room for first-degree block, and for a long QT
AVERAGED_BEATS = 128  # about a minute
FEWEST_BEATS = 16
NOISE_BEATS = 32  # how many of them are used to judge the noise
OUTLIER = 2.0  # a beat with more than this times the median unexplained power is trusted less
UNLIKE = 0.25  # of the beat's own power: a far outlier that differs by this is ectopic or spoilt
SAME_RHYTHM = 0.15  # the T wave moves with the rate, so only cycles this near the present are averaged
# Beats that keep to a few places in the mother's cycle do not average her out, nor she them.
LOCKED = 0.6  # a phase-locking index
_PLACES = np.arange(1, 6)
MS = 1000 / TRACE_FS

_INTERVALS = {
    "p": ("p_on", "p_off"),
    "pq": ("p_off", "qrs_on"),
    "qrs": ("qrs_on", "qrs_off"),
    "st": ("qrs_off", "t_on"),
    "t": ("t_on", "t_off"),
    "pr": ("p_on", "qrs_on"),
    "qt": ("qrs_on", "t_off"),
}

Figures = dict[str, float | None]


class Intervals:
    """Takes the stretch of a fetus's trace from BEFORE samples before each beat to AFTER after it."""

    def __init__(self) -> None:
        self._beats = np.zeros((AVERAGED_BEATS, BEFORE + AFTER))
        self._rr_ms = np.full(AVERAGED_BEATS, np.nan)
        self._phases = np.zeros(AVERAGED_BEATS)
        self._recent_rr_ms: deque[float] = deque(maxlen=FEWEST_BEATS)
        self._count = 0
        self._fresh = False
        self._ruler: _Ruler | None = None

    def add(
        self, heart: str, beat: Beat, offset: float, stretch: Floats, phase: float
    ) -> BeatIntervals | None:
        """Measure a beat that was reported `offset` samples after `stretch[BEFORE]`, and keep it.

        `phase` is its place in the mother's cycle, or NaN.
        """
        if beat.rr_ms:
            row = self._count % AVERAGED_BEATS
            self._beats[row], self._rr_ms[row], self._phases[row] = stretch, beat.rr_ms, phase
            self._recent_rr_ms.append(beat.rr_ms)
            self._count += 1
            self._fresh = True
        if self._ruler is None:
            return None
        limits = _limits_ms(self._ruler.measure(stretch), BEFORE + offset)
        intervals = _intervals_ms(limits, beat.rr_ms)
        return BeatIntervals(time_s=beat.time_s, heart=heart, intervals_ms=intervals, limits_ms=limits)

    def spans_two(self, rr_ms: float) -> bool:
        """Whether an interval is twice the last, so that one beat is missing from it."""
        return bool(self._recent_rr_ms) and abs(rr_ms / self._recent_rr_ms[-1] - 2) < 2 * SAME_RHYTHM

    def premature(self, heart: str, beat: Beat, stretch: Floats) -> Episode | None:
        """The ectopic beat that came instead of this missing one, if there was one."""
        if self._ruler is None or not beat.rr_ms:
            return None
        average = self._ruler.average
        at = find_premature(stretch, average.wave, average.deviations, self._ruler.limits, beat.rr_ms / MS)
        if at is None:
            return None
        start_s, end_s = beat.time_s - beat.rr_ms / 1000, beat.time_s + (at - BEFORE) / TRACE_FS
        return Episode(
            time_s=beat.emitted_s,
            heart=heart,
            kind="ectopic_beat",
            start_s=start_s,
            end_s=end_s,
            peak_bpm=60 / (end_s - start_s),
        )

    @property
    def delineated(self) -> bool:
        return self._ruler is not None

    def rescale(self, factor: float) -> None:
        """The trace will from now on be this much larger."""
        self._beats *= factor
        self._ruler = None

    def average(self, heart: str, time_s: float) -> AverageBeat | None:
        """Average and delineate afresh. None if there are too few beats, or no new one."""
        if not self._fresh:
            return None
        self._fresh, self._ruler = False, None
        present_ms = sorted(self._recent_rr_ms)[len(self._recent_rr_ms) // 2]
        alike = np.abs(self._rr_ms - present_ms) <= SAME_RHYTHM * present_ms
        if (count := int(alike.sum())) < FEWEST_BEATS:
            return None
        rr_ms = self._rr_ms[alike]
        average = _Average.of(self._beats[alike], present_ms / MS)
        locking = (
            np.abs(np.nansum(np.exp(2j * np.pi * np.outer(_PLACES, self._phases[alike])), axis=1)) / count
        )
        found = (
            None if locking.max() > LOCKED else find_limits(average.wave, average.errors, BEFORE, rr_ms / MS)
        )
        self._ruler = _Ruler(found, average) if found else None
        r, level = (found.r, found.level) if found else (BEFORE, 0.0)
        limits = _limits_ms(found, r)
        return AverageBeat(
            time_s=time_s,
            heart=heart,
            beats=count,
            fs=TRACE_FS,
            start_ms=round(-r * MS, 1),
            waveform=tuple((average.wave - level).tolist()),
            limits_ms=limits,
            intervals_ms=_intervals_ms(limits, float(rr_ms.mean())),
        )


@dataclass(frozen=True, slots=True)
class _Average:
    """A mean of beats in which those spoilt by an artefact count for little."""

    wave: Floats  # (samples,)
    deviations: Floats  # (NOISE_BEATS at most, samples): some of the beats, less the mean
    errors: Floats  # the same, scaled to the standard error of the mean
    own: slice  # beyond this a beat holds its neighbours, which move with the rhythm
    usual_power: float  # the median by which a beat deviates there

    @classmethod
    def of(cls, beats: Floats, cycle: float) -> "_Average":
        own = slice(max(BEFORE - round(0.35 * cycle), 0), BEFORE + round(0.55 * cycle))
        weights = np.full(len(beats), 1 / len(beats))
        for _ in range(2):
            powers = _power(beats[:, own] - weights @ beats[:, own])
            usual = max(float(np.sort(powers)[len(powers) // 2]), 1e-30)
            weights = 1 / np.maximum(powers, usual)
            weights /= weights.sum()
        wave, some = weights @ beats, slice(None, None, math.ceil(len(beats) / NOISE_BEATS))
        deviations = beats[some] - wave
        return cls(wave, deviations, deviations * weights[some, None] * math.sqrt(len(beats)), own, usual)


class _Ruler:
    """What single beats are measured against."""

    def __init__(self, limits: Limits, average: _Average) -> None:
        self.limits, self.average = limits, average
        self._beat_power = float(_power(average.wave[average.own]))
        self._matchers = [
            span and WaveMatcher(average.wave, average.deviations, span, freedom)
            for span, freedom in ((limits.p, P_FREEDOM), (limits.qrs, QRS_FREEDOM), (limits.t, T_FREEDOM))
        ]

    def measure(self, beat: Floats) -> Limits | None:
        usual, average = self.limits, self.average
        deviation = beat - average.wave
        power = float(_power(deviation[average.own]))
        noisiness = max(1.0, power / (OUTLIER * average.usual_power))
        if noisiness > OUTLIER and power > UNLIKE * self._beat_power:
            return None
        p, qrs, t = (matcher.match(deviation, noisiness) if matcher else None for matcher in self._matchers)
        if qrs is None:
            return None
        on, off = usual.qrs
        r = qrs[0] + (usual.r - on) / (off - on) * (qrs[1] - qrs[0])
        return Limits(r, usual.level, p, qrs, t, usual.has_st)


def _power(rows: Floats) -> Floats:
    """Each row's sum of squares about its own mean."""
    powers: Floats = np.vecdot(rows, rows) - rows.sum(axis=-1) ** 2 / rows.shape[-1]
    return powers


def _limits_ms(limits: Limits | None, origin: float) -> Figures:
    figures: Figures = dict.fromkeys(("r", "p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off"))
    if limits:
        figures["r"] = round((limits.r - origin) * MS, 1)
        for wave, span in ("p", limits.p), ("qrs", limits.qrs), ("t", limits.t):
            if span:
                figures[f"{wave}_on"], figures[f"{wave}_off"] = (round((at - origin) * MS, 1) for at in span)
        if not limits.has_st:
            figures["t_on"] = None
    return figures


def _intervals_ms(limits: Figures, rr_ms: float | None) -> Figures:
    intervals: Figures = {}
    for name, (first, second) in _INTERVALS.items():
        start, end = limits[first], limits[second]
        intervals[name] = None if start is None or end is None else round(max(end - start, 0.0), 1)
    qt = intervals["qt"]
    intervals["qtc"] = round(qt / math.sqrt(rr_ms / 1000), 1) if qt and rr_ms else None  # Bazett
    return intervals

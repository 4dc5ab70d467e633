"""A fetus's cardiac time intervals, on its running averaged beat and on each single beat."""

import math
from collections import deque

import numpy as np

from processors._hop import Floats
from processors._morphology.band import samples
from processors._morphology.events import TRACE_FS, AverageBeat, BeatIntervals
from processors._morphology.limits import Limits, Span, find_limits
from processors._morphology.single_beat import P_FREEDOM, QRS_FREEDOM, T_FREEDOM, WaveMatcher

BEFORE, AFTER = samples(0.26), samples(0.46)  # room for first-degree block, and for a long QT
AVERAGED_BEATS = 128  # about a minute
FEWEST_BEATS = 16
NOISE_BEATS = 32  # how many of them are used to judge the noise
OUTLIER = 2.0  # a beat with more than this times the median unexplained power counts for less
SAME_RHYTHM = 0.15  # the T wave moves with the rate, so only cycles this near the present are averaged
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
        self._recent_rr_ms: deque[float] = deque(maxlen=FEWEST_BEATS)
        self._count = 0
        self._fresh = False
        self._ruler: _Ruler | None = None

    def add(self, heart: str, time_s: float, rr_ms: float | None, beat: Floats) -> BeatIntervals | None:
        """Measure the beat at `time_s`, whose nearest sample is `beat[BEFORE]`, and keep it for the average."""
        if rr_ms:
            row = self._count % AVERAGED_BEATS
            self._beats[row], self._rr_ms[row] = beat, rr_ms
            self._recent_rr_ms.append(rr_ms)
            self._count += 1
            self._fresh = True
        if self._ruler is None:
            return None
        origin = BEFORE + time_s * TRACE_FS - round(time_s * TRACE_FS)
        limits = _limits_ms(origin, *self._ruler.measure(beat))
        return BeatIntervals(
            time_s=time_s, heart=heart, intervals_ms=_intervals_ms(limits, rr_ms), limits_ms=limits
        )

    def average(self, heart: str, time_s: float) -> AverageBeat | None:
        """Average and delineate afresh. None if there are too few beats, or no new one."""
        if not self._fresh:
            return None
        self._fresh, self._ruler = False, None
        present_ms = sorted(self._recent_rr_ms)[len(self._recent_rr_ms) // 2]
        alike = np.abs(self._rr_ms - present_ms) <= SAME_RHYTHM * present_ms
        if (count := int(alike.sum())) < FEWEST_BEATS:
            return None
        beats, rr_ms = self._beats[alike], float(self._rr_ms[alike].mean())
        # Beyond its own cycle a beat holds its neighbours, which move with the rhythm.
        cycle = slice(
            BEFORE - samples(0.35 * min(rr_ms, 500) / 1000), BEFORE + samples(0.55 * min(rr_ms, 500) / 1000)
        )
        average, weights, usual_power = _robust_mean(beats, cycle)
        some = slice(None, None, math.ceil(count / NOISE_BEATS))
        deviations = beats[some] - average
        errors = deviations * (weights[some, None] * math.sqrt(count))
        found = find_limits(average, errors, BEFORE, rr_ms / MS)
        if found:
            average -= found.level
            self._ruler = _Ruler(found, average, deviations, cycle, usual_power)
        r = found.r if found else BEFORE
        limits = (
            _limits_ms(r, r, found.p, found.qrs, found.t) if found else _limits_ms(r, None, None, None, None)
        )
        return AverageBeat(
            time_s=time_s,
            heart=heart,
            beats=count,
            fs=TRACE_FS,
            start_ms=round(-r * MS, 1),
            waveform=tuple(average.tolist()),
            limits_ms=limits,
            intervals_ms=_intervals_ms(limits, rr_ms),
        )


class _Ruler:
    """What single beats are measured against."""

    def __init__(
        self, limits: Limits, average: Floats, deviations: Floats, cycle: slice, power: float
    ) -> None:
        self._limits, self._average, self._cycle, self._usual_power = (
            limits,
            average + limits.level,
            cycle,
            power,
        )
        self._matchers = [
            span and WaveMatcher(average, deviations, span, freedom)
            for span, freedom in ((limits.p, P_FREEDOM), (limits.qrs, QRS_FREEDOM), (limits.t, T_FREEDOM))
        ]

    def measure(self, beat: Floats) -> tuple[float | None, Span | None, Span | None, Span | None]:
        """R, and the limits of P, QRS and T."""
        deviation = beat - self._average
        own = deviation[self._cycle]
        power = float(own @ own) - float(own.sum()) ** 2 / len(own)
        noisiness = max(1.0, power / (OUTLIER * self._usual_power))
        p, qrs, t = (matcher.match(deviation, noisiness) if matcher else None for matcher in self._matchers)
        if qrs is None:
            return None, None, None, None
        on, off = self._limits.qrs
        return qrs[0] + (self._limits.r - on) / (off - on) * (qrs[1] - qrs[0]), p, qrs, t


def _robust_mean(beats: Floats, cycle: slice) -> tuple[Floats, Floats, float]:
    """The weighted mean of the rows, their weights, and the median power by which they differ from it."""
    own = beats[:, cycle]
    weights = np.full(len(beats), 1 / len(beats))
    for _ in range(2):
        deviations = own - weights @ own
        powers = np.vecdot(deviations, deviations) - deviations.sum(axis=1) ** 2 / own.shape[1]
        usual = max(float(np.sort(powers)[len(powers) // 2]), 1e-30)
        weights = 1 / np.maximum(powers, OUTLIER * usual)
        weights /= weights.sum()
    return weights @ beats, weights, usual


def _limits_ms(origin: float, r: float | None, p: Span | None, qrs: Span | None, t: Span | None) -> Figures:
    names = "r", "p_on", "p_off", "qrs_on", "qrs_off", "t_on", "t_off"
    places = r, *(p or (None, None)), *(qrs or (None, None)), *(t or (None, None))
    return {
        name: None if at is None else round((at - origin) * MS, 1)
        for name, at in zip(names, places, strict=True)
    }


def _intervals_ms(limits: Figures, rr_ms: float | None) -> Figures:
    intervals: Figures = {}
    for name, (first, second) in _INTERVALS.items():
        start, end = limits[first], limits[second]
        intervals[name] = None if start is None or end is None else round(max(end - start, 0.0), 1)
    qt = intervals["qt"]
    intervals["qtc"] = round(qt / math.sqrt(rr_ms / 1000), 1) if qt and rr_ms else None  # Bazett
    return intervals

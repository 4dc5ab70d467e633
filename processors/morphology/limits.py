"""Finds where the P, QRS and T waves of an averaged fetal beat begin and end.

After Mantini et al., "Fetal cardiac time intervals: validation of an automatic tool for beat-to-beat
detection on fetal magnetocardiograms". The QRS limits are their tangents, drawn on the outermost flanks
so that Q and S count. A tangent cuts a tenth off each end of a wave with rounded feet, which is 15 ms of
a T wave, so for P and T each flank is fitted with a family of shapes instead.

Positions are in samples of the beat, and may be fractional.
"""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.band import samples
from processors.morphology.flanks import find_feet

SIGNIFICANT = 4.5  # standard errors of the average by which a wave must stand out
R_SEARCH = samples(0.03)  # around the beat's reported time
QRS_REACH = samples(0.08)  # from R
QRS_SLOPE = 0.08  # of the steepest: what still belongs to the complex
SHALLOW_SLOPE = 0.03  # the same for the way back from a small Q or S, where R overshoots the baseline
STEEP = 3.0  # standard errors by which such a slope must also stand out
FAINTEST_FLANK = 0.25  # of the steepest: if noise could hide a Q or an S as steep, the QRS is not measured
QRS_PAUSE = samples(0.008)  # the longest flat stretch within it
LEVEL = samples(0.014)  # the stretch beside the QRS that gives the baseline
P_SHARE = 3 / 8  # of the cycle before Q, in which P peaks
SHORTEST_PQ = samples(0.012)  # a P any nearer leaves no baseline to measure it from
USUAL_PR = samples(0.1)  # bounds the T wave where no P is seen
SMALLEST = 0.02  # of the QRS: the filters themselves leave ripples of up to half this
MINOR = 0.35  # of the largest lobe: anything less is not part of a wave
LOBE_REACH = 2.2  # smoothing widths within which two lobes belong to one wave

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class _Kind:
    smoothing: int  # a third of the wave, to find its top
    shortest: int  # anything outside these is noise, or a step in the baseline
    longest: int


P_WAVE = _Kind(samples(0.02), samples(0.04), samples(0.11))
T_WAVE = _Kind(samples(0.05), samples(0.05), samples(0.3))


@dataclass(frozen=True, slots=True)
class Limits:
    """A wave that is under the noise has none."""

    r: float
    level: float  # of the baseline
    p: Span | None
    qrs: Span
    t: Span | None
    has_st: bool  # False where T rises straight from the QRS: it has an end, but no beginning to measure


def find_limits(beat: Floats, errors: Floats, near: int, cycles: Floats) -> Limits | None:
    """Delineate a (samples,) beat whose R is `near` some sample, averaged over `cycles` so many samples long.

    The rows of `errors` are samples of its noise: their root mean square is its standard error.
    """
    around = beat[near - QRS_REACH : near + QRS_REACH + 1]
    heights = np.abs(beat[near - R_SEARCH : near + R_SEARCH + 1] - np.sort(around)[QRS_REACH])
    r = near - R_SEARCH + int(heights.argmax())
    noise = errors[:, r - QRS_REACH : r + QRS_REACH]
    slope_noise = _rms(noise[:, 2:] - noise[:, :-2]) / 2
    before = _qrs_end(beat[r::-1], slope_noise)
    after = _qrs_end(beat[r:], slope_noise)
    if before is None or after is None:
        return None
    q, s = r - before, r + after
    pq = slice(int(q) - LEVEL, int(q))
    level = float(beat[pq].mean())
    waves = _SlowWaves(errors - errors[:, pq].mean(axis=1, keepdims=True), heights.max())
    p, t = waves.p_and_t(beat - level, (q, s), cycles)
    return Limits(r + _vertex(beat[r - 1 : r + 2]), level, p, (q, s), t, t is not None and t[0] - s >= LEVEL)


def isolated(beat: Floats, span: Span) -> Floats:
    """One wave of the beat, measured from the line that joins its feet, with zeros elsewhere."""
    first, last = max(int(span[0]), 0), min(int(span[1]) + 1, len(beat) - 1)
    levels = beat[max(first - 2, 0) : first + 1].tolist(), beat[last : last + 3].tolist()
    before, after = (sum(level) / len(level) for level in levels)
    wave = np.zeros(len(beat))
    wave[first:last] = beat[first:last] - before - (after - before) / (last - first) * np.arange(last - first)
    return wave


def _repeated(wave: Floats, cycles: Floats) -> Floats:
    """The mean of a wave's copies, each later by one of the cycles."""
    lags = np.rint(cycles).astype(np.intp)
    shortest = min(int(lags.min()), len(wave))
    copies = np.zeros(len(wave))
    copies[shortest:] = np.convolve(wave, np.bincount(lags - shortest))[: len(wave) - shortest]
    return copies / len(lags)


def _qrs_end(side: Floats, slope_noise: float) -> float | None:
    """How far from R, which is `side[0]`, the tangent to the last steep flank meets the baseline."""
    slopes = (side[2 : QRS_REACH + 2] - side[:QRS_REACH]) / 2  # slopes[n] is at side[n + 1]
    sizes = np.abs(slopes)
    steepest = sizes[:R_SEARCH].max()
    if FAINTEST_FLANK * steepest <= STEEP * slope_noise:
        return None
    last = _last_flank(slopes, max(QRS_SLOPE * steepest, STEEP * slope_noise))
    if last is None:
        return None
    # A small Q or S has a shallow outer flank. Without it the complex would seem to end in its trough.
    if slopes[last] * slopes[: last + 1][sizes[: last + 1].argmax()] > 0:
        back = -np.sign(slopes[last]) * slopes[last : last + QRS_PAUSE + 3]
        if (returns := np.flatnonzero(back > max(SHALLOW_SLOPE * steepest, STEEP * slope_noise))).size > 1:
            last += int(returns[-1])
    touch = last
    # The steepest point of that flank alone: a Q or an S may be no more than a shoulder on the R wave.
    while touch and slopes[touch - 1] / slopes[touch] > 1:
        touch -= 1
    level = side[last + 3 : last + 3 + LEVEL // 2].mean()
    end = touch + 1 + float((level - side[touch + 1]) / slopes[touch])
    return min(max(end, last), last + QRS_PAUSE) if last < QRS_REACH - QRS_PAUSE else None


def _last_flank(slopes: Floats, least: float) -> int | None:
    """The last slope over `least` before the complex goes flat. One alone is a ripple."""
    over = np.abs(slopes) > least
    steep = 1 + np.flatnonzero(over[1:] & over[:-1] & (slopes[1:] * slopes[:-1] > 0))
    pauses = np.flatnonzero(np.diff(steep) > QRS_PAUSE + 2)
    return int(steep[pauses[0] if len(pauses) else -1]) if len(steep) else None


class _SlowWaves:
    """Looks for P and T in a beat whose baseline is zero."""

    def __init__(self, errors: Floats, qrs_height: float) -> None:
        self._errors, self._smallest = errors, SMALLEST * qrs_height

    def p_and_t(self, beat: Floats, qrs: Span, cycles: Floats) -> tuple[Span | None, Span | None]:
        """T ends where the next P begins, and as the rhythm varies the average smears each into the other.

        So each is measured with the neighbouring beat's other wave taken out.
        """
        (q, s), cycle = qrs, float(cycles.mean())

        def find_p(beat: Floats) -> Span | None:
            p = self._find(beat, (q - cycle / 2, q), q, P_SHARE * cycle, P_WAVE)
            return p if p and p[0] >= 0 and q - p[1] >= SHORTEST_PQ else None

        def find_t(beat: Floats, stop: float) -> Span | None:
            t = self._find(beat, (s, stop), s, stop - s, T_WAVE)
            return (max(t[0], s), t[1]) if t and t[1] <= min(stop + LEVEL, len(beat)) else None

        if not (p := find_p(beat)):
            return None, find_t(beat, cycle + q - USUAL_PR)
        alone = beat - _repeated(isolated(beat, p) + isolated(beat, qrs), cycles)
        if not (t := find_t(alone, cycle + (p[0] + p[1]) / 2)):
            return p, None
        return find_p(beat - _repeated(isolated(alone, t)[::-1], cycles)[::-1]), t

    def _find(self, beat: Floats, room: Span, qrs: float, reach: float, kind: _Kind) -> Span | None:
        """The wave in `room` that peaks nearest this end of the QRS, and within `reach` of it."""
        width = kind.smoothing
        first, last = max(int(room[0]) + 1, 0), min(int(room[1]), len(beat))
        if last - first < 2 * width:
            return None
        stretch = beat[first:last]
        smooth = np.correlate(stretch, np.hanning(width | 1) / (width // 2), "same")
        sizes = np.abs(smooth)
        turns = 1 + np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] >= sizes[2:]))
        lobes = {
            top: float(smooth[top])
            for top in turns[sizes[turns] > self._smallest].tolist()
            if width // 2 <= top < len(stretch) - width // 2
            and abs(first + top - qrs) <= reach
            and sizes[top] > SIGNIFICANT * self._noise(first + top, width // 3)
        }
        if not lobes:
            return None
        if not (feet := find_feet(stretch, smooth, *_outer_tops(lobes, qrs - first, LOBE_REACH * width))):
            return None
        on, off = first + feet[0], first + feet[1]
        return (on, off) if kind.shortest <= off - on <= kind.longest else None

    def _noise(self, at: int, reach: int) -> float:
        return _rms(self._errors[:, at - reach : at + reach + 1].sum(axis=1)) / (2 * reach + 1)


def _outer_tops(lobes: dict[int, float], qrs: float, reach: float) -> tuple[int, int]:
    """The two tops of a biphasic wave, or its one top twice, given the height of every candidate."""

    def size(top: int) -> float:
        return abs(lobes[top])

    large = [top for top in lobes if size(top) >= MINOR * max(map(size, lobes))]
    nearest = min(large, key=lambda top: abs(top - qrs))
    main = max((top for top in large if abs(top - nearest) <= reach), key=size)
    opposed = (top for top in large if abs(top - main) <= reach and lobes[top] * lobes[main] < 0)
    other = max(opposed, key=size, default=main)
    return min(main, other), max(main, other)


def _vertex(three: Floats) -> float:
    """Where the parabola through three samples turns, from the middle one."""
    bend = float(three[0] - 2 * three[1] + three[2])
    return min(max(float(three[0] - three[2]) / (2 * bend), -1.0), 1.0) if bend else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.vdot(values, values) / values.size))

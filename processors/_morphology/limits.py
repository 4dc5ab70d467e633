"""Finds where the P, QRS and T waves of an averaged fetal beat begin and end.

After Mantini et al., "Fetal cardiac time intervals: validation of an automatic tool for beat-to-beat
detection on fetal magnetocardiograms". The QRS limits are their tangents, drawn on the outermost flanks
so that Q and S count. A tangent cuts a tenth off each end of a wave with rounded feet, which is 15 ms of
a T wave, so for P and T each flank is fitted with a family of shapes instead.

Positions are in samples of the beat, and may be fractional.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from processors._hop import Floats
from processors._morphology.band import samples

SIGNIFICANT = 4.5  # standard errors of the average by which a wave must stand out
R_SEARCH = samples(0.03)  # around the beat's reported time
QRS_REACH = samples(0.08)  # from R
QRS_SLOPE = 0.08  # of the steepest: what still belongs to the complex
QRS_PAUSE = samples(0.008)  # the longest flat stretch within it
LEVEL = samples(0.014)  # the stretch beside the QRS that gives the baseline
P_SHARE = 3 / 8  # of the cycle before Q, in which P peaks
USUAL_PR = samples(0.1)  # bounds the T wave where no P is seen
SMALLEST = 0.02  # of the QRS: the filters themselves leave ripples of up to half this
SECOND_LOBE = 0.35  # of the main one: from here on a wave is biphasic

_FLANK = np.linspace(0, 3.2, 64)  # from a wave's top outwards, in distances from top to half height

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class Limits:
    """A wave that is under the noise has none."""

    r: float
    level: float  # of the baseline
    p: Span | None
    qrs: Span
    t: Span | None


def find_limits(beat: Floats, errors: Floats, near: int, cycle: float) -> Limits | None:
    """Delineate a (samples,) beat whose R is `near` some sample, with `cycle` samples to the next.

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
    waves = _SlowWaves(beat - level, errors - errors[:, pq].mean(axis=1, keepdims=True), heights.max())
    p = waves.find(q - P_SHARE * cycle, q, earliest=q - cycle / 2, width=samples(0.02))
    next_p = cycle + (p[0] if p else q - USUAL_PR)
    t = waves.find(s, next_p, earliest=s, width=samples(0.05))
    return Limits(r + _vertex(beat[r - 1 : r + 2]), level, p, (q, s), t)


def _qrs_end(side: Floats, slope_noise: float) -> float | None:
    """How far from R, which is `side[0]`, the tangent to the last steep flank meets the baseline."""
    slopes = (side[2 : QRS_REACH + 2] - side[:QRS_REACH]) / 2  # slopes[n] is at side[n + 1]
    sizes = np.abs(slopes)
    steepest = sizes[:R_SEARCH].max()
    if steepest <= 2 * SIGNIFICANT * slope_noise:
        return None
    steep = np.flatnonzero(sizes > max(QRS_SLOPE * steepest, 0.7 * SIGNIFICANT * slope_noise))
    pauses = np.flatnonzero(np.diff(steep) > QRS_PAUSE + 1)
    last = first = int(steep[pauses[0] if len(pauses) else -1])
    while first and slopes[first - 1] * slopes[last] > 0:
        first -= 1
    touch = first + int(sizes[first : last + 1].argmax())
    level = side[last + 3 : last + 3 + LEVEL // 2].mean()
    end = touch + 1 + float((level - side[touch + 1]) / slopes[touch])
    return end if 0 < end < QRS_REACH else None


class _SlowWaves:
    """Looks for P and T in a beat whose baseline is zero."""

    def __init__(self, beat: Floats, errors: Floats, qrs_height: float) -> None:
        self._beat, self._errors, self._smallest = beat, errors, SMALLEST * qrs_height

    def find(self, start: float, stop: float, earliest: float, width: int) -> Span | None:
        """The wave that peaks between `start` and `stop`, looked for after smoothing over `width`."""
        first, last = max(int(earliest) + 1, 0), min(int(stop), len(self._beat))
        skipped = max(int(start) - first, 0)
        if last - first - skipped < 2 * width:
            return None
        stretch, kernel = self._beat[first:last], np.hanning(width | 1) / (width // 2)
        smooth = np.correlate(stretch, kernel, "same")
        top = skipped + int(np.abs(smooth[skipped:]).argmax())
        if not width // 2 <= top < len(stretch) - width // 2:
            return None

        def stands_out(at: int) -> bool:
            noise = self._errors[:, first + at - width // 4 : first + at + width // 4 + 1].mean(axis=1)
            return bool(abs(smooth[at]) > max(SIGNIFICANT * _rms(noise), self._smallest))

        if not stands_out(top):
            return None
        tops = sorted([top, _second_lobe(smooth, top, skipped, stands_out)])
        before = _foot(stretch[tops[0] :: -1], smooth[tops[0] :: -1])
        after = _foot(stretch[tops[1] :], smooth[tops[1] :])
        if before is None or after is None:
            return None
        return max(first + tops[0] - before, earliest), min(first + tops[1] + after, stop + width / 2)


def _second_lobe(smooth: Floats, top: int, start: int, stands_out: Callable[[int], bool]) -> int:
    """The top of the other half of a biphasic wave, or `top` again."""
    shape = smooth / smooth[top]
    other = start + int(shape[start:].argmin())
    between = shape[min(top, other) : max(top, other)]
    adjoining = (np.abs(between) < -shape[other] / 4).sum() < len(between) / 4
    if shape[other] < -SECOND_LOBE and start < other < len(shape) - 1 and adjoining and stands_out(other):
        return other
    return top


def _foot(flank: Floats, smooth: Floats) -> float | None:
    """How far from its top, `flank[0]`, a wave reaches the baseline; None if it does not come down."""
    shape = smooth / smooth[0]
    below = int((shape < 0.5).argmax())
    if not below:
        return None
    half = below - float((0.5 - shape[below]) / (shape[below - 1] - shape[below]))
    # Where the next wave begins, the baseline is taken to go on.
    values = np.interp(half * _FLANK, np.arange(len(flank)), flank / smooth[0], right=0.0)
    values -= values.mean()
    shapes, feet = _flanks()
    misfits = np.maximum(values @ values - np.maximum(shapes @ values, 0) ** 2, 1e-9)
    independent = min(half * _FLANK[-1], len(_FLANK)) / 2  # samples, at about half the band
    odds = (misfits.min() / misfits) ** (independent / 2)
    return half * float(odds @ feet / odds.sum())


@cache
def _flanks() -> tuple[Floats, Floats]:
    """Flanks with sharp to rounded feet, each of zero mean and unit length, and where each ends."""
    tops, feet = (
        grid.reshape(-1, 1) for grid in np.meshgrid(np.linspace(-0.45, 0.45, 7), np.arange(1.2, 2.7, 0.05))
    )
    way_down = np.minimum(np.abs(_FLANK - tops) / (feet - tops), 1)
    arch = np.cos(np.pi / 2 * way_down)
    shapes = np.concatenate([1 - way_down, *(arch**power for power in (1, 1.3, 1.65, 2))])
    shapes -= shapes.mean(axis=1, keepdims=True)
    return shapes / np.linalg.norm(shapes, axis=1, keepdims=True), np.resize(feet, len(shapes))


def _vertex(three: Floats) -> float:
    """Where the parabola through three samples turns, from the middle one."""
    bend = float(three[0] - 2 * three[1] + three[2])
    return min(max(float(three[0] - three[2]) / (2 * bend), -1.0), 1.0) if bend else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.vdot(values, values) / values.size))

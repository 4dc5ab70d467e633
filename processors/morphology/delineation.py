"""Finds where the P, QRS and T waves of an averaged fetal beat begin and end.

After Mantini et al., "Fetal cardiac time intervals: validation of an automatic tool for beat-to-beat
detection on fetal magnetocardiograms". The QRS limits are their tangents, drawn on the outermost flanks
so that Q and S count. A tangent cuts a tenth off each end of a rounded wave, which is 15 ms of a T wave,
so for P and T each flank is fitted with a family of shapes instead.

Positions are in samples of the beat, and may be fractional.
"""

from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.morphology.flanks import find_wave_limits
from processors.morphology.timebase import samples

R_SEARCH = samples(0.03)  # on each side of the beat's reported time
QRS_SEARCH = samples(0.08)  # on each side of R
QRS_MIN_SLOPE_SHARE = 0.08  # of the steepest slope: what still belongs to the complex
QRS_RETURN_SLOPE_SHARE = 0.03  # the same for the way back from a small Q or S
QRS_SLOPE_STANDARD_ERRORS = 3.0  # by which such a slope must also stand out
QRS_MAX_HIDDEN_SLOPE_SHARE = 0.25  # if noise could hide a Q or an S this steep, the QRS is not measured
QRS_MAX_FLAT = samples(0.008)  # the longest flat segment within the complex
ISOELECTRIC = samples(0.014)  # the segment beside the QRS that gives the baseline

P_SEARCH_CYCLE_SHARE = 3 / 8  # before Q, in which P peaks (Mantini et al.)
MIN_PQ = samples(0.012)  # a P any nearer to Q leaves no baseline to measure it from
TYPICAL_PR = samples(0.1)  # bounds the T wave where no P is seen
PEAK_STANDARD_ERRORS = 4.5  # by which a P or T wave must stand out of the average
MIN_PEAK_QRS_SHARE = 0.02  # the filters themselves leave ripples of up to half this
MIN_LOBE_SHARE = 0.35  # of the largest lobe: anything less is not part of a wave
MAX_LOBE_DISTANCE = 2.2  # in smoothing widths, between the two lobes of a biphasic wave

Span = tuple[float, float]


@dataclass(frozen=True, slots=True)
class _WaveModel:
    smoothing_width: int  # a third of the wave, to find its peak
    min_length: int  # anything outside these two is noise, or a step in the baseline
    max_length: int


P_WAVE = _WaveModel(samples(0.02), samples(0.04), samples(0.11))
T_WAVE = _WaveModel(samples(0.05), samples(0.05), samples(0.3))


@dataclass(frozen=True, slots=True)
class WaveLimits:
    """The fiducial points of one beat. A wave that is under the noise has none."""

    r: float
    baseline: float  # the isoelectric level
    p: Span | None
    qrs: Span
    t: Span | None
    has_st: bool  # False where T rises straight from the QRS: it has an end, but no onset to measure


def delineate(beat: Floats, errors: Floats, near: int, cycles: Floats) -> WaveLimits | None:
    """The limits of a (samples,) averaged beat whose R is `near` some sample; None without a clear QRS.

    `errors` (rows, samples) are draws of its noise: their root mean square is its standard error.
    `cycles` are the RR intervals, in samples, of the beats that were averaged.
    """
    median = np.sort(beat[near - QRS_SEARCH : near + QRS_SEARCH + 1])[QRS_SEARCH]
    heights = np.abs(beat[near - R_SEARCH : near + R_SEARCH + 1] - median)
    r = near - R_SEARCH + int(heights.argmax())
    noise = errors[:, r - QRS_SEARCH : r + QRS_SEARCH]
    slope_error = _rms(noise[:, 2:] - noise[:, :-2]) / 2
    before = _qrs_limit(beat[r::-1], slope_error)
    after = _qrs_limit(beat[r:], slope_error)
    if before is None or after is None:
        return None
    q, s = r - before, r + after
    pq = slice(int(q) - ISOELECTRIC, int(q))
    baseline = float(beat[pq].mean())
    finder = _SlowWaveFinder(errors - errors[:, pq].mean(axis=1, keepdims=True), heights.max())
    p, t = finder.p_and_t(beat - baseline, (q, s), cycles)
    has_st = t is not None and t[0] - s >= ISOELECTRIC
    return WaveLimits(r + _parabolic_peak(beat[r - 1 : r + 2]), baseline, p, (q, s), t, has_st)


def isolate_wave(beat: Floats, span: Span) -> Floats:
    """One wave of the beat, measured from the line that joins its limits, with zeros elsewhere."""
    first = max(int(span[0]), 0)
    last = min(int(span[1]) + 1, len(beat) - 1)
    ends = beat[max(first - 2, 0) : first + 1].tolist(), beat[last : last + 3].tolist()
    before, after = (sum(end) / len(end) for end in ends)
    wave = np.zeros(len(beat))
    wave[first:last] = beat[first:last] - before - (after - before) / (last - first) * np.arange(last - first)
    return wave


def _in_next_beat(wave: Floats, cycles: Floats) -> Floats:
    """What the next beat's copy of a wave adds to the average: its mean over the delays `cycles`."""
    lags = np.rint(cycles).astype(np.intp)
    shortest = min(int(lags.min()), len(wave))
    copies = np.zeros(len(wave))
    copies[shortest:] = np.convolve(wave, np.bincount(lags - shortest))[: len(wave) - shortest]
    return copies / len(lags)


def _qrs_limit(side: Floats, slope_error: float) -> float | None:
    """How far from R, which is `side[0]`, the tangent to the last steep flank meets the baseline."""
    slopes = (side[2 : QRS_SEARCH + 2] - side[:QRS_SEARCH]) / 2  # slopes[n] is at side[n + 1]
    magnitudes = np.abs(slopes)
    steepest = magnitudes[:R_SEARCH].max()
    noise_floor = QRS_SLOPE_STANDARD_ERRORS * slope_error
    if QRS_MAX_HIDDEN_SLOPE_SHARE * steepest <= noise_floor:
        return None
    last = _last_steep_sample(slopes, max(QRS_MIN_SLOPE_SHARE * steepest, noise_floor))
    if last is None:
        return None
    # A small Q or S has a shallow outer flank. Without it the complex would seem to end in its trough.
    if slopes[last] * slopes[: last + 1][magnitudes[: last + 1].argmax()] > 0:
        back = -np.sign(slopes[last]) * slopes[last : last + QRS_MAX_FLAT + 3]
        returning = np.flatnonzero(back > max(QRS_RETURN_SLOPE_SHARE * steepest, noise_floor))
        if returning.size > 1:
            last += int(returning[-1])
    # The tangent touches the steepest point of that flank alone: a Q or an S may be a mere shoulder on R.
    tangent = last
    while tangent and slopes[tangent - 1] / slopes[tangent] > 1:
        tangent -= 1
    baseline = side[last + 3 : last + 3 + ISOELECTRIC // 2].mean()
    limit = tangent + 1 + float((baseline - side[tangent + 1]) / slopes[tangent])
    return min(max(limit, last), last + QRS_MAX_FLAT) if last < QRS_SEARCH - QRS_MAX_FLAT else None


def _last_steep_sample(slopes: Floats, threshold: float) -> int | None:
    """The last slope over `threshold` before the complex goes flat. One steep sample alone is a ripple."""
    over = np.abs(slopes) > threshold
    steep = 1 + np.flatnonzero(over[1:] & over[:-1] & (slopes[1:] * slopes[:-1] > 0))
    flats = np.flatnonzero(np.diff(steep) > QRS_MAX_FLAT + 2)
    return int(steep[flats[0] if len(flats) else -1]) if len(steep) else None


class _SlowWaveFinder:
    """Looks for P and T in a beat whose baseline is zero."""

    def __init__(self, errors: Floats, qrs_height: float) -> None:
        self._errors = errors
        self._min_height = MIN_PEAK_QRS_SHARE * qrs_height

    def p_and_t(self, beat: Floats, qrs: Span, cycles: Floats) -> tuple[Span | None, Span | None]:
        """T ends where the next P begins, and as the rhythm varies the average smears each into the other.

        So each is measured with the neighbouring beat's other wave subtracted.
        """
        q, s = qrs
        cycle = float(cycles.mean())

        def find_p(beat: Floats) -> Span | None:
            p = self._find(beat, (q - cycle / 2, q), q, P_SEARCH_CYCLE_SHARE * cycle, P_WAVE)
            return p if p and p[0] >= 0 and q - p[1] >= MIN_PQ else None

        def find_t(beat: Floats, stop: float) -> Span | None:
            t = self._find(beat, (s, stop), s, stop - s, T_WAVE)
            return (max(t[0], s), t[1]) if t and t[1] <= min(stop + ISOELECTRIC, len(beat)) else None

        if not (p := find_p(beat)):
            return None, find_t(beat, cycle + q - TYPICAL_PR)
        without_next = beat - _in_next_beat(isolate_wave(beat, p) + isolate_wave(beat, qrs), cycles)
        if not (t := find_t(without_next, cycle + (p[0] + p[1]) / 2)):
            return p, None
        previous_t = _in_next_beat(isolate_wave(without_next, t)[::-1], cycles)[::-1]
        return find_p(beat - previous_t), t

    def _find(
        self, beat: Floats, window: Span, qrs_limit: float, max_distance: float, model: _WaveModel
    ) -> Span | None:
        """The wave in `window` that peaks nearest this limit of the QRS, and within `max_distance` of it."""
        width = model.smoothing_width
        first = max(int(window[0]) + 1, 0)
        last = min(int(window[1]), len(beat))
        if last - first < 2 * width:
            return None
        segment = beat[first:last]
        smoothed = np.correlate(segment, np.hanning(width | 1) / (width // 2), "same")
        heights = np.abs(smoothed)
        # Local maxima in one line, where scipy.signal.find_peaks would add a second to the start-up.
        peaks = 1 + np.flatnonzero((heights[1:-1] > heights[:-2]) & (heights[1:-1] >= heights[2:]))
        lobes = {
            peak: float(smoothed[peak])
            for peak in peaks[heights[peaks] > self._min_height].tolist()
            if width // 2 <= peak < len(segment) - width // 2
            and abs(first + peak - qrs_limit) <= max_distance
            and heights[peak] > PEAK_STANDARD_ERRORS * self._standard_error(first + peak, width // 3)
        }
        if not lobes:
            return None
        outer_peaks = _outer_peaks(lobes, qrs_limit - first, MAX_LOBE_DISTANCE * width)
        if not (limits := find_wave_limits(segment, smoothed, *outer_peaks)):
            return None
        onset, end = first + limits[0], first + limits[1]
        return (onset, end) if model.min_length <= end - onset <= model.max_length else None

    def _standard_error(self, centre: int, half_width: int) -> float:
        sums = self._errors[:, centre - half_width : centre + half_width + 1].sum(axis=1)
        return _rms(sums) / (2 * half_width + 1)


def _outer_peaks(lobes: dict[int, float], qrs_limit: float, max_distance: float) -> tuple[int, int]:
    """The two peaks of a biphasic wave, or its one peak twice, given every candidate's signed height."""

    def height(peak: int) -> float:
        return abs(lobes[peak])

    large = [peak for peak in lobes if height(peak) >= MIN_LOBE_SHARE * max(map(height, lobes))]
    nearest = min(large, key=lambda peak: abs(peak - qrs_limit))
    main = max((peak for peak in large if abs(peak - nearest) <= max_distance), key=height)
    opposed = (peak for peak in large if abs(peak - main) <= max_distance and lobes[peak] * lobes[main] < 0)
    other = max(opposed, key=height, default=main)
    return min(main, other), max(main, other)


def _parabolic_peak(three: Floats) -> float:
    """The vertex of the parabola through three samples, from the middle one."""
    curvature = float(three[0] - 2 * three[1] + three[2])
    return min(max(float(three[0] - three[2]) / (2 * curvature), -1.0), 1.0) if curvature else 0.0


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.vdot(values, values) / values.size))

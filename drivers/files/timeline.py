"""Finds the rate and the gaps of a record from one time stamp for each sample.

Stamps may be exact, rounded, jittered or bunched in bursts. Jitter makes a stamp late and a later one
early again; only a gap makes time jump ahead for good. So a step counts as a gap when it is well beyond
how far the stamps around it wander.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from drivers import limits
from drivers.files.record import Floats, cut_short
from drivers.protocol import Block, SourceError

Mask = NDArray[np.bool_]

UNKNOWN_GAP_S = 1.0  # stands for a pause of unknown length, so that no RR interval spans it

_WINDOW_STEPS = 2**14  # steps that are judged together
_WANDER_STEPS = 256  # steps over which the wander is measured
_BURST_STEP_S = 5e-5  # stamps closer than this were taken on arrival, a burst at a time
LONGEST_BURST_S = 2.0  # Neuromag, the slowest sender known, sends about once a second
_RATE_TOLERANCE = (
    0.01  # share of a window by which its stamps may stray from a steady rate, besides their jitter
)
_ODD_STEPS = 3  # two rows that changed places make so many
_JITTER_PEAK_RATIO = 10  # of the largest step back, to the largest deviation after those odd ones
_START_ERROR_S = 1e-4  # of a block's start; MATLAB's dates resolve 1e-5 s
_LATEST_S = 1e12  # 30,000 years: a larger stamp is damage


@dataclass(slots=True)
class Timeline:
    rows: int = 0
    gaps: list[tuple[int, float]] = field(default_factory=list)  # the row after each, and the step to it in s
    steps: int = 0  # those that are not gaps
    steps_s: float = 0.0
    wander_s: float = 0.0

    @property
    def uncertainty(self) -> float:
        """The share by which the measured rate may be off."""
        return 1e-9 + self.wander_s * math.sqrt(len(self.gaps) + 1) / self.steps_s

    def rate(self, expected: float | None) -> float:
        """The expected rate if the stamps allow it, or else the roundest one that they do."""
        measured = self.steps / self.steps_s
        candidates = [expected or 0.0, *(round(measured, digits) for digits in range(7))]
        return next((fs for fs in candidates if fs and abs(fs / measured - 1) <= self.uncertainty), measured)

    def length(self, fs: float) -> int:
        """Samples, gaps included."""
        return self.rows + sum(missing for _, missing in self._missing(fs))

    def blocks(self, batches: Iterable[Floats], fs: float) -> Iterator[Block]:
        """Consecutive rows, cut at each gap and put in their place."""
        gaps, row, shift = deque(self._missing(fs)), 0, 0
        for whole in batches:
            batch = whole[: self.rows - row]  # the file may have grown since
            while gaps and gaps[0][0] < row + len(batch):
                after, missing = gaps.popleft()
                yield Block(batch[: after - row], row + shift)
                batch, row, shift = batch[after - row :], after, shift + missing
            yield Block(batch, row + shift)
            if (row := row + len(batch)) == self.rows:
                return
        raise cut_short("the file", row, self.rows, "samples")

    def _missing(self, fs: float) -> Iterator[tuple[int, int]]:
        return ((row, max(1, round(step_s * fs) - 1)) for row, step_s in self.gaps)


def scan(stamps_s: Iterable[Floats], expected: float | None, *, jittered: bool = False) -> Timeline:
    """Go through the stamps in bounded memory. Only jitter may put one before the last.

    `jittered` says that they have some; otherwise they must show it.
    """
    timeline = Timeline()
    for window, own in _windows(stamps_s):
        first_row = max(timeline.rows - 1, 0)
        _check_order(window, first_row, LONGEST_BURST_S if jittered else _jitter_leeway_s(window))
        if len(steps_s := np.diff(window)):
            _add(timeline, steps_s[:own], _gaps(steps_s, expected)[:own], first_row)
        timeline.rows = first_row + own + 1
    if not timeline.rows:
        raise SourceError("it holds no samples")
    if timeline.steps_s < 1 / limits.RATE_HZ:
        raise SourceError("its times do not advance, so they give no sampling rate")
    return timeline


def place_blocks(
    starts_s: Sequence[float], durations_s: Sequence[float]
) -> tuple[list[float], tuple[str, ...]]:
    """Where each block of a record begins, from the first, and notes. `starts_s` is NaN where unknown."""
    places_s, unknown = [0.0], 0
    for (start_s, next_start_s), duration_s in zip(pairwise(starts_s), durations_s, strict=False):
        if not (gap_s := next_start_s - start_s - duration_s) > -_START_ERROR_S:
            gap_s, unknown = UNKNOWN_GAP_S, unknown + 1
        places_s.append(places_s[-1] + duration_s + (gap_s if gap_s > _START_ERROR_S else 0.0))
    limits.check_gaps(len(places_s) - 1, places_s[-1] - sum(durations_s[:-1]))
    return places_s, (unknown_gaps_note(unknown),) if unknown else ()


def unknown_gaps_note(count: int) -> str:
    return f"the length of {count} of its pauses is not stated, and is taken as {UNKNOWN_GAP_S:g} s"


def rough_step(stamps: Floats) -> float:
    """The usual step, in whatever unit the stamps have."""
    lag = max(1, len(stamps) // 8)  # wide enough to even out rounding, narrow enough to miss a gap
    steps = np.diff(stamps)
    if (
        len(steps)
        and (typical := float(np.median(steps))) > 0
        and np.mean(np.isclose(steps, typical, atol=0)) > 0.9
    ):
        return typical
    return float(np.median(stamps[lag:] - stamps[:-lag])) / lag if len(steps) else math.nan


def _windows(stamps_s: Iterable[Floats]) -> Iterator[tuple[Floats, int]]:
    """Overlapping stamps, and how many steps are the window's own. The rest show if late stamps catch up."""
    held: list[Floats] = []
    count = 0
    for batch in stamps_s:
        held.append(batch)
        if (count := count + len(batch)) > 2 * _WINDOW_STEPS:
            rest = np.concatenate(held)
            while len(rest) > 2 * _WINDOW_STEPS:
                yield rest[: _WINDOW_STEPS + _WINDOW_STEPS // 4], _WINDOW_STEPS
                rest = rest[_WINDOW_STEPS:]
            held, count = [rest], len(rest)
    if count:
        yield np.concatenate(held), count - 1


def _jitter_leeway_s(stamps_s: Floats) -> float:
    """How far a stamp may go back. Jitter shows in many steps; a few odd ones are rows out of order."""
    steps_s = np.diff(stamps_s)
    if np.count_nonzero(steps_s < 0) == 0 or len(steps_s) <= _ODD_STEPS:
        return 0.0
    jitter_s = np.sort(np.abs(steps_s - np.median(steps_s)))[-_ODD_STEPS - 1]
    return float(np.fmin(LONGEST_BURST_S, _JITTER_PEAK_RATIO * jitter_s))


def _check_order(stamps_s: Floats, first_row: int, leeway_s: float) -> None:
    if len(bad := np.flatnonzero(~(np.abs(stamps_s) < _LATEST_S))):
        raise SourceError(f"sample {first_row + bad[0] + 1} has no valid time")
    if len(back := np.flatnonzero(np.diff(stamps_s) < -leeway_s)):
        before, after = stamps_s[back[0] : back[0] + 2]
        raise SourceError(
            f"time goes back at sample {first_row + back[0] + 2}, from {before:.12g} to {after:.12g} s"
        )


def _add(timeline: Timeline, steps_s: Floats, gaps: Mask, first_row: int) -> None:
    count, total_s = int(np.count_nonzero(~gaps)), float(steps_s[~gaps].sum())
    jitter_s = np.where(gaps, 0.0, steps_s - total_s / max(count, 1))
    lateness_s = jitter_s.cumsum()
    wander_s = float(np.ptp(lateness_s))
    drift_s = abs(total_s - count * timeline.steps_s / timeline.steps) if timeline.steps else 0.0
    if max(wander_s, drift_s) > 4 * max(np.abs(jitter_s).max(), timeline.wander_s) + _RATE_TOLERANCE * abs(
        total_s
    ):
        last_row = first_row + len(steps_s) + 1
        raise SourceError(f"its rate is not steady between samples {first_row + 1} and {last_row}")
    for i in np.flatnonzero(gaps):
        # The two stamps at a gap's edges are as jittered as any, so their neighbours settle its length.
        before_s, after_s = (
            lateness_s[max(0, i - 2 * _WANDER_STEPS) : i + 1],
            lateness_s[i : i + 2 * _WANDER_STEPS],
        )
        shift_s = float(after_s.mean() - before_s.mean())
        timeline.gaps.append((first_row + int(i) + 1, float(steps_s[i]) + shift_s))
        total_s -= shift_s
    limits.check_gaps(len(timeline.gaps), sum(step_s for _, step_s in timeline.gaps))
    timeline.steps += count
    timeline.steps_s += total_s
    timeline.wander_s = max(timeline.wander_s, wander_s)


def _gaps(steps_s: Floats, expected: float | None) -> Mask:
    if expected and _on_grid(steps_s * expected, 0.01):
        return steps_s * expected > 1.5
    typical_s = float(np.quantile(steps_s, 0.5, method="lower"))
    if typical_s > _BURST_STEP_S and _on_grid(multiples := steps_s / typical_s, 0.1):
        return multiples > (2.5 if _skips_by_rounding(np.rint(multiples), typical_s) else 1.5)
    ordinary = steps_s <= 1.5 * abs(np.quantile(steps_s, 0.99, method="lower"))
    if steps_s[ordinary].mean() < _BURST_STEP_S:
        ordinary |= steps_s < LONGEST_BURST_S
    period_s = abs(steps_s[ordinary].mean())
    lateness_s = np.where(ordinary, steps_s - period_s, 0.0).cumsum()
    wander_s = max(
        np.ptp(lateness_s[i : i + _WANDER_STEPS + 1]) for i in range(0, len(steps_s), _WANDER_STEPS)
    )
    gaps: Mask = steps_s > 1.5 * period_s + 2 * wander_s
    return gaps


def _on_grid(multiples: Floats, tolerance: float) -> bool:
    short = multiples[multiples < 5]
    return bool(len(short) and round(short.min()) == 1 and np.abs(short - np.rint(short)).max() < tolerance)


def _skips_by_rounding(multiples: Floats, typical_s: float) -> bool:
    """Times rounded to the millisecond at 960 Hz skip one now and then too, but they do so evenly."""
    skips, digits = multiples[multiples < 3] - 1, math.log10(typical_s)
    if skips.sum() < 8 or abs(digits - round(digits)) > 0.01:
        return False
    return bool(np.ptp((skips - skips.mean()).cumsum()) < 1.5 + np.count_nonzero(multiples > 2))

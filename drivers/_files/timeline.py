"""Finds the rate and the gaps of a record from one time stamp for each sample.

Stamps may be exact, rounded, jittered or bunched in bursts. Jitter makes a stamp late and a later one
early again; only a gap makes time jump ahead for good. So a step counts as a gap when it is well beyond
how far the stamps around it wander.
"""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from drivers import _limits
from drivers._files.record import Floats
from drivers.protocol import Block, SourceError

Mask = NDArray[np.bool_]

_WINDOW = 2**14  # steps that are judged together
_NEIGHBOURS = 256  # steps over which the wander is measured
_BURST_STEP_S = 5e-5  # stamps closer than this were taken on arrival, a burst at a time
_LONGEST_BURST_S = 2.0
_UNEVEN = 0.01  # share of a window by which its stamps may stray from a steady rate, besides their jitter
_LATEST_S = 1e12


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
        for batch in batches:
            while gaps and gaps[0][0] < row + len(batch):
                after, missing = gaps.popleft()
                yield Block(batch[: after - row], row + shift)
                batch, row, shift = batch[after - row :], after, shift + missing
            yield Block(batch, row + shift)
            row += len(batch)

    def _missing(self, fs: float) -> Iterator[tuple[int, int]]:
        return ((row, max(1, round(step_s * fs) - 1)) for row, step_s in self.gaps)


def scan(stamps_s: Iterable[Floats], expected: float | None, *, jittered: bool = False) -> Timeline:
    """Go through the stamps in bounded memory. Unless they are `jittered`, none may be before the last."""
    timeline = Timeline()
    for window in _windows(stamps_s):
        first_row = max(timeline.rows - 1, 0)
        _check_order(window, first_row, _LONGEST_BURST_S if jittered else 0.0)
        if len(window) > 1:
            _add(timeline, np.diff(window), first_row, expected)
        timeline.rows = first_row + len(window)
    if not timeline.rows:
        raise SourceError("it holds no samples")
    if timeline.steps_s < 1 / _limits.RATE_HZ:
        raise SourceError("its times do not advance, so they give no sampling rate")
    return timeline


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


def _windows(stamps_s: Iterable[Floats]) -> Iterator[Floats]:
    """Each starts with the last stamp of the one before. A short rest is joined to the last."""
    held: list[Floats] = []
    count = 0
    for batch in stamps_s:
        held.append(batch)
        if (count := count + len(batch)) > 2 * _WINDOW:
            rest = np.concatenate(held)
            while len(rest) > 2 * _WINDOW:
                yield rest[: _WINDOW + 1]
                rest = rest[_WINDOW:]
            held, count = [rest], len(rest)
    if count:
        yield np.concatenate(held)


def _check_order(stamps_s: Floats, first_row: int, leeway_s: float) -> None:
    if len(bad := np.flatnonzero(~(np.abs(stamps_s) < _LATEST_S))):
        raise SourceError(f"sample {first_row + bad[0] + 1} has no valid time")
    if len(back := np.flatnonzero(np.diff(stamps_s) < -leeway_s)):
        before, after = stamps_s[back[0] : back[0] + 2]
        raise SourceError(
            f"time goes back at sample {first_row + back[0] + 2}, from {before:.12g} to {after:.12g} s"
        )


def _add(timeline: Timeline, steps_s: Floats, first_row: int, expected: float | None) -> None:
    gaps = _gaps(steps_s, expected)
    timeline.gaps += [(first_row + int(i) + 1, float(steps_s[i])) for i in np.flatnonzero(gaps)]
    _limits.check_gaps(len(timeline.gaps), sum(step_s for _, step_s in timeline.gaps))
    if not len(ordinary := steps_s[~gaps]):
        return
    total_s = float(ordinary.sum())
    jitter = ordinary - ordinary.mean()
    wander_s = float(np.ptp(jitter.cumsum()))
    drift_s = abs(total_s - len(ordinary) * timeline.steps_s / timeline.steps) if timeline.steps else 0.0
    if max(wander_s, drift_s) > 4 * max(np.abs(jitter).max(), timeline.wander_s) + _UNEVEN * abs(total_s):
        last_row = first_row + len(steps_s) + 1
        raise SourceError(f"its rate is not steady between samples {first_row + 1} and {last_row}")
    timeline.steps += len(ordinary)
    timeline.steps_s += total_s
    timeline.wander_s = max(timeline.wander_s, wander_s)


def _gaps(steps_s: Floats, expected: float | None) -> Mask:
    if expected and _on_grid(steps_s * expected, 0.01):
        return steps_s * expected > 1.5
    typical_s = float(np.quantile(steps_s, 0.5, method="lower"))
    if typical_s > _BURST_STEP_S and _on_grid(multiples := steps_s / typical_s, 0.1):
        # Times rounded to the millisecond at 960 Hz also skip one, but they do so at even intervals.
        return multiples > (2.5 if _evenly_spread(np.rint(multiples) == 2) else 1.5)
    ordinary = steps_s <= 1.5 * abs(np.quantile(steps_s, 0.99, method="lower"))
    if steps_s[ordinary].mean() < _BURST_STEP_S:
        ordinary |= steps_s < _LONGEST_BURST_S
    period_s = abs(steps_s[ordinary].mean())
    lateness_s = np.where(ordinary, steps_s - period_s, 0.0).cumsum()
    wander_s = max(np.ptp(lateness_s[i : i + _NEIGHBOURS + 1]) for i in range(0, len(steps_s), _NEIGHBOURS))
    gaps: Mask = steps_s > 1.5 * period_s + 2 * wander_s
    return gaps


def _on_grid(multiples: Floats, tolerance: float) -> bool:
    short = multiples[multiples < 5]
    return bool(len(short) and short.min() > 0.5 and np.abs(short - np.rint(short)).max() < tolerance)


def _evenly_spread(marked: Mask) -> bool:
    if np.count_nonzero(marked) < 4:
        return False
    spacings = np.diff(np.flatnonzero(marked))
    usual = np.median(spacings)
    throughout = abs(usual * len(spacings) - len(marked)) < 0.5 * len(marked)
    return bool(throughout and np.mean(np.abs(spacings - usual) <= 1) >= 0.9)

"""Scores the monitor's beats and rates as a live display: what comes late or is blank does not count."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import permutations, product
from operator import getitem
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from processors import Beat, Event, Rates
from processors.events import MOTHER
from streamer.evaluation.reference import Reference, Times

Mask = NDArray[np.bool_]

RATE_STEP_S = 0.25  # the monitor reports its rates this often
RATE_TOLERANCE = 0.1  # a shown rate agrees if it is within this fraction of the true one
RATE_LAG_S = 3.0  # a shown rate may be as old as this
# In an uneven rhythm the right rate is a mean over whole cycles, which no single interval is near.
MEAN_SPANS_S = (2.5, 3.5, 5.0)
MEAN_LAGS_S = (1.0, 1.5, 2.0)  # how long ago such a mean may end
SAME_HEART_F1 = 80.0  # far above what two hearts share by chance
# Each figure, and how a record's comes from those of its fetuses.
FIGURES: dict[str, Callable[[list[float]], float]] = {
    "f1": min,
    "sensitivity": min,
    "precision": min,
    "rr_error_ms": max,
    "agree": fmean,
    "wrong": fmean,
    "delay_s": max,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    tolerance_s: float = 0.05  # between a beat and its mark
    warm_up_s: float = 10.0  # not scored, while the monitor finds the hearts
    deadline_s: float = 2.0  # a beat reported later is missed, so the record's last stretch is not scored


@dataclass(frozen=True, slots=True, kw_only=True)
class HeartScore:
    """Shares are in percent. A figure that is not defined is None."""

    heart: str | None  # the monitor's label; None for a fetus beyond those that it was told of
    reference: int | None  # which of the reference's fetuses, from 0; None for the mother, or for none
    matched: int
    missed: int
    false: int
    f1: float | None
    sensitivity: float | None
    precision: float | None
    rr_error_ms: float | None  # the median
    agree: float | None  # of the time in which the heart beats, its rate was shown and right
    wrong: float | None  # of all the time, a rate was shown and not right
    delay_s: float | None  # the median


@dataclass(frozen=True, slots=True, kw_only=True)
class Score:
    fetuses: tuple[HeartScore, ...]
    mother: HeartScore | None
    scored_s: float
    marks_fit_mother: bool  # some databases mark her beats, in files named like fetal ones

    @property
    def figures(self) -> dict[str, float | None]:
        """For the record as a whole: the worst fetus's beats and delay, and the fetuses' mean for rates."""
        return {
            name: _aggregate(combine, [getattr(f, name) for f in self.fetuses])
            for name, combine in FIGURES.items()
        }


def mean_figures(scores: Iterable[Score]) -> dict[str, float | None]:
    """Each figure's mean over the records for which it is defined."""
    each = [score.figures for score in scores]
    return {name: _aggregate(fmean, [figures[name] for figures in each]) for name in FIGURES}


def _aggregate(combine: Callable[[list[float]], float], values: list[float | None]) -> float | None:
    defined = [value for value in values if value is not None]
    return combine(defined) if defined else None


@dataclass(slots=True)
class _Reported:
    """What the monitor reported for one heart."""

    beats: list[tuple[float, float]] = field(default_factory=list)  # time and delay
    bpm: dict[int, float] = field(default_factory=dict)  # by step


def score(events: Iterable[Event], reference: Reference, seconds: float, rules: Rules | None = None) -> Score:
    """Score all that a monitor reported over `seconds` of signal.

    Labels are paired with the reference's fetuses once, in the way that scores best, so that a swap
    costs every later beat.
    """
    reported, scorer = _by_heart(events), _Scorer(reference, seconds, rules or Rules())
    maternal = reported.pop(MOTHER, _Reported())
    fetuses = _best_pairing(scorer, reported, reference.fetuses)
    as_mother = (scorer.heart(MOTHER, None, maternal, truth).f1 or 0 for truth in reference.fetuses)
    return Score(
        fetuses=fetuses,
        mother=None if reference.mother is None else scorer.heart(MOTHER, None, maternal, reference.mother),
        scored_s=len(scorer.rate_times_s) * RATE_STEP_S,
        marks_fit_mother=max(as_mother, default=0) > SAME_HEART_F1,
    )


def _best_pairing(
    scorer: "_Scorer", reported: Mapping[str, _Reported], truths: Sequence[Times]
) -> tuple[HeartScore, ...]:
    """A label left over is judged against no beats, and a fetus left over on no reports."""
    size = max(len(reported), len(truths))
    labelled = [*sorted(reported.items()), *[(None, _Reported())] * (size - len(reported))]
    true = [*enumerate(truths), *[(None, np.empty(0))] * (size - len(truths))]
    table = [[scorer.heart(label, index, of, truth) for index, truth in true] for label, of in labelled]
    pairings = (tuple(map(getitem, table, order)) for order in permutations(range(size)))
    return max(pairings, key=lambda pairing: sum(heart.f1 or 0 for heart in pairing))


def _by_heart(events: Iterable[Event]) -> dict[str, _Reported]:
    reported: defaultdict[str, _Reported] = defaultdict(_Reported)
    for event in events:
        if isinstance(event, Beat):
            reported[event.heart].beats.append((event.time_s, event.emitted_s - event.time_s))
        elif isinstance(event, Rates):
            for heart, bpm in event.bpm.items():
                reported[heart].bpm[_step(event.time_s)] = np.nan if bpm is None else bpm
    return reported


class _Scorer:
    def __init__(self, reference: Reference, seconds: float, rules: Rules) -> None:
        self._unscored, self._seconds, self._rules = reference.unscored, seconds, rules
        rate_times_s = np.arange(0, seconds + RATE_STEP_S, RATE_STEP_S, dtype=np.float64)
        self.rate_times_s = rate_times_s[self._is_scored(rate_times_s)]

    def heart(self, label: str | None, index: int | None, reported: _Reported, truth: Times) -> HeartScore:
        times, delays = np.array(sorted(reported.beats)).reshape(-1, 2).T
        found = times[delays <= self._rules.deadline_s]
        errors, used = _match(truth, found, self._rules.tolerance_s)
        wanted = self._is_scored(truth)
        errors[~wanted] = np.nan
        matched = int(np.isfinite(errors).sum())
        missed, false = int(wanted.sum()) - matched, int((self._is_scored(found) & ~used).sum())

        shown = np.array([reported.bpm.get(step, np.nan) for step in map(_step, self.rate_times_s.tolist())])
        right, beating = _right_rates(truth, self.rate_times_s, shown)
        return HeartScore(
            heart=label,
            reference=index,
            matched=matched,
            missed=missed,
            false=false,
            f1=_percent(2 * matched, 2 * matched + missed + false) if wanted.any() else None,
            sensitivity=_percent(matched, matched + missed),
            precision=_percent(matched, matched + false),
            rr_error_ms=_median(1000 * np.abs(np.diff(errors))),
            agree=_percent((right & beating).sum(), beating.sum()),
            wrong=_percent((~right & np.isfinite(shown)).sum(), len(shown)) if label else None,
            delay_s=_median(delays[times >= self._rules.warm_up_s]),
        )

    def _is_scored(self, times: Times) -> Mask:
        counts = (times >= self._rules.warm_up_s) & (times <= self._seconds - self._rules.deadline_s)
        for start_s, end_s in self._unscored:
            counts[times.searchsorted(start_s) : times.searchsorted(end_s, "right")] = False
        return counts


def _step(time_s: float) -> int:
    return round(time_s / RATE_STEP_S)


def _match(truth: Times, found: Times, tolerance_s: float) -> tuple[Times, Mask]:
    """Pair beats one to one: each true beat's timing error, or NaN, and which found beats were used."""
    errors, used = np.full(len(truth), np.nan), np.zeros(len(found), dtype=bool)
    starts, ends = found.searchsorted(truth - tolerance_s), found.searchsorted(truth + tolerance_s, "right")
    for index, (time_s, start, end) in enumerate(zip(truth, starts, ends, strict=True)):
        if free := [(abs(found[near] - time_s), near) for near in range(start, end) if not used[near]]:
            nearest = min(free)[1]
            errors[index], used[nearest] = found[nearest] - time_s, True
    return errors, used


def _right_rates(truth: Times, times: Times, shown: Times) -> tuple[Mask, Mask]:
    """At each time, whether the shown rate is near a recent true one, and whether the heart beats."""
    right = np.zeros(len(times), dtype=bool)
    if len(truth) < 2:
        return right, right
    rates = 60 / np.diff(truth)
    before_each = np.concatenate([rates[:1], rates, [np.nan]])
    for lag_s in np.arange(0, RATE_LAG_S + RATE_STEP_S / 2, RATE_STEP_S):
        true = before_each[truth.searchsorted(times - lag_s)]
        right |= np.abs(shown - true) <= RATE_TOLERANCE * true
    for lag_s, span_s in product(MEAN_LAGS_S, MEAN_SPANS_S):
        edges = np.array([times - lag_s - span_s, times - lag_s])
        first, last = np.interp(edges, truth, np.arange(len(truth)), right=np.nan)  # in beats
        true = 60 * (last - first) / span_s
        right |= np.abs(shown - true) <= RATE_TOLERANCE * true
    return right, times <= truth[-1]


def _percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def _median(values: Times) -> float | None:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else None

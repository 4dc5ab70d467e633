"""One case's figures: those of `fetalstream evaluate`, and the alarms that were missed or false."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks._cases import Case
from benchmarks._signals import Floats
from processors import AlarmChange, Beat, Event, Rates
from processors.events import MOTHER
from streamer.evaluation.scoring import RATE_STEP_S, Rules, score

RULES = Rules()
MATERNAL_RULES = Rules(tolerance_s=0.15)  # the convention for adult QRS detectors
PLAUSIBLE_BPM = (100.0, 200.0)  # for a healthy fetus without marks
RATE_LIMITS = {"tachycardia": (160.0, 1), "bradycardia": (110.0, -1)}  # in bpm, and on which side
LIMIT_MARGIN_BPM = 5.0  # so near to a limit, an alarm is neither owed nor false
TRUE_RATE_OVER_S = 5.0
RATE_ALARM_DUE_S = 75.0  # the default delay of 60 s, and 15 s of grace
ALARM_CAUSE_WITHIN_S = 15.0
LOSS_ALARM_DUE_S = 30.0


@dataclass(frozen=True, slots=True, kw_only=True)
class Figures:
    """In percent; None where a figure is not defined. Alarms read ``A:bradycardia@85``."""

    f1: float | None = None  # of the worst fetus
    agree: float | None = None
    shown: float | None = None  # of the time with a rate, for a fetus without marks
    wrong: float | None = None
    mother_f1: float | None = None
    mother_wrong: float | None = None
    missed_alarms: list[str] = field(default_factory=list)
    false_alarms: list[str] = field(default_factory=list)


def judge(case: Case, events: Sequence[Event]) -> Figures:
    if not case.marked:
        return _unmarked(case, events)
    result = score(events, case.reference, case.seconds, RULES)
    figures = Figures(f1=result.figures["f1"], agree=result.figures["agree"], wrong=result.figures["wrong"])
    for fetus in result.fetuses:
        truth = np.empty(0) if fetus.reference is None else case.reference.fetuses[fetus.reference]
        raised = [
            e for e in events if isinstance(e, AlarmChange) and (e.heart, e.state) == (fetus.heart, "raised")
        ]
        missed, false = _alarm_faults(case, truth, raised)
        figures.missed_alarms.extend(f"{fetus.heart}:{fault}" for fault in missed)
        figures.false_alarms.extend(f"{fetus.heart}:{fault}" for fault in false)
    # Her beats have no deadline.
    timeless = [
        replace(e, emitted_s=e.time_s) if isinstance(e, Beat) and e.heart == MOTHER else e for e in events
    ]
    if mother := score(timeless, replace(case.reference, fetuses=[]), case.seconds, MATERNAL_RULES).mother:
        return replace(figures, mother_f1=mother.f1, mother_wrong=mother.wrong)
    return figures


def _unmarked(case: Case, events: Sequence[Event]) -> Figures:
    end_s = case.seconds - RULES.deadline_s
    rates = [e.bpm["A"] for e in events if isinstance(e, Rates) and RULES.warm_up_s <= e.time_s <= end_s]
    bpm = np.array(rates, dtype=np.float64)
    low, high = PLAUSIBLE_BPM
    return Figures(
        shown=100 * float(np.isfinite(bpm).mean()), wrong=100 * float(((bpm < low) | (bpm > high)).mean())
    )


def _true_bpm(truth: Floats, times_s: Floats, irregular: bool) -> Floats:
    """The rate over the TRUE_RATE_OVER_S up to each time; NaN once the heart has stopped."""
    if len(truth) < 2:
        return np.full(len(times_s), np.nan)
    rates = 60 / np.diff(truth)
    around = np.concatenate([rates[:1], rates, [np.nan]])
    recent = around[truth.searchsorted(times_s[:, None] - np.arange(0, TRUE_RATE_OVER_S, RATE_STEP_S))]
    return np.asarray(recent.mean(axis=1) if irregular else np.median(recent, axis=1))


def _alarm_faults(case: Case, truth: Floats, raised: Sequence[AlarmChange]) -> tuple[list[str], list[str]]:
    """The alarms that one fetus was owed and did not get in time, and its rate alarms that had no cause."""
    times_s = np.arange(RULES.warm_up_s, case.seconds, RATE_STEP_S, dtype=np.float64)
    bpm = _true_bpm(truth, times_s, case.irregular)
    steps = round(RATE_ALARM_DUE_S / RATE_STEP_S)
    due_s = {}
    false = []
    for kind, (limit_bpm, side) in RATE_LIMITS.items():
        excess_bpm = side * (bpm - limit_bpm)
        if len(times_s) >= steps:
            sustained = sliding_window_view(excess_bpm > LIMIT_MARGIN_BPM, steps).all(axis=1)
            if sustained.any():
                due_s[kind] = times_s[sustained.argmax() + steps - 1]
        for alarm in raised:
            before = (alarm.time_s - ALARM_CAUSE_WITHIN_S < times_s) & (times_s <= alarm.time_s)
            if alarm.kind.endswith(kind) and not (excess_bpm[before] > -LIMIT_MARGIN_BPM).any():
                false.append(f"{alarm.kind}@{alarm.time_s:.0f}")
    if (loss_due_s := truth.max(initial=0) + LOSS_ALARM_DUE_S) < case.seconds:
        due_s["signal_loss"] = loss_due_s
    missed = [
        f"{kind}@{deadline_s:.0f}"
        for kind, deadline_s in due_s.items()
        if not any(alarm.kind.endswith(kind) and alarm.time_s <= deadline_s for alarm in raised)
    ]
    return missed, false

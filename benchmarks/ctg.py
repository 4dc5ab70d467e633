"""The CTG reading against the consensus marks of FHRMA's experts (Boudet et al. 2019).

It needs the folder `ctg_marked` in the one that FETALSTREAM_DATA names.
"""

import argparse
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from benchmarks._live import Row, report
from benchmarks._marks import MarkedRecord, Span, count_pairs, held_out_choices, marked_records
from benchmarks._signals import side_by_side
from processors import AlarmChange, Ctg, CtgMonitor, Episode, Event, Settings
from processors.ctg.baseline import STEP_BINS, STEP_S, BaselineFilter, BaselineModel
from processors.ctg.events import RateSegment
from processors.ctg.reading import CtgReader
from processors.ctg.trace import BEAT_DELAY_S, MIN_BPM, RateTrace

OFF_BPM = 15.0  # between the baseline on show and the trace at the edge of a marked episode
MIN_SCORED_SHARE = 2 / 3  # of an episode, outside the spans that have no marks
PROLONGED_S = 180.0
ALARM_GRACE_S = 30.0  # after a deceleration's end
SLOW_ALARMS = "prolonged_deceleration", "bradycardia", "extreme_bradycardia"
# A figure's counts, and the range that it should lie in.
FIGURES = {
    "Decelerations, F-measure": ("deceleration_pairs", "deceleration_spans", 73, 100),
    "Accelerations, F-measure": ("acceleration_pairs", "acceleration_spans", 64, 100),
    "Baseline over 15 bpm off": ("edges_off", "edges_shown", 0, 14),
    "Baseline shown": ("edges_shown", "edges", 95, 100),
    "Prolonged decelerations alarmed": ("prolonged_alarmed", "prolonged", 58, 100),
}
# From which the cross-validation draws its candidates.
RANGES = {
    "acceleration_bpm": (15.0, 35.0),
    "deceleration_bpm": (10.0, 35.0),
    "variability_sd_bpm": (3.0, 7.0),
    "drift_bpm": (0.7, 2.0),
    "evidence_weight": (0.2, 0.8),
}


def count(record: MarkedRecord, events: Sequence[Event]) -> Counter[str]:
    marks, counts = record.marks, Counter[str]()

    def scored(spans: Sequence[Span]) -> list[Span]:
        def unmarked_s(start_s: float, end_s: float) -> float:
            return float(sum(max(min(end_s, b) - max(start_s, a), 0) for a, b in marks["unscored"]))

        return [s for s in spans if unmarked_s(*s) <= (1 - MIN_SCORED_SHARE) * (s[1] - s[0])]

    for kind in "deceleration", "acceleration":
        marked = scored(sorted(marks[kind]))
        found = scored(
            [(e.start_s, e.end_s) for e in events if isinstance(e, Episode) and e.kind.endswith(kind)]
        )
        counts.update({f"{kind}_pairs": 2 * count_pairs(marked, found), f"{kind}_spans": len(marked + found)})
    readings = [event for event in events if isinstance(event, Ctg)]
    errors = edge_errors(record, [r.time_s for r in readings], [r.baseline_bpm or np.nan for r in readings])
    counts.update(
        edges=len(errors),
        edges_shown=sum(map(np.isfinite, errors)),
        edges_off=sum(e > OFF_BPM for e in errors),
    )
    return counts


def edge_errors(
    record: MarkedRecord, times_s: Sequence[float], baselines_bpm: Sequence[float]
) -> list[float]:
    edges_s, bpm = np.reshape(record.marks["baseline_at_edges"], (-1, 2)).T
    errors: list[float] = abs(
        np.append(np.nan, baselines_bpm)[np.searchsorted(times_s, edges_s, "right")] - bpm
    ).tolist()
    return errors


def monitored(record: MarkedRecord) -> Counter[str]:
    info = record.info
    monitor = CtgMonitor(info.fs, len(info.channels), info.fhr, toco=record.toco is not None)
    events = monitor.process(record.samples, record.toco) + monitor.finish()
    counts = count(record, events)
    raised = [e for e in events if isinstance(e, AlarmChange) and e.state == "raised"]
    for start_s, end_s in record.marks["deceleration"]:
        if end_s - start_s >= PROLONGED_S:
            alarmed = any(
                e.kind in SLOW_ALARMS and start_s <= e.time_s <= end_s + ALARM_GRACE_S for e in raised
            )
            counts.update(prolonged=1, prolonged_alarmed=int(alarmed))
    counts.update(f"alarm {alarm.kind}" for alarm in raised if alarm.category == "physiological")
    counts.update(seconds=round(len(record.samples) / info.fs))
    return counts


def segments(record: MarkedRecord) -> list[RateSegment]:
    fs, rates = record.info.fs, record.samples[:, record.info.fhr[0]].tolist()
    return [
        RateSegment(time_s=(i + 1) / fs, heart="A", start_s=i / fs, bpm=bpm)
        for i, bpm in enumerate(rates)
        if bpm >= MIN_BPM
    ]


def edges_off(models: Sequence[BaselineModel], record: MarkedRecord) -> list[int]:
    """For each model, by its filter alone, which is quick."""
    steps = int(len(record.samples) / record.info.fs / STEP_S)
    trace = RateTrace(0, steps * STEP_S)
    for segment in segments(record):
        trace.add(segment)
    trace.advance(steps * STEP_BINS)
    times_s = (STEP_S * np.arange(1, steps + 1) + BEAT_DELAY_S).tolist()
    totals = []
    for model in models:
        baseline, levels = BaselineFilter(0, model), []
        for step in trace.bpm.reshape(-1, STEP_BINS):
            baseline.update(step)
            levels.append(baseline.level_bpm)
        totals.append(sum(error > OFF_BPM for error in edge_errors(record, times_s, levels)))
    return totals


def read_with(trial: tuple[MarkedRecord, BaselineModel]) -> Counter[str]:
    record, model = trial
    reader, events = CtgReader(Settings(), 0.0, model), []
    for segment in segments(record):
        reader.add(segment)
        events += reader.due("A", segment.time_s, ())
    return count(record, events + reader.finish("A", len(record.samples) / record.info.fs, ()))


def rows(counts: Counter[str], *, judged: bool) -> list[Row]:
    return [
        (
            name,
            f"{(percent := 100 * counts[part] / counts[whole]):.1f}%",
            low <= percent <= high if judged else None,
        )
        for name, (part, whole, low, high) in FIGURES.items()
        if counts[whole]
    ]


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks ctg", description=__doc__)
    parser.add_argument("--cross-validate", action="store_true", help="choose the model without each fold")
    parser.add_argument("--folds", type=int, default=5)
    parser.add_argument("--candidates", type=int, default=40, help="models drawn at random to choose from")
    parser.add_argument("--jobs", type=int, help="default: one for each core")
    options = parser.parse_args(argv)
    if not (records := marked_records("ctg_marked")):
        return 2
    counts = sum(side_by_side(monitored, records, options.jobs), Counter[str]())
    met = report(
        f"As released: {len(records)} traces, {counts['seconds'] / 3600:.0f} h", rows(counts, judged=True)
    )
    report(
        "Alarms raised",
        [(k.split()[1], n, None) for k, n in sorted(counts.items()) if k.startswith("alarm ")],
    )
    if options.cross_validate:
        rng = np.random.default_rng(0)
        models = [
            BaselineModel(**{name: rng.uniform(*RANGES[name]) for name in asdict(BaselineModel())})
            for _ in range(options.candidates)
        ]
        scores = np.array(side_by_side(partial(edges_off, models), records, options.jobs), dtype=float).T
        trials = zip(records, [models[i] for i in held_out_choices(scores, options.folds)], strict=True)
        held_out = sum(side_by_side(read_with, trials, options.jobs), Counter[str]())
        report(f"Held out, in {options.folds} folds", rows(held_out, judged=False))
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())

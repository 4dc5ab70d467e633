"""The report's tables: the overview, the log, and the minutes."""

import heapq
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from processors import Minute
from streamer.offline.summary import HeartFigures
from streamer.report.findings import Findings, elapsed, words
from streamer.report.lanes import PATTERNS
from streamer.report.layout import DASH, Column, Element, Row, formatted, heading, paragraph, table
from streamer.report.page import INK, PENS, PRIORITY_COLOURS, WIDTH_MM

FEW = "few"  # in place of a figure that had too few normal beats
_COUNTED = {
    "Accel.": ("acceleration",),
    "Decel.": ("deceleration", "prolonged_deceleration"),
}


def overview(findings: Findings) -> Iterator[Element]:
    playback = findings.playback
    info, settings = playback.info, playback.settings
    weeks = settings.gestational_weeks
    channels = f"{len(info.channels)} channel{'s' * (len(info.channels) > 1)}"
    facts = [
        f"Length {elapsed(findings.duration_s)}",
        f"{'a CTG trace' if info.fhr else channels} at {info.fs:g} Hz",
        f"{settings.guideline.upper()} definitions",
        f"gestational age {'not given' if weeks is None else f'{weeks:g} weeks'}",
    ]
    origin = (
        "Rates and alarms are those shown at the bed."
        if playback.as_recorded
        else "Rates and alarms come from analysing the stored signal, not from a bedside display."
    )
    yield heading("Overview")
    yield from paragraph(f"{', '.join(facts)}. {origin}", INK)
    for note in info.notes:
        yield from paragraph(f"{note[:1].upper()}{note[1:]}.")
    yield Element(2, lambda *_: None)
    columns = [
        Column("", 55),
        Column("Median bpm", 22, True, "Whole record"),
        Column("No signal %", 22, True),
        *(Column(title, 15, True) for title in (*_COUNTED, "Ectopic")),
        Column("Until", 18, True, "Last reading, of up to ten minutes"),
        Column("Baseline bpm", 24, True),
        Column("Variability bpm", 44, True),
        Column("STV ms", 20, True),
    ]
    rows = (_overview_row(findings, heart, findings.summary.hearts[heart]) for heart in findings.rates)
    yield from table(None, columns, rows)
    for heart in findings.beats:
        if remarks := list(_fetal_remarks(findings, heart)):
            yield from paragraph(f"{findings.display_name(heart)}: {'; '.join(remarks)}.", INK)
    if findings.first_limits:
        limits = (
            f"{findings.display_name(heart)} {own['bradycardia_bpm']:g}–{own['tachycardia_bpm']:g} bpm"
            for heart, own in findings.first_limits.hearts.items()
        )
        yield from paragraph(f"Rate limits at the start: {', '.join(limits)}. Any change is in the log.")


def _fetal_remarks(findings: Findings, heart: str) -> Iterator[str]:
    for kind in PATTERNS:
        if episodes := findings.episodes_of(heart, kind):
            yield f"{words(kind)} for {elapsed(sum(each.end_s - each.start_s for each in episodes))}"
    decelerations = findings.episodes_of(heart, *_COUNTED["Decel."])
    if types := Counter(each.estimated_type for each in decelerations if each.estimated_type):
        counts = ", ".join(f"{count} {name}" for name, count in sorted(types.items()))
        yield f"decelerations by estimated type: {counts}"
    if (reading := findings.last_readings.get(heart)) and reading.too_few_normal_beats:
        yield "too few normal beats for a reading at the end"


def _overview_row(findings: Findings, heart: str, figures: HeartFigures) -> Row:
    cells = [
        findings.display_name(heart, named=True),
        formatted(figures.bpm.value),
        formatted(figures.signal_loss_percent),
    ]
    # Where nothing was seen, a count of 0 would reassure.
    for kinds in _COUNTED.values():
        count = sum(figures.episodes[kind] for kind in kinds)
        cells.append(str(count) if count or figures.ctg else DASH)
    ectopic = figures.beat_kinds["premature"] + figures.beat_kinds["ventricular"]
    if not findings.classifies_beats:
        ectopic = figures.episodes["ectopic_beat"]
    cells.append(str(ectopic) if figures.beats.total() else DASH)
    if ctg := figures.ctg:
        variability = formatted(ctg.variability_bpm) + (
            f" ({words(ctg.variability)})" if ctg.variability else ""
        )
        cells += [elapsed(ctg.time_s), formatted(ctg.baseline_bpm), variability, formatted(ctg.stv_ms, 1)]
    else:
        cells += [DASH] * 4
    if heart == "mother":
        cells[3:] = [""] * len(cells[3:])
    return Row(cells, PENS[heart].color, bold_cells=1)


def log(findings: Findings) -> Iterator[Element]:
    standing = sum(alarm.end_s == math.inf for alarm in findings.alarms)
    counts = f"{len(findings.alarms)} raised, {standing} still standing at the end" if findings.alarms else ""
    title = heading("Alarm log and notes", counts or "No alarm was raised")
    if not findings.changes and not findings.remarks:
        yield heading("Alarm log and notes")
        yield from paragraph("No alarm was raised, and no note was made.", INK)
        return
    columns = [
        *_time_columns(findings),
        Column("About", 25),
        Column("What", 42),
        Column("State", 25),
        Column("Priority", 17),
    ]
    columns.append(Column("Detail", WIDTH_MM - sum(column.width_mm for column in columns)))
    entries = heapq.merge(_alarm_rows(findings), _remark_rows(findings), key=lambda entry: entry[0])
    rows = (replace(row, cells=[*_times(findings, time_s), *row.cells]) for time_s, row in entries)
    yield from table(title, columns, rows)
    if any(step.priority == "high" for alarm in findings.alarms for step in alarm.steps):
        yield from paragraph(
            "A high-priority alarm stands until it is acknowledged, even if its cause has gone."
        )


def _alarm_rows(findings: Findings) -> Iterator[tuple[float, Row]]:
    for change, what in findings.changes:
        raised = change.state == "raised"
        cells = [findings.display_name(change.heart), words(change.kind), what, change.priority]
        color = PRIORITY_COLOURS[change.priority] if raised else INK
        yield change.time_s, Row([*cells, change.message if raised else ""], color)


def _remark_rows(findings: Findings) -> Iterator[tuple[float, Row]]:
    for number, (time_s, kind, text) in enumerate(findings.remarks, 1):
        yield time_s, Row([f"Mark {number}", kind, "", "", text])


def minutes(findings: Findings) -> Iterator[Element]:
    title = heading("Minute by minute", "Rate in bpm; RR, SDNN and RMSSD in ms; signal lost in %")
    by_end: dict[float, dict[str, Minute]] = {}
    for heart, own in findings.summary.minutes.items():
        for minute in own:
            by_end.setdefault(minute.time_s, {})[heart] = minute
    if not by_end:
        yield heading("Minute by minute")
        yield from paragraph("The record holds no whole minute.", INK)
        return
    hearts = findings.playback.measured_hearts
    columns = _time_columns(findings, "Until")
    unit = min((WIDTH_MM - sum(column.width_mm for column in columns)) / (len(hearts) * 53.5), 1.4)
    for heart in hearts:
        columns.append(Column("Rate", 10.5 * unit, True, findings.display_name(heart, named=len(hearts) < 4)))
        rest = {"RR": 10, "SDNN": 11.5, "RMSSD": 12.5, "Lost": 9}
        columns += [Column(name, width * unit, True) for name, width in rest.items()]
    rows = (
        Row([*_times(findings, end_s), *(cell for heart in hearts for cell in _minute_cells(own.get(heart)))])
        for end_s, own in sorted(by_end.items())
    )
    yield from table(title, columns, rows)
    if any(minute.too_few_normal_beats for own in by_end.values() for minute in own.values()):
        yield from paragraph(
            f"Variability is of normal beats only: “{FEW}” marks a minute with too few of them."
        )


def _minute_cells(minute: Minute | None) -> list[str]:
    if minute is None:
        return [DASH] * 5
    variability = [
        FEW if ms is None and minute.too_few_normal_beats else formatted(ms, 1)
        for ms in (minute.sdnn_ms, minute.rmssd_ms)
    ]
    return [
        formatted(minute.fhr_bpm),
        formatted(minute.rr_ms),
        *variability,
        formatted(minute.signal_loss_percent),
    ]


def _time_columns(findings: Findings, title: str = "Elapsed") -> list[Column]:
    return [Column(title, 16.5, True), *([Column("Clock", 16.5, True)] if findings.clock(0) else [])]


def _times(findings: Findings, time_s: float) -> list[str]:
    return [elapsed(time_s), *filter(None, [findings.clock(time_s)])]

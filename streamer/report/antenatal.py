"""Each antenatal test on a page of its own: the result, every criterion, and the trace."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from processors import AntenatalResult, Criterion
from streamer.offline.remarks import antenatal_verdict
from streamer.report import ctg, lanes
from streamer.report.findings import Findings, elapsed, words
from streamer.report.layout import DASH, Column, Element, Row, formatted, heading, height_mm, paragraph, table
from streamer.report.page import FAINT, INK, PRIORITY_COLOURS, WIDTH_MM, Page
from streamer.report.paper import Paper, Sheet

LABEL_S = 300  # the trace is a whole number of these long
MIN_TRACE_S = 1200
BPM_PER_CM = 30  # the flatter of the two papers' scales, which leaves room for the criteria
UTERINE_MM = 10.0
COLUMNS = (Column("Criterion", 75), Column("Required", 115), Column("Found", 40, True), Column("Met", 20))
ENDINGS = {"running": "It was still running at the end of the record.", "stopped": "It was stopped early."}


def pages(findings: Findings, paper: Paper, room_mm: float) -> Iterator[Element]:
    hearts = findings.summary.hearts.items()  # after an exchange of labels, under the last one
    tests = [replace(test, heart=heart) for heart, own in hearts for test in own.antenatal_tests.values()]
    for test in sorted(tests, key=lambda test: test.started_s):
        text = list(_text(findings, test))
        yield from (replace(element, stays_with_next=True) for element in text)
        yield Element(room_mm - height_mm(text), partial(_draw_trace, findings, paper, test))


def _end_s(test: AntenatalResult) -> float:
    return test.started_s + 60 * test.minutes


def _alarms_during(findings: Findings, test: AntenatalResult) -> list[str]:
    """The criteria can be met while an alarm stands, and this page may be read alone."""
    during = (
        alarm.steps[0]
        for alarm in findings.alarms
        if alarm.steps[0].time_s <= _end_s(test) and alarm.end_s >= test.started_s
    )
    return list(dict.fromkeys(words(change.kind) for change in during if change.heart == test.heart))


def _text(findings: Findings, test: AntenatalResult) -> Iterator[Element]:
    weeks = findings.playback.settings.gestational_weeks
    facts = [
        f"From {findings.clock(test.started_s) or elapsed(test.started_s)}",
        f"gestational age {'not given' if weeks is None else f'{weeks:g} weeks'}",
        f"signal lost {formatted(test.signal_loss_percent)}%",
    ]
    yield heading(f"Antenatal test: {findings.display_name(test.heart, named=True)}", ", ".join(facts))
    verdict = antenatal_verdict(test.criteria_met, test.minutes, test.reactivity).capitalize()
    yield Element(7, lambda page, top: page.text(0, top + 3, verdict, size=12, bold=True))
    sentences = [
        ENDINGS.get(test.state, ""),
        f"Reactive (NICHD) means {test.reactivity_rule}; accelerations of that size: {test.accelerations}.",
        f"Still missing: {', '.join(test.missing)}." if test.missing else "",
    ]
    yield from paragraph(" ".join(sentences), INK)
    if alarms := _alarms_during(findings, test):
        yield from paragraph(f"Alarms during the test: {', '.join(alarms)}.", PRIORITY_COLOURS["high"])
    if test.criteria:
        yield Element(1.5, lambda *_: None)
        yield from table(None, COLUMNS, map(_row, test.criteria))
    yield from paragraph(test.note)


def _row(criterion: Criterion) -> Row:
    found = DASH if criterion.value is None else f"{round(criterion.value, 2):g} {criterion.unit}".strip()
    cells = [criterion.label, criterion.requirement, found, "yes" if criterion.met else "NO"]
    return Row(cells) if criterion.met else Row(cells, PRIORITY_COLOURS["high"], len(cells))


def _draw_trace(findings: Findings, paper: Paper, test: AntenatalResult, page: Page, top: float) -> None:
    start_s = 60 * math.floor(test.started_s / 60)
    length_s = max(LABEL_S * math.ceil((_end_s(test) - start_s) / LABEL_S), MIN_TRACE_S)
    fitted = replace(
        paper,
        cm_per_min=6 * WIDTH_MM / length_s,
        bpm_per_cm=BPM_PER_CM,
        line_bpm=10,
        line_s=60,
        label_s=LABEL_S,
        sheet_s=length_s,
    )
    sheet = Sheet(page, fitted, start_s, top + 7)
    remark = "Fitted to the page, not at paper scale. The test lies between the dashed lines."
    page.text(WIDTH_MM, top + 3.6, remark, size=7, color=FAINT, align="right")
    ctg.draw_rates(sheet, findings, [test.heart])
    for time_s in test.started_s, _end_s(test):
        ctg.draw_divider(sheet, time_s)
    bottom = lanes.uterine(sheet, findings, sheet.bottom + 8, UTERINE_MM)
    lanes.episodes(sheet, findings, bottom, [test.heart])

"""What runs under the CTG's grid, on its time axis: uterine activity, episodes and alarms."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from processors import Episode
from streamer.report import fonts
from streamer.report.findings import Findings, words
from streamer.report.page import FAINT, INK, PENS, PRIORITY_COLOURS, SHADE, Pen
from streamer.report.paper import Sheet

UTERINE_MM = 24.0
EPISODE_LANE_MM, ALARM_LANE_MM = 3.6, 4.8
MARKERS = {
    "acceleration": "^",
    "deceleration": "v",
    "prolonged_deceleration": "X",
    "ectopic_beat": ".",
    "pause": "s",
    "abrupt_tachycardia": "*",
    "movement": "D",
}
PATTERNS = ("bigeminy", "trigeminy", "irregular_rhythm", "sinusoidal")  # these last, so they are named

Span = tuple[float, float, Episode]  # with its left and right on the sheet


def uterine(sheet: Sheet, findings: Findings, top: float, height_mm: float = UTERINE_MM) -> float:
    """Draws below `top`, and returns the y of its lower edge."""
    page, bottom = sheet.page, top + height_mm
    times_s, levels = findings.uterine.between(sheet.start_s, sheet.end_s)
    if np.isnan(levels).all():
        page.text(0, top + 2, "Uterine activity: not available", size=7, color=FAINT)
        return top + 5
    sheet.grid(list(np.linspace(top, bottom, 5)), [top, bottom])
    page.line(sheet.x(times_s), np.interp(levels, (0, 100), (bottom - 1.5, top + 0.5)), Pen(INK, 0.7))
    for left, right, _ in _spans(sheet, findings, "mother", "contraction"):
        page.box(left, top, right - left, height_mm, SHADE)
    caption = (
        "Toco, from 0 to 100 in its own units. Contractions are shaded."
        if findings.has_toco
        else "Uterine activity, estimated from the leads: timing only. Likely contractions are shaded."
    )
    page.text(0, bottom + 2.4, caption, size=7, color=FAINT)
    return bottom + 5


def episodes(sheet: Sheet, findings: Findings, top: float, fetuses: Sequence[str]) -> float:
    """Lanes for each fetus that has any episodes, and a key. Returns the y of its lower edge."""
    page, y = sheet.page, top
    key: dict[str, str] = {}  # each kind's label
    has_types = False
    for heart in fetuses:
        if spans := list(_spans(sheet, findings, heart, *MARKERS)):
            _marker_lane(sheet, heart, spans, y + EPISODE_LANE_MM / 2)
            key |= {each.kind: words(each.kind) + " (estimate)" * each.estimate for *_, each in spans}
            has_types |= any(each.estimated_type for *_, each in spans)
            y += EPISODE_LANE_MM
        if spans := list(_spans(sheet, findings, heart, *PATTERNS)):
            _pattern_lane(sheet, heart, spans, y + EPISODE_LANE_MM / 2)
            y += EPISODE_LANE_MM
    x = 0.0
    for kind, label in key.items():
        page.dots([x + 1], [y + 2], FAINT, MARKERS[kind], 5)
        page.text(x + 3, y + 2, label, size=7, color=FAINT)
        x += 7 + fonts.width_mm(label, 7)
    if has_types:
        page.text(x, y + 2, "E early, L late, V variable (estimates)", size=7, color=FAINT)
    return y + (5 if key else 0)


def _lane(sheet: Sheet, heart: str, spans: Sequence[Span], y: float) -> None:
    color = PENS[heart].color
    sheet.page.text(-1.5, y, heart, size=7, color=color, bold=True, align="right")
    sheet.page.rules([((0, y), (sheet.right, y))], width=0.2)
    sheet.page.rules([((left, y), (right, y)) for left, right, _ in spans], color, 1.2)


def _marker_lane(sheet: Sheet, heart: str, spans: Sequence[Span], y: float) -> None:
    _lane(sheet, heart, spans, y)
    color = PENS[heart].color
    for kind in dict.fromkeys(episode.kind for *_, episode in spans):
        xs = [(left + right) / 2 for left, right, episode in spans if episode.kind == kind]
        sheet.page.dots(xs, [y] * len(xs), color, MARKERS[kind], 5)
    for left, right, episode in spans:
        if episode.estimated_type:
            letter = episode.estimated_type[0].upper()
            sheet.page.text(
                (left + right) / 2 + 1.4, y, letter, size=6.5, color=color, bold=True, backed=True
            )


def _pattern_lane(sheet: Sheet, heart: str, spans: Sequence[Span], y: float) -> None:
    """Each is named on its bar. Of a dense run of short ones, only those whose names fit are."""
    _lane(sheet, heart, spans, y)
    free_from = 0.0
    for left, right, episode in sorted(spans, key=lambda span: span[0]):
        width = fonts.width_mm(label := words(episode.kind), 7)
        x = (left + right - width) / 2 if right - left > width + 4 else right + 1
        if (x := min(x, sheet.right - width)) >= free_from:
            sheet.page.text(x, y, label, size=7, color=PENS[heart].color, backed=True)
            free_from = x + width + 1


def alarms(sheet: Sheet, findings: Findings, top: float, bottom: float) -> None:
    """A bar for as long as each alarm stood, in the first lane that is free."""
    free_from = [0.0] * int((bottom - top - 3) // ALARM_LANE_MM)
    unshown = 0
    for alarm in findings.alarms:
        times_s = [*(step.time_s for step in alarm.steps), min(alarm.end_s, findings.duration_s)]
        steps = zip(alarm.steps, (sheet.span(*ends) for ends in pairwise(times_s)), strict=True)
        if not (bars := [(step.priority, *span) for step, span in steps if span]):
            continue
        priorities = ", then ".join(priority for priority, *_ in bars)
        label = f"{findings.display_name(alarm.steps[0].heart)}: {words(alarm.steps[0].kind)} ({priorities})"
        width = fonts.width_mm(label, 7)
        left = min(bars[0][1], sheet.right - width)
        if (lane := next((n for n, free in enumerate(free_from) if free <= left), None)) is None:
            unshown += 1
            continue
        free_from[lane] = max(bars[-1][2], left + width) + 2
        y = top + lane * ALARM_LANE_MM
        sheet.page.text(left, y + 1.5, label, size=7, color=PRIORITY_COLOURS[bars[-1][0]])
        for priority, start, end in bars:
            sheet.page.box(start, y + 3, max(end - start, 0.5), 1, PRIORITY_COLOURS[priority])
    if unshown:
        sheet.page.text(0, bottom - 1.5, f"{unshown} more in the alarm log", size=7, bold=True)


def _spans(sheet: Sheet, findings: Findings, heart: str, *kinds: str) -> Iterator[Span]:
    for episode in findings.episodes_of(heart, *kinds):
        if span := sheet.span(episode.start_s, episode.end_s):
            yield *span, episode

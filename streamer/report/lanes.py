"""What runs under the CTG's grid, on its time axis: uterine activity, episodes and alarms."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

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


def uterine(sheet: Sheet, findings: Findings, top: float) -> float:
    """Draws below `top`, and returns the y of its lower edge."""
    page, bottom = sheet.page, top + UTERINE_MM
    times_s, levels = findings.uterine.between(sheet.start_s, sheet.end_s)
    if np.isnan(levels).all():
        page.text(0, top + 2, "Uterine activity: not available", size=7, color=FAINT)
        return top + 5
    sheet.grid(list(np.linspace(top, bottom, 5)), [top, bottom])
    page.line(sheet.x(times_s), np.interp(levels, (0, 100), (bottom - 1.5, top + 0.5)), Pen(INK, 0.7))
    for left, right, _ in _spans(sheet, findings, "mother", "contraction"):
        page.box(left, top, right - left, UTERINE_MM, SHADE)
    caption = (
        "Uterine activity, estimated from the abdominal leads: timing only. Likely contractions are shaded."
    )
    page.text(0, bottom + 2.4, caption, size=7, color=FAINT)
    return bottom + 5


def episodes(sheet: Sheet, findings: Findings, top: float) -> float:
    """A lane for each fetus that has any, and a key. Returns the y of its lower edge."""
    page, y = sheet.page, top
    seen: dict[str, str] = {}
    for heart in findings.playback.settings.hearts[1:]:
        if not (spans := list(_spans(sheet, findings, heart, *MARKERS))):
            continue
        color, middle = PENS[heart].color, y + EPISODE_LANE_MM / 2
        page.text(-1.5, middle, heart, size=7, color=color, bold=True, align="right")
        page.rules([((0, middle), (sheet.right, middle))], width=0.2)
        page.rules([((left, middle), (right, middle)) for left, right, _ in spans], color, 1.2)
        for kind in dict.fromkeys(kind for *_, kind in spans):
            xs = [(left + right) / 2 for left, right, each in spans if each == kind]
            page.dots(xs, [middle] * len(xs), color, MARKERS[kind], 5)
            seen[kind] = words(kind) + (" (estimate)" if kind == "movement" else "")
        y += EPISODE_LANE_MM
    x = 0.0
    for kind, label in seen.items():
        page.dots([x + 1], [y + 2], FAINT, MARKERS[kind], 5)
        page.text(x + 3, y + 2, label, size=7, color=FAINT)
        x += 7 + fonts.width_mm(label, 7)
    return y + (5 if seen else 0)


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


def _spans(sheet: Sheet, findings: Findings, heart: str, *kinds: str) -> Iterator[tuple[float, float, str]]:
    for episode in findings.episodes:
        wanted = episode.heart == heart and episode.kind in kinds
        if wanted and (span := sheet.span(episode.start_s, episode.end_s)):
            yield *span, episode.kind

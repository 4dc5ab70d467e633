"""The cardiotocogram, at the scale of the paper that its readers know."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from streamer.report import fonts, lanes
from streamer.report.findings import Findings, elapsed
from streamer.report.layout import Element, heading
from streamer.report.page import FAINT, INK, PENS, WIDTH_MM, Page, Pen
from streamer.report.paper import HEAVY_GRID, Paper, Sheet

NORMAL_BPM, NORMAL_BAND = (110, 160), "#fdf3ee"
ABOVE_MM = 11.0  # for the legend and the marks
LETTER_EVERY_MM, LETTER_OFFSET_MM = 60, 2.2
FIGURES_EVERY_MM = 25  # for a rate that is off the paper


def sheets(findings: Findings, paper: Paper, room_mm: float) -> Iterator[Element]:
    """A full page for each stretch of the trace."""
    scale = f"{paper.name} paper: {paper.cm_per_min} cm/min, {paper.bpm_per_cm} bpm/cm. Print at actual size."
    for number in range(count := max(math.ceil(findings.duration_s / paper.sheet_s), 1)):
        title = heading("Cardiotocogram" + (f", sheet {number + 1} of {count}" if count > 1 else ""), scale)
        yield title
        height_mm = room_mm - title.height_mm
        yield Element(height_mm, partial(_draw, findings, paper, number * paper.sheet_s, height_mm))


def draw_rates(sheet: Sheet, findings: Findings, hearts: Sequence[str]) -> None:
    """The grid with these hearts' traces, and the time axis under it."""
    _rate_grid(sheet)
    _end_of_record(sheet, findings.duration_s)
    for heart in hearts:
        _trace(sheet, findings, heart)
        if len(hearts) > 1:
            _letters(sheet, findings, heart)
    _time_axis(sheet, findings)


def draw_divider(sheet: Sheet, time_s: float) -> None:
    sheet.page.line([sheet.x(time_s)] * 2, [sheet.top, sheet.bottom], Pen(INK, 0.5, "dashed"))


def _draw(findings: Findings, paper: Paper, start_s: int, height_mm: float, page: Page, top: float) -> None:
    sheet = Sheet(page, paper, start_s, top + ABOVE_MM)
    _legend(page, findings, top + 2)
    draw_rates(sheet, findings, list(findings.rates))
    _marks(sheet, findings)
    y = lanes.uterine(sheet, findings, sheet.bottom + 8)
    y = lanes.episodes(sheet, findings, y, list(findings.beats))
    lanes.alarms(sheet, findings, y, top + height_mm)


def _legend(page: Page, findings: Findings, y: float) -> None:
    x = 0.0
    for heart in findings.rates:
        page.line([x, x + 7], [y, y], PENS[heart])
        page.text(x + 8, y, label := findings.display_name(heart, named=True), color=PENS[heart].color)
        x += 12 + fonts.width_mm(label)
    ticks = [((WIDTH_MM - 10 * cm, y - 1), (WIDTH_MM - 10 * cm, y + 1)) for cm in range(3)]
    page.rules([((WIDTH_MM - 20, y), (WIDTH_MM, y)), *ticks], INK, 0.6)
    page.text(WIDTH_MM - 21.5, y, "2 cm", color=FAINT, align="right")


def _rate_grid(sheet: Sheet) -> None:
    page, paper = sheet.page, sheet.paper
    low, high = (sheet.y(bpm) for bpm in NORMAL_BPM)
    page.box(0, high, sheet.right, low - high, NORMAL_BAND)
    fine = range(paper.bottom_bpm, paper.top_bpm + 1, paper.line_bpm)
    labelled = [bpm for bpm in fine if bpm % paper.bpm_per_cm == 0]
    sheet.grid([sheet.y(bpm) for bpm in fine], [sheet.top, *(sheet.y(bpm) for bpm in labelled), sheet.bottom])
    page.text(-1, sheet.top - 3.4, "bpm", size=7, color=FAINT, align="right")
    for bpm in labelled:
        y = sheet.y(bpm)
        page.text(-1, y, str(bpm), size=7, color=FAINT, align="right")
        page.text(sheet.right + 1, y, str(bpm), size=7, color=FAINT)
        for x in 85, 165:
            page.text(x, y, str(bpm), size=6, color=HEAVY_GRID, align="center", backed=True)


def _end_of_record(sheet: Sheet, end_s: float) -> None:
    if end_s < sheet.end_s:
        x = sheet.x(end_s)
        sheet.page.rules([((x, sheet.top), (x, sheet.bottom))], FAINT, 0.6)
        if x + 22 < sheet.right:
            sheet.page.text(x + 1.2, sheet.top + 2.2, "End of record", size=7, color=FAINT, backed=True)


def _trace(sheet: Sheet, findings: Findings, heart: str) -> None:
    page, paper, pen = sheet.page, sheet.paper, PENS[heart]
    times_s, bpm = findings.rates[heart].between(sheet.start_s, sheet.end_s)
    above, below = bpm > paper.top_bpm, bpm < paper.bottom_bpm
    off = np.pad(above | below, 1, mode="constant", constant_values=True)
    lifted = off[:-2] & off[1:-1] & off[2:]  # the pen runs to the edge, and is lifted there
    drawn = np.where(lifted, np.nan, bpm.clip(paper.bottom_bpm, paper.top_bpm))
    page.line(sheet.x(times_s), sheet.y(drawn), pen)
    # A rate past the paper's edge must look neither like a lost signal nor like the rate at the edge.
    row = max(findings.playback.settings.hearts.index(heart), 1)
    for beyond, edge, inward, arrow in (above, sheet.top, 1, "^"), (below, sheet.bottom, -1, "v"):
        xs, rates = sheet.x(times_s[beyond]), bpm[beyond]
        places = 1.5 * np.unique(np.round(xs / 1.5))
        page.dots(places, np.full(len(places), edge + inward * 0.8), pen.color, arrow, 4)
        while len(xs):
            near = xs < xs[0] + FIGURES_EVERY_MM
            label = f"{_letter(heart)} {np.median(rates[near]):.0f}"
            x, y = np.median(xs[near]), edge + inward * (2.8 * row + 0.6)
            page.text(x, y, label, size=7, color=pen.color, bold=True, align="center")
            later = xs > max(xs[near][-1], x + FIGURES_EVERY_MM / 2)
            xs, rates = xs[later], rates[later]


def _letters(sheet: Sheet, findings: Findings, heart: str) -> None:
    """Name the trace along its length, where the letter can be taken for no other trace's."""
    points = {}
    for each, series in findings.rates.items():
        times_s, bpm = series.between(sheet.start_s, sheet.end_s)
        shown = (bpm <= sheet.paper.top_bpm) & (bpm >= sheet.paper.bottom_bpm)
        points[each] = np.array([sheet.x(times_s[shown]), sheet.y(bpm[shown])])
    xs, ys = points.pop(heart)
    other_xs, other_ys = np.hstack(list(points.values()))
    next_x = 0
    for x in range(4, int(sheet.right) - 2, 2):
        if x < next_x or not (own := ys[abs(xs - x) < 1.5]).size:
            continue
        others = other_ys[abs(other_xs - x) < 2]
        for y in own.min() - LETTER_OFFSET_MM, own.max() + LETTER_OFFSET_MM:
            if sheet.top < y < sheet.bottom and (abs(others - y) > 2 * LETTER_OFFSET_MM).all():
                sheet.page.text(
                    x, y, _letter(heart), size=7, color=PENS[heart].color, bold=True, align="center"
                )
                next_x = x + LETTER_EVERY_MM
                break


def _letter(heart: str) -> str:
    return heart[0].upper()


def _marks(sheet: Sheet, findings: Findings) -> None:
    """Numbered as in the log. An exchange of labels crosses the grid, since the traces change pens there."""
    free_from = -1.0
    for number, remark in enumerate(findings.remarks, 1):
        if not sheet.start_s <= min(remark.time_s, findings.duration_s - 1e-6) < sheet.end_s:
            continue
        x = sheet.x(min(remark.time_s, sheet.end_s))
        sheet.page.dots([x], [sheet.top - 1], INK, "v", 4)
        if remark.kind == "swap":
            draw_divider(sheet, min(remark.time_s, sheet.end_s))
        if (left := max(x - 0.8, free_from)) < x + 6:  # of a dense run, the log has the rest
            sheet.page.text(left, sheet.top - 3.4, str(number), size=7, bold=True)
            free_from = left + fonts.width_mm(str(number), 7) + 1.2


def _time_axis(sheet: Sheet, findings: Findings) -> None:
    first_x = sheet.x(sheet.start_s + sheet.paper.label_s / 2)
    sheet.page.text(first_x, sheet.bottom + 2.8, "elapsed", size=6.5, color=FAINT, align="center")
    if findings.clock(0):
        sheet.page.text(first_x, sheet.bottom + 5.8, "clock", size=6.5, color=FAINT, align="center")
    for time_s in range(sheet.start_s, sheet.end_s + 1, sheet.paper.label_s):
        x, y = sheet.x(time_s), sheet.bottom
        sheet.page.text(x, y + 2.8, elapsed(time_s), size=7, align="center")
        sheet.page.text(x, y + 5.8, findings.clock(time_s), size=6.5, color=FAINT, align="center")

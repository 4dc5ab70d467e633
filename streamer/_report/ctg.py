"""The cardiotocogram, at the scale of the paper that its readers know."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from streamer._report import lettering
from streamer._report.findings import Findings, words
from streamer._report.flow import LEFT_MM, WIDTH_MM, Strip, heading
from streamer._report.page import FAINT, INK, PENS, PRIORITY_COLOURS, Page, Pen

GRID, HEAVY_GRID, NORMAL_BAND, CONTRACTION = "#f0cfc9", "#d9968b", "#fdf3ee", "#f3f3f3"
NORMAL_BPM = 110, 160
UTERINE_MM = 24.0
LANE_MM = 4.2
SMALL_PT = 6.5
EPISODE_MARKERS = {
    "acceleration": "^",
    "deceleration": "v",
    "prolonged_deceleration": "v",
    "ectopic_beat": ".",
    "pause": "s",
    "abrupt_tachycardia": "*",
    "movement": "D",
}


@dataclass(frozen=True, slots=True)
class Paper:
    name: str
    sheet_mm: tuple[float, float]
    bottom_bpm: int
    top_bpm: int
    bpm_per_cm: int
    cm_per_min: int
    minutes: int  # on one sheet
    line_s: int  # between upright grid lines
    heavy_s: int
    label_s: int

    @property
    def height_mm(self) -> float:
        return 10 * (self.top_bpm - self.bottom_bpm) / self.bpm_per_cm


PAPERS = {
    "international": Paper("International", (297.0, 210.0), 50, 210, 20, 1, 25, 30, 60, 300),
    "us": Paper("US", (279.4, 215.9), 30, 240, 30, 3, 8, 10, 60, 60),
}


def sheets(findings: Findings, paper: Paper, room_mm: float) -> Iterator[Strip]:
    """A full page for each stretch of the trace."""
    span_s = 60 * paper.minutes
    scale = f"{paper.name} paper: {paper.cm_per_min} cm/min, {paper.bpm_per_cm} bpm/cm. Print at actual size."
    for number in range(count := max(math.ceil(findings.duration_s / span_s), 1)):
        title = heading("Cardiotocogram" + (f", sheet {number + 1} of {count}" if count > 1 else ""), scale)
        yield title
        yield Strip(room_mm - title.height_mm, partial(_draw, findings, paper, number * span_s))


def _draw(findings: Findings, paper: Paper, start_s: float, page: Page, top: float) -> None:
    sheet = _Sheet(page, findings, paper, start_s, top + 10)
    sheet.legend(top + 1.5)
    sheet.rate_grid()
    for number, heart in enumerate(findings.rates):
        sheet.trace(heart, number)
    sheet.notes()
    y = sheet.time_axis(sheet.y(paper.bottom_bpm))
    sheet.alarms(sheet.episodes(sheet.uterine(y)))


class _Sheet:
    """Methods that take a height draw below it, and return the height that they have come to."""

    def __init__(self, page: Page, findings: Findings, paper: Paper, start_s: float, top: float) -> None:
        self._page, self._findings, self._paper, self._top = page, findings, paper, top
        self._start_s, self._end_s = start_s, start_s + 60 * paper.minutes
        self._right = self.x(self._end_s)

    def x(self, time_s: Any) -> Any:
        return LEFT_MM + (time_s - self._start_s) / 6 * self._paper.cm_per_min

    def y(self, bpm: Any) -> Any:
        return self._top + 10 * (self._paper.top_bpm - bpm) / self._paper.bpm_per_cm

    def legend(self, y: float) -> None:
        page, x = self._page, LEFT_MM
        for heart in self._findings.rates:
            page.line([x, x + 7], [y, y], PENS[heart])
            page.text(x + 8, y, label := self._findings.who(heart, named=True), color=PENS[heart].color)
            x += 12 + lettering.width_mm(label)
        right = LEFT_MM + WIDTH_MM
        ticks = [((right - 10 * cm, y - 1), (right - 10 * cm, y + 1)) for cm in range(3)]
        page.rules([((right - 20, y), (right, y)), *ticks], INK, 0.6)
        page.text(right - 21.5, y, "2 cm", color=FAINT, align="right")

    def rate_grid(self) -> None:
        page, paper = self._page, self._paper
        low, high = NORMAL_BPM
        page.box(LEFT_MM, self.y(high), self._right - LEFT_MM, self.y(low) - self.y(high), NORMAL_BAND)
        fine = range(paper.bottom_bpm, paper.top_bpm + 1, 5 if paper.bpm_per_cm == 20 else 10)
        labelled = [bpm for bpm in fine if bpm % paper.bpm_per_cm == 0]
        self._grid([*map(self.y, fine)], [*map(self.y, [fine[0], *labelled, fine[-1]])])
        for bpm in labelled:
            page.text(LEFT_MM - 1, self.y(bpm), str(bpm), size=7, color=FAINT, align="right")
            for x in np.arange(LEFT_MM + 90, self._right - 20, 90):
                page.text(x, self.y(bpm), str(bpm), size=6, color=HEAVY_GRID, align="center", backed=True)
        page.text(LEFT_MM - 1, self._top - 3.2, "bpm", size=7, color=FAINT, align="right")
        if (end_s := self._findings.duration_s) < self._end_s:
            x = self.x(end_s)
            page.rules([((x, self._top), (x, self.y(paper.bottom_bpm)))], FAINT, 0.6)
            if x + 22 < self._right:
                page.text(x + 1.2, self._top + 2.5, "End of record", size=7, color=FAINT, backed=True)

    def trace(self, heart: str, number: int) -> None:
        page, paper, pen = self._page, self._paper, PENS[heart]
        times_s, bpm = self._findings.rates[heart].between(self._start_s, self._end_s)
        on_paper = np.where((bpm >= paper.bottom_bpm) & (bpm <= paper.top_bpm), bpm, np.nan)
        page.line(self.x(times_s), self.y(on_paper), pen)
        # A rate past the paper's edge must look neither like a lost signal nor like the rate at the edge.
        for beyond, edge, inward in (
            (bpm > paper.top_bpm, paper.top_bpm, 1),
            (bpm < paper.bottom_bpm, paper.bottom_bpm, -1),
        ):
            self._off_paper(heart, self.x(times_s[beyond]), bpm[beyond], self.y(edge), inward, number)
        shown = ~np.isnan(on_paper)
        xs, ys = self.x(times_s[shown]), self.y(on_paper[shown])
        for x in np.arange(LEFT_MM + 6 + 7 * number, self._right, 60):
            if (near := abs(xs - x) < 1.5).any():
                label = "M" if heart == "mother" else heart
                page.text(x, ys[near].min() - 2.2, label, size=7, color=pen.color, bold=True, align="center")

    def notes(self) -> None:
        """Numbered as in the log."""
        free_from = 0.0
        for number, remark in enumerate(self._findings.remarks, 1):
            if (
                self._start_s <= remark.time_s < self._end_s
                or remark.time_s >= self._end_s >= self._findings.duration_s
            ):
                x = self.x(min(remark.time_s, self._end_s))
                self._page.line(
                    [x, x], [self._top - 2, self.y(self._paper.bottom_bpm)], Pen(FAINT, 0.4, "dashed")
                )
                label = f"N{number}"
                if (left := max(x - 1.5, free_from)) < x + 15:  # of a dense run, the log has the rest
                    self._page.text(left, self._top - 3.4, label, size=SMALL_PT, bold=True)
                    free_from = left + lettering.width_mm(label, SMALL_PT) + 1.2

    def time_axis(self, y: float) -> float:
        for time_s in range(int(self._start_s), int(self._end_s) + 1, self._paper.label_s):
            x = self.x(time_s)
            self._page.text(x, y + 2.6, f"{time_s // 60} min", size=7, align="center")
            self._page.text(
                x, y + 5.6, self._findings.clock(time_s), size=SMALL_PT, color=FAINT, align="center"
            )
        return y + 8

    def uterine(self, top: float) -> float:
        page, bottom = self._page, top + UTERINE_MM
        times_s, levels = self._findings.uterine.between(self._start_s, self._end_s)
        if np.isnan(levels).all():
            page.text(LEFT_MM, top + 2, "Uterine activity: not available", size=7, color=FAINT)
            return top + 5
        self._grid(list(np.linspace(top, bottom, 5)), [top, bottom])
        page.line(self.x(times_s), bottom - levels.clip(0, 100) / 100 * UTERINE_MM, Pen(INK, 0.7))
        for start, end, _ in self._spans("mother", "contraction"):
            page.box(start, top, end - start, UTERINE_MM, CONTRACTION)
        caption = "Uterine activity, estimated from the abdominal leads: its timing, not its strength"
        page.text(LEFT_MM, bottom + 2.4, caption, size=7, color=FAINT)
        return bottom + 5

    def episodes(self, y: float) -> float:
        page, seen = self._page, {}
        for heart in self._findings.playback.settings.hearts[1:]:
            if not (spans := list(self._spans(heart, *EPISODE_MARKERS))):
                continue
            color, middle = PENS[heart].color, y + LANE_MM / 2
            page.text(LEFT_MM - 1, middle, heart, size=7, color=color, bold=True, align="right")
            page.rules([((LEFT_MM, middle), (self._right, middle))], width=0.2)
            page.rules([((start, middle), (end, middle)) for start, end, _ in spans], color, 1.2)
            for kind in dict.fromkeys(kind for *_, kind in spans):
                xs = [(start + end) / 2 for start, end, each in spans if each == kind]
                page.dots(xs, [middle] * len(xs), color, EPISODE_MARKERS[kind], 6)
                seen[kind] = EPISODE_MARKERS[kind]
            y += LANE_MM
        x = LEFT_MM
        for kind, marker in seen.items():
            page.dots([x + 1], [y + 2], FAINT, marker, 5)
            label = words(kind) + (" (estimate)" if kind == "movement" else "")
            page.text(x + 3, y + 2, label, size=7, color=FAINT)
            x += 7 + lettering.width_mm(label, 7)
        return y + (5 if seen else 0)

    def alarms(self, top: float) -> None:
        """A bar for as long as each stood, in the first lane that is free."""
        page, findings = self._page, self._findings
        free_from = [0.0] * int((self._top + 157 - top) // (LANE_MM + 0.6))
        unshown = 0
        for alarm in findings.alarms:
            if alarm.start_s >= self._end_s or alarm.end_s < self._start_s:
                continue
            change = alarm.change
            start = self.x(max(alarm.start_s, self._start_s))
            end = max(self.x(min(alarm.end_s, self._end_s, findings.duration_s)), start + 0.5)
            label = f"{findings.who(change.heart)}: {words(change.kind)} ({change.priority})"
            left = min(start, self._right - (width := lettering.width_mm(label, SMALL_PT)))
            if (lane := next((n for n, free in enumerate(free_from) if free <= left), None)) is None:
                unshown += 1
                continue
            free_from[lane] = max(end, left + width) + 2
            y, color = top + lane * (LANE_MM + 0.6), PRIORITY_COLOURS[change.priority]
            page.text(left, y + 1.5, label, size=SMALL_PT, color=color)
            page.box(start, y + 2.9, end - start, 1.1, color)
        if unshown:
            y = top + len(free_from) * (LANE_MM + 0.6) + 1.5
            page.text(LEFT_MM, y, f"{unshown} more in the alarm log", size=SMALL_PT, bold=True)

    def _grid(self, fine: list[float], heavy: list[float]) -> None:
        paper, top, bottom = self._paper, min(fine), max(fine)
        for ys, every_s, color, width in (
            (fine, paper.line_s, GRID, 0.25),
            (heavy, paper.heavy_s, HEAVY_GRID, 0.35),
        ):
            xs = self.x(np.arange(self._start_s, self._end_s + 1, every_s))
            upright = [((x, top), (x, bottom)) for x in xs]
            self._page.rules([*upright, *(((LEFT_MM, y), (self._right, y)) for y in ys)], color, width)

    def _off_paper(self, heart: str, xs: Any, bpm: Any, edge: float, inward: int, number: int) -> None:
        """Arrowheads along the edge, and every 2 cm the rate in figures."""
        color = PENS[heart].color
        at = np.unique(np.round(xs / 1.5)) * 1.5
        self._page.dots(at, np.full(len(at), edge + inward * 0.8), color, "^" if inward > 0 else "v", 4)
        while len(xs):
            near = xs < xs[0] + 20
            label = f"{'M' if heart == 'mother' else heart} {np.median(bpm[near]):.0f}"
            y = edge + inward * (0.6 + 2.8 * max(number, 1))
            self._page.text(xs[0], y, label, size=7, color=color, bold=True)
            xs, bpm = xs[~near], bpm[~near]

    def _spans(self, heart: str, *kinds: str) -> Iterator[tuple[float, float, str]]:
        for episode in self._findings.episodes:
            on_sheet = episode.start_s < self._end_s and episode.end_s >= self._start_s
            if on_sheet and episode.heart == heart and episode.kind in kinds:
                start_s, end_s = max(episode.start_s, self._start_s), min(episode.end_s, self._end_s)
                yield self.x(start_s), self.x(end_s), episode.kind

"""A fetus's RR intervals against time (a tachogram), and against the one before (a Poincaré plot)."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from streamer.report import fonts
from streamer.report.findings import Findings, elapsed, words
from streamer.report.page import FAINT, INK, PENS, SHADE, WIDTH_MM, Page

PATTERNS = ("bigeminy", "trigeminy", "irregular_rhythm")  # the rhythm's episodes that last
BEAT_COLOURS = {"normal": INK, "premature": "#c2570c", "ventricular": "#c1121f", "interpolated": "#8c959f"}
ECTOPIC_MARKERS = {"premature": "^", "ventricular": "s"}  # for a print in black and white
AXIS_MM = 10.0  # room for an axis's figures
PLOT_MM = 38.0
HEIGHT_MM = PLOT_MM + 14
POINCARE_LEFT_MM = WIDTH_MM - PLOT_MM
TACHOGRAM_RIGHT_MM = POINCARE_LEFT_MM - AXIS_MM - 4
MARGIN_MS = 10.0  # beyond the extreme intervals, so that a perfectly even rhythm has an axis too
DOT_GRID_MM = 0.2  # dots closer than this are drawn once, which keeps a day's beats printable
TIME_STEPS_S = (10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)
MAX_TIME_LABELS = 10


def draw(findings: Findings, heart: str, page: Page, top: float) -> None:
    times_s, rr_ms, kinds = findings.beats[heart].between(-np.inf, np.inf)
    title = f"{findings.display_name(heart)}: RR intervals in ms"
    page.text(0, top + 4.5, title, color=PENS[heart].color, bold=True)
    if np.isnan(rr_ms).all():
        return
    axes = _Axes(page, top + 8, findings.duration_s, np.nanmin(rr_ms), np.nanmax(rr_ms))
    axes.draw_grid()
    for episode in findings.episodes_of(heart, *PATTERNS):
        axes.shade(episode.start_s, episode.end_s, words(episode.kind))
    previous_ms, key_x = np.append(np.nan, rr_ms[:-1]), 70.0
    for kind, color in BEAT_COLOURS.items():
        if not (own := kinds == kind).any():
            continue
        marker = ECTOPIC_MARKERS.get(kind, "o")
        for xs in axes.x(times_s[own]), axes.poincare_x(previous_ms[own]):
            cells = np.round(np.array([xs, axes.y(rr_ms[own])]) / DOT_GRID_MM)
            dots = DOT_GRID_MM * np.unique(cells[:, np.isfinite(cells).all(axis=0)], axis=1)
            page.dots(dots[0], dots[1], color, marker, 2.2 if kind in ECTOPIC_MARKERS else 1.3)
        if findings.classifies_beats or kind != "normal":
            page.dots([key_x], [top + 4.5], color, marker, 3.5)
            page.text(key_x + 1.8, top + 4.5, kind, size=7, color=FAINT)
            key_x += 7 + fonts.width_mm(kind, 7)


class _Axes:
    """The two plots side by side, with one scale of RR."""

    def __init__(self, page: Page, top: float, duration_s: float, low_ms: float, high_ms: float) -> None:
        self._page, self._duration_s = page, duration_s
        self._top, self._bottom = top, top + PLOT_MM
        locator = MaxNLocator(6, steps=[1, 2, 5])
        self._ticks_ms = list(locator.tick_values(low_ms - MARGIN_MS, high_ms + MARGIN_MS))

    def x(self, time_s: Any) -> Any:
        return np.interp(time_s, (0, self._duration_s), (AXIS_MM, TACHOGRAM_RIGHT_MM))

    def y(self, rr_ms: Any) -> Any:
        return np.interp(rr_ms, (self._ticks_ms[0], self._ticks_ms[-1]), (self._bottom, self._top))

    def poincare_x(self, rr_ms: Any) -> Any:
        return POINCARE_LEFT_MM + self._bottom - self.y(rr_ms)

    def shade(self, start_s: float, end_s: float, label: str) -> None:
        left, right = self.x(start_s), self.x(end_s)
        self._page.box(left, self._top, right - left, PLOT_MM, SHADE)
        if fonts.width_mm(label, 7) < right - left:
            self._label((left + right) / 2, self._top + 2, label)

    def draw_grid(self) -> None:
        page, under = self._page, self._bottom + 2.8
        for tick_ms in self._ticks_ms:
            x, y = self.poincare_x(tick_ms), self.y(tick_ms)
            page.rules([((x, self._top), (x, self._bottom))])
            for left, right in (AXIS_MM, TACHOGRAM_RIGHT_MM), (POINCARE_LEFT_MM, WIDTH_MM):
                page.rules([((left, y), (right, y))])
                self._label(left - 1, y, f"{tick_ms:g}", "right")
        for tick_ms in self._ticks_ms[0], self._ticks_ms[-1]:
            self._label(self.poincare_x(tick_ms), under, f"{tick_ms:g}")
        self._label(POINCARE_LEFT_MM + PLOT_MM / 2, under, "previous RR")
        step_s = next((s for s in TIME_STEPS_S if self._duration_s / s < MAX_TIME_LABELS), TIME_STEPS_S[-1])
        for time_s in range(0, int(self._duration_s) + 1, step_s):
            page.rules([((self.x(time_s), self._bottom), (self.x(time_s), self._bottom + 0.8))], FAINT)
            self._label(self.x(time_s), under, elapsed(time_s))

    def _label(self, x: float, y: float, text: str, align: str = "center") -> None:
        self._page.text(x, y, text, size=7, color=FAINT, align=align)

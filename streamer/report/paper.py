"""The two kinds of CTG paper, and where a time and a rate fall on one sheet."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from streamer.report.page import Page

GRID, HEAVY_GRID = "#f0cfc9", "#d9968b"

Values = TypeVar("Values", float, NDArray[np.float64])


@dataclass(frozen=True, slots=True, kw_only=True)
class Paper:
    name: str
    sheet_mm: tuple[float, float]
    bottom_bpm: int
    top_bpm: int
    bpm_per_cm: int
    line_bpm: int  # between horizontal grid lines
    cm_per_min: float
    line_s: int  # between vertical grid lines
    label_s: int
    sheet_s: int


PAPERS = {
    "international": Paper(
        name="International",
        sheet_mm=(297.0, 210.0),
        bottom_bpm=50,
        top_bpm=210,
        bpm_per_cm=20,
        line_bpm=5,
        cm_per_min=1,
        line_s=30,
        label_s=300,
        sheet_s=1500,
    ),
    "us": Paper(
        name="US",
        sheet_mm=(279.4, 215.9),
        bottom_bpm=30,
        top_bpm=240,
        bpm_per_cm=30,
        line_bpm=10,
        cm_per_min=3,
        line_s=10,
        label_s=60,
        sheet_s=480,
    ),
}


@dataclass(frozen=True, slots=True)
class Sheet:
    page: Page
    paper: Paper
    start_s: int
    top: float  # of the rate's grid

    @property
    def end_s(self) -> int:
        return self.start_s + self.paper.sheet_s

    @property
    def right(self) -> float:
        return self.x(self.end_s)

    @property
    def bottom(self) -> float:
        return self.y(self.paper.bottom_bpm)

    def x(self, time_s: Values) -> Values:
        return (time_s - self.start_s) / 60 * self.paper.cm_per_min * 10

    def y(self, bpm: Values) -> Values:
        return self.top + (self.paper.top_bpm - bpm) / self.paper.bpm_per_cm * 10

    def span(self, start_s: float, end_s: float) -> tuple[float, float] | None:
        """The left and the right of a stretch of time; None if none of it is on this sheet."""
        if start_s >= self.end_s or end_s < self.start_s:
            return None
        return self.x(max(start_s, self.start_s)), self.x(min(end_s, self.end_s))

    def grid(self, fine: list[float], heavy: list[float]) -> None:
        """Horizontal lines at these heights, and vertical ones across them, heavy at each minute."""
        top, bottom = min(fine), max(fine)
        for ys, every_s, color, width in (fine, self.paper.line_s, GRID, 0.25), (heavy, 60, HEAVY_GRID, 0.35):
            xs = [self.x(time_s) for time_s in range(self.start_s, self.end_s + 1, every_s)]
            self.page.rules((((x, top), (x, bottom)) for x in xs), color, width)
            self.page.rules((((0, y), (self.right, y)) for y in ys), color, width)

"""A sheet to draw on in millimetres, with y downwards, so that what is drawn is true to scale."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.transforms import Affine2D
from numpy.typing import ArrayLike

from streamer.report import fonts
from streamer.report.fonts import MM_PER_INCH, TEXT_PT

WIDTH_MM = 250.0  # fits both A4 and US Letter, turned sideways
INK, FAINT, RULE, SHADE = "#1a1f24", "#59636e", "#c4cad1", "#f1f3f5"
PRIORITY_COLOURS = {"high": "#c1121f", "medium": "#9c5c00", "low": "#087e8b"}

Point = tuple[float, float]


class Pen(NamedTuple):
    color: str
    linewidth: float
    linestyle: Any = "solid"


# As on the bedside page. The weights differ too, for a print in black and white.
PENS = {
    "mother": Pen("#4c5967", 0.7, (0, (1, 1))),
    "A": Pen("#00603d", 0.9),
    "B": Pen("#8a2fc0", 0.45),
    "C": Pen("#0b5cc4", 0.8, (0, (4, 1))),
}


class Page:
    """The content, WIDTH_MM wide from x = 0, is centred on the sheet."""

    def __init__(self, width_mm: float, height_mm: float) -> None:
        self.figure = Figure(figsize=(width_mm / MM_PER_INCH, height_mm / MM_PER_INCH))
        to_inches = (
            Affine2D()
            .translate((width_mm - WIDTH_MM) / 2, -height_mm)
            .scale(1 / MM_PER_INCH, -1 / MM_PER_INCH)
        )
        self._mm = to_inches + self.figure.dpi_scale_trans

    def text(
        self,
        x: float,
        y: float,
        text: str,
        *,
        size: float = TEXT_PT,
        color: str = INK,
        bold: bool = False,
        align: str = "left",
        backed: bool = False,
    ) -> None:
        """One line, with its middle at `y`. It is never read as mathematics, whatever it holds."""
        if not text:
            return
        shown, families = fonts.typeset(text)
        self.figure.text(
            x,
            y + 0.36 * size * fonts.MM_PER_PT,  # half the height of a capital
            shown,
            transform=self._mm,
            family=families,
            size=size,
            color=color,
            weight="bold" if bold else "normal",
            ha=align,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 0.6} if backed else None,
            parse_math=False,
            zorder=1.5 if backed else 3,  # a backing hides the grid, and never a trace
        )

    def line(self, xs: ArrayLike, ys: ArrayLike, pen: Pen) -> None:
        """NaN lifts the pen."""
        self.figure.add_artist(
            Line2D(np.asarray(xs), np.asarray(ys), transform=self._mm, zorder=2, **pen._asdict())
        )

    def dots(self, xs: ArrayLike, ys: ArrayLike, color: str, marker: str, size: float) -> None:
        style: dict[str, Any] = {"marker": marker, "markersize": size, "markeredgewidth": 0, "color": color}
        self.figure.add_artist(
            Line2D(np.asarray(xs), np.asarray(ys), transform=self._mm, linestyle="none", zorder=2, **style)
        )

    def rules(self, segments: Iterable[tuple[Point, Point]], color: str = RULE, width: float = 0.4) -> None:
        self.figure.add_artist(
            LineCollection(list(segments), transform=self._mm, colors=color, linewidths=width, zorder=1)
        )

    def box(self, x: float, y: float, width: float, height: float, color: str) -> None:
        self.figure.add_artist(
            Rectangle((x, y), width, height, transform=self._mm, facecolor=color, linewidth=0, zorder=0)
        )

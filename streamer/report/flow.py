"""Strips of content, stacked down the pages: headings, paragraphs and tables."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, zip_longest

from streamer.report import lettering
from streamer.report.page import FAINT, INK, SHADE, WIDTH_MM, Page

LINE_MM = 4.4
PAD_MM = 1.5
NOTHING = "–"


@dataclass(frozen=True, slots=True)
class Strip:
    height_mm: float
    draw: Callable[[Page, float], None]  # given the height of its top edge
    stays_with_next: bool = False
    head: "Sequence[Strip]" = ()  # repeated above it, should it come first on a page


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    width_mm: float
    numeric: bool = False
    group: str = ""  # written above this column and those that follow it

    def lines(self, cell: str) -> Iterable[str]:
        """A figure is never broken: it would read as two."""
        return [cell] if self.numeric else lettering.wrapped(cell, self.width_mm - 2 * PAD_MM)


@dataclass(frozen=True, slots=True)
class Row:
    cells: Sequence[str]
    color: str = INK
    bold_cells: int = 0  # so many from the left


def paginate(strips: Iterable[Strip], room_mm: float) -> list[list[Strip]]:
    pages: list[list[Strip]] = [[]]
    waiting: list[Strip] = []
    for strip in strips:
        waiting.append(strip)
        if strip.stays_with_next:
            continue
        if pages[-1] and height_mm(pages[-1] + waiting) > room_mm:
            pages.append(list(waiting[0].head))
        pages[-1] += waiting
        waiting = []
    return pages


def together(strips: Iterable[Strip]) -> list[Strip]:
    """The same strips, kept on one page."""
    *rest, last = strips
    return [*(replace(strip, stays_with_next=True) for strip in rest), last]


def height_mm(strips: Iterable[Strip]) -> float:
    return sum(strip.height_mm for strip in strips)


def heading(title: str, remark: str = "") -> Strip:
    def draw(page: Page, top: float) -> None:
        page.text(0, top + 6.5, title, size=11, bold=True)
        page.text(WIDTH_MM, top + 6.8, remark, color=FAINT, align="right")

    return Strip(10.5, draw, stays_with_next=True)


def paragraph(text: str, color: str = FAINT) -> Iterator[Strip]:
    for line in lettering.wrapped(text, WIDTH_MM):
        yield Strip(LINE_MM, partial(_draw_line, line, color))


def table(title: Strip | None, columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[Strip]:
    """Its title and column heads are repeated on each page, and long text wraps."""
    grouped = any(column.group for column in columns)
    heads = Strip((2 if grouped else 1) * LINE_MM + 1, partial(_draw_heads, columns, grouped), True)
    head = [title, heads] if title else [heads]
    yield from head
    for number, row in enumerate(rows):
        cells = zip(row.cells, columns, strict=True)
        wrapped = (column.lines(cell) for cell, column in cells)
        for line in zip_longest(*wrapped, fillvalue=""):
            yield Strip(LINE_MM, partial(_draw_row, columns, replace(row, cells=line), number), head=head)


def figure(value: float | None, decimals: int = 0) -> str:
    return NOTHING if value is None else f"{value:.{decimals}f}"


def _draw_line(line: str, color: str, page: Page, top: float) -> None:
    page.text(0, top + LINE_MM / 2 + 0.5, line, color=color)


def _lefts(columns: Sequence[Column]) -> list[float]:
    return list(accumulate((column.width_mm for column in columns), initial=0.0))


def _draw_heads(columns: Sequence[Column], grouped: bool, page: Page, top: float) -> None:
    lefts, bottom = _lefts(columns), top + (2 if grouped else 1) * LINE_MM + 0.8
    for column, left in zip(columns, lefts, strict=False):
        page.text(left + PAD_MM, top + LINE_MM / 2, column.group, bold=True)
        if column.group:
            page.rules([((left, top), (left, bottom))])
    _draw_row(columns, Row([column.title for column in columns], FAINT), 0, page, bottom - 0.8 - LINE_MM)
    page.rules([((0, bottom), (lefts[-1], bottom))], INK, 0.5)


def _draw_row(columns: Sequence[Column], row: Row, number: int, page: Page, top: float) -> None:
    lefts = _lefts(columns)
    if number % 2:
        page.box(0, top, lefts[-1], LINE_MM, SHADE)
    for index, (cell, column, left) in enumerate(zip(row.cells, columns, lefts, strict=False)):
        if column.group:
            page.rules([((left, top), (left, top + LINE_MM))])
        x, align = (left + column.width_mm - PAD_MM, "right") if column.numeric else (left + PAD_MM, "left")
        page.text(x, top + LINE_MM / 2, cell, color=row.color, bold=index < row.bold_cells, align=align)

"""Page layout: headings, paragraphs and tables as full-width elements, stacked down the pages."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, zip_longest

from streamer.report import fonts
from streamer.report.page import FAINT, INK, SHADE, WIDTH_MM, Page

LINE_MM = 4.4
PAD_MM = 1.5
DASH = "–"


@dataclass(frozen=True, slots=True)
class Element:
    height_mm: float
    draw: Callable[[Page, float], None]  # given the height of its top edge
    stays_with_next: bool = False
    head: "Sequence[Element]" = ()  # repeated above it, should it come first on a page


@dataclass(frozen=True, slots=True)
class Column:
    title: str
    width_mm: float
    numeric: bool = False
    group: str = ""  # written above this column and those that follow it

    def lines(self, cell: str) -> Iterable[str]:
        """A figure is never broken: it would read as two."""
        return [cell] if self.numeric else fonts.wrapped(cell, self.width_mm - 2 * PAD_MM)


@dataclass(frozen=True, slots=True)
class Row:
    cells: Sequence[str]
    color: str = INK
    bold_cells: int = 0  # so many from the left


def paginate(elements: Iterable[Element], room_mm: float) -> list[list[Element]]:
    pages: list[list[Element]] = [[]]
    waiting: list[Element] = []
    for element in elements:
        waiting.append(element)
        if element.stays_with_next:
            continue
        if pages[-1] and height_mm(pages[-1] + waiting) > room_mm:
            pages.append(list(waiting[0].head))
        pages[-1] += waiting
        waiting = []
    return pages


def together(elements: Iterable[Element]) -> list[Element]:
    """The same elements, kept on one page."""
    *rest, last = elements
    return [*(replace(element, stays_with_next=True) for element in rest), last]


def height_mm(elements: Iterable[Element]) -> float:
    return sum(element.height_mm for element in elements)


def heading(title: str, remark: str = "") -> Element:
    def draw(page: Page, top: float) -> None:
        page.text(0, top + 6.5, title, size=11, bold=True)
        page.text(WIDTH_MM, top + 6.8, remark, color=FAINT, align="right")

    return Element(10.5, draw, stays_with_next=True)


def paragraph(text: str, color: str = FAINT) -> Iterator[Element]:
    for line in fonts.wrapped(text, WIDTH_MM):
        yield Element(LINE_MM, partial(_draw_line, line, color))


def table(title: Element | None, columns: Sequence[Column], rows: Iterable[Row]) -> Iterator[Element]:
    """Its title and column heads are repeated on each page, and long text wraps."""
    grouped = any(column.group for column in columns)
    heads = Element((2 if grouped else 1) * LINE_MM + 1, partial(_draw_heads, columns, grouped), True)
    head = [title, heads] if title else [heads]
    yield from head
    for number, row in enumerate(rows):
        cells = zip(row.cells, columns, strict=True)
        wrapped = (column.lines(cell) for cell, column in cells)
        for line in zip_longest(*wrapped, fillvalue=""):
            yield Element(LINE_MM, partial(_draw_row, columns, replace(row, cells=line), number), head=head)


def formatted(value: float | None, decimals: int = 0) -> str:
    return DASH if value is None else f"{value:.{decimals}f}"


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

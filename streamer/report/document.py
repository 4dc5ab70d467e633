"""Puts the report's sections on pages, each of which says what it is and what it is not."""

from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain
from pathlib import Path

from matplotlib import style
from matplotlib.backends.backend_pdf import PdfPages

from streamer.offline.records import record_name
from streamer.report import antenatal, beats, ctg, fonts, rhythm, synchrony, tables
from streamer.report.findings import Findings
from streamer.report.layout import Element, height_mm, paginate, together
from streamer.report.page import FAINT, INK, PRIORITY_COLOURS, WIDTH_MM, Page
from streamer.report.paper import Paper
from streamer.text import NOTICE

TITLE = "Fetal heart monitoring report"
TOP_MM, BOTTOM_MM = 16.0, 14.0
SOURCE_WARNINGS = {"replay": "REPLAY: not a live patient", "simulation": "SIMULATION: not a patient"}
STYLE = {
    "pdf.fonttype": 42,  # text that can be searched and copied
    "path.simplify": False,  # which would smooth the variability away
}


def write(findings: Findings, paper: Paper, path: Path) -> None:
    room_mm = paper.sheet_mm[1] - TOP_MM - BOTTOM_MM
    pages = paginate(_elements(findings, paper, room_mm), room_mm)
    software = f"fetalstream {version('fetalstream')}"
    # The user's own matplotlib settings could crop the sheet, or hand the text to TeX.
    with (
        style.context(["default", STYLE]),
        PdfPages(path, metadata={"Title": TITLE, "Creator": software}) as pdf,
    ):
        for number, content in enumerate(pages, 1):
            page, top = Page(*paper.sheet_mm), TOP_MM
            _draw_margins(page, findings, paper.sheet_mm[1], f"{software}, page {number} of {len(pages)}")
            for element in content:
                element.draw(page, top)
                top += element.height_mm
            pdf.savefig(page.figure)


def _elements(findings: Findings, paper: Paper, room_mm: float) -> Iterator[Element]:
    overview, log = list(tables.overview(findings)), list(tables.log(findings))
    sheets = ctg.sheets(findings, paper, room_mm)
    yield from antenatal.pages(findings, paper, room_mm)
    yield from overview
    # The trace comes second, however long the log is.
    yield from chain(log, sheets) if height_mm(overview + log) <= room_mm else chain(sheets, log)
    yield from tables.minutes(findings)
    if not findings.playback.info.fhr:  # a CTG trace has neither beats nor waveforms
        yield from rhythm.section(findings)
        yield from together(beats.section(findings))
        yield from together(synchrony.section(findings))


def _draw_margins(page: Page, findings: Findings, sheet_mm: float, footer: str) -> None:
    playback, right, foot = findings.playback, WIDTH_MM, sheet_mm - BOTTOM_MM + 1.5
    subject = f"Bed {playback.recording.header.bed}" if playback.recording else record_name(playback.name)
    if playback.recording and playback.recording.header.patient:
        page.text(
            right,
            TOP_MM - 8.2,
            fonts.shortened(playback.recording.header.patient, 150, 9),
            size=9,
            bold=True,
            align="right",
        )
    if warning := SOURCE_WARNINGS.get(playback.source_kind or ""):
        page.text(0, TOP_MM - 9.5, warning, size=10, color=PRIORITY_COLOURS["high"], bold=True)
    about = [fonts.shortened(subject, 100, 9), findings.clock(0, "%Y-%m-%d %H:%M:%S %Z").strip()]
    page.text(0, TOP_MM - 4.5, TITLE, size=13, bold=True)
    page.text(right, TOP_MM - 4.2, ", started ".join(filter(None, about)), size=9, align="right")
    page.rules([((0, y), (right, y)) for y in (TOP_MM - 0.5, foot)], INK, 0.5)
    page.text(0, foot + 3, f"{NOTICE} Do not base clinical decisions on this report.", size=7, bold=True)
    page.text(right, foot + 3, footer, size=7, color=FAINT, align="right")

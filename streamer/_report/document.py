"""Puts the report's sections on pages, each of which says what it is and what it is not."""

from importlib.metadata import version
from itertools import chain
from pathlib import Path

from matplotlib import style
from matplotlib.backends.backend_pdf import PdfPages

from streamer._cli.main import NOTICE
from streamer._offline.records import record_name
from streamer._report import beats, ctg, lettering, listings, synchrony
from streamer._report.findings import Findings
from streamer._report.flow import LEFT_MM, WIDTH_MM, paginate
from streamer._report.page import FAINT, INK, Page

TITLE = "Fetal heart monitoring report"
TOP_MM, BOTTOM_MM = 16.0, 14.0
STYLE = {
    "pdf.fonttype": 42,  # text that can be searched and copied
    "path.simplify": False,  # which would smooth the variability away
}


def write(findings: Findings, paper: ctg.Paper, path: Path) -> None:
    room_mm = paper.sheet_mm[1] - TOP_MM - BOTTOM_MM
    strips = chain(
        listings.overview(findings),
        listings.log(findings),
        ctg.sheets(findings, paper, room_mm),
        listings.minutes(findings),
        beats.section(findings),
        synchrony.section(findings),
    )
    pages = paginate(strips, room_mm)
    software = f"fetalstream {version('fetalstream')}"
    # The user's own matplotlib settings could crop the sheet, or hand the text to TeX.
    with (
        style.context(["default", STYLE]),
        PdfPages(path, metadata={"Title": TITLE, "Creator": software}) as pdf,
    ):
        for number, content in enumerate(pages, 1):
            page, top = Page(*paper.sheet_mm), TOP_MM
            _draw_margins(page, findings, paper.sheet_mm[1], f"{software}, page {number} of {len(pages)}")
            for strip in content:
                strip.draw(page, top)
                top += strip.height_mm
            pdf.savefig(page.figure)


def _draw_margins(page: Page, findings: Findings, height_mm: float, folio: str) -> None:
    playback, right, foot = findings.playback, LEFT_MM + WIDTH_MM, height_mm - BOTTOM_MM + 1.5
    subject = f"Bed {playback.recording.header.bed}" if playback.recording else record_name(playback.name)
    about = [lettering.shortened(subject, 100, 9), findings.clock(0, "%Y-%m-%d %H:%M:%S %Z").strip()]
    page.text(LEFT_MM, TOP_MM - 4.5, TITLE, size=13, bold=True)
    page.text(right, TOP_MM - 4.2, ", started ".join(filter(None, about)), size=9, align="right")
    page.rules([((LEFT_MM, y), (right, y)) for y in (TOP_MM - 0.5, foot)], INK, 0.5)
    page.text(
        LEFT_MM, foot + 3, f"{NOTICE} Do not base clinical decisions on this report.", size=7, bold=True
    )
    page.text(right, foot + 3, folio, size=7, color=FAINT, align="right")

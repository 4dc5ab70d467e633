"""Each fetus's averaged beat, with its wave limits and cardiac time intervals."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from processors import AverageBeat
from streamer.offline.tables import INTERVALS
from streamer.report.findings import Findings, elapsed
from streamer.report.layout import Column, Element, Row, formatted, heading, paragraph, table
from streamer.report.page import FAINT, PENS, SHADE, WIDTH_MM, Page

PLOT_MM = 40.0
AXIS_MM = 10.0  # room for the amplitude's figures
WIDEST_MM = 125.0


def section(findings: Findings) -> Iterator[Element]:
    fetuses = {heart: figures for heart, figures in findings.summary.hearts.items() if heart != "mother"}
    yield heading("Averaged beats and intervals")
    if not any(figures.average_beat for figures in fetuses.values()):
        yield from paragraph("No fetal heart was followed for long enough to average its beats.")
        return
    yield Element(PLOT_MM + 15, partial(_draw_all, findings))
    names = [name.upper().replace("QTC", "QTc") for name in INTERVALS]
    columns = [Column("Intervals in ms", 56), Column("", 42), *(Column(name, 19, True) for name in names)]
    rows = []
    for heart, figures in fetuses.items():
        latest = figures.average_beat.intervals_ms if figures.average_beat else {}
        medians = [formatted(figures.intervals_ms[name].value) for name in INTERVALS]
        color = PENS[heart].color
        rows.append(
            Row([findings.display_name(heart, named=True), "median of the record", *medians], color, 1)
        )
        rows.append(Row(["", "the beat shown", *(formatted(latest.get(name)) for name in INTERVALS)], color))
    yield from table(None, columns, rows)
    yield from paragraph("PQ and ST are the segments between waves. A dash marks a wave under the noise.")


def _draw_all(findings: Findings, page: Page, top: float) -> None:
    fetuses = findings.playback.settings.hearts[1:]
    width = min(WIDTH_MM / len(fetuses), WIDEST_MM)
    for number, heart in enumerate(fetuses):
        left = number * width
        beat = findings.summary.hearts[heart].average_beat
        about = f"{beat.beats} beats, until {elapsed(beat.time_s)}" if beat else "no averaged beat"
        page.text(
            left + AXIS_MM, top + 2, f"{findings.display_name(heart)}: {about}", color=PENS[heart].color
        )
        page.text(
            left + AXIS_MM - 1, top + 2, findings.unit if beat else "", size=7, color=FAINT, align="right"
        )
        if beat and np.isfinite(beat.waveform).any():
            _draw_beat(page, heart, beat, left + AXIS_MM, top + 5, width - AXIS_MM - 4)


def _draw_beat(page: Page, heart: str, beat: AverageBeat, left: float, top: float, width: float) -> None:
    waveform = np.array(beat.waveform)
    times_ms = beat.start_ms + 1000 * np.arange(len(waveform) + 1) / beat.fs
    margin = 0.14 * (np.nanmax(waveform) - np.nanmin(waveform)) or 1.0
    low, high, bottom = np.nanmin(waveform) - margin / 2, np.nanmax(waveform) + margin, top + PLOT_MM

    def x(time_ms: Any) -> Any:
        return np.interp(time_ms, times_ms[[0, -1]], (left, left + width))

    def y(amplitude: Any) -> Any:
        return bottom - PLOT_MM * (amplitude - low) / (high - low)

    for wave in "p", "qrs", "t":
        onset_ms, end_ms = beat.limits_ms.get(f"{wave}_on"), beat.limits_ms.get(f"{wave}_off")
        page.rules([((x(ms), top), (x(ms), bottom)) for ms in (onset_ms, end_ms) if ms is not None])
        if onset_ms is None and end_ms is not None:
            page.text(x(end_ms) - 1, top + 2, f"end of {wave.upper()}", size=7, color=FAINT, align="right")
        elif onset_ms is not None and end_ms is not None:
            page.box(x(onset_ms), top, x(end_ms) - x(onset_ms), PLOT_MM, SHADE)
            page.text(x((onset_ms + end_ms) / 2), top + 2, wave.upper(), size=7, color=FAINT, align="center")
    page.rules([((left, top), (left, bottom)), ((left, bottom), (left + width, bottom))], FAINT)
    for amplitude in MaxNLocator(4).tick_values(low, high):
        if low <= amplitude <= high:
            page.rules([((left - 0.8, y(amplitude)), (left, y(amplitude)))], FAINT)
            page.text(left - 1.3, y(amplitude), f"{amplitude:.4g}", size=7, color=FAINT, align="right")
    for time_ms in range(100 * math.ceil(times_ms[0] / 100), int(times_ms[-1]) + 1, 100):
        page.rules([((x(time_ms), bottom), (x(time_ms), bottom + 0.8))], FAINT)
        page.text(x(time_ms), bottom + 2.6, str(time_ms), size=7, color=FAINT, align="center")
    page.text(left + width / 2, bottom + 6, "ms from the R peak", size=7, color=FAINT, align="center")
    page.line(x(times_ms[:-1]), y(waveform), PENS[heart]._replace(linewidth=1.0, linestyle="solid"))

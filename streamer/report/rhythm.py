"""Each fetus's rhythm: the ectopic burden, the RR intervals, and a strip for each kind of episode."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import NDArray

from processors import Episode
from processors.morphology.events import TRACE_FS
from streamer.report import tachogram
from streamer.report.excerpts import Excerpt, rebuild
from streamer.report.findings import Findings, elapsed, words
from streamer.report.layout import DASH, Column, Element, Row, formatted, heading, paragraph, table
from streamer.report.page import FAINT, PENS, RULE, WIDTH_MM, Page, Pen
from streamer.report.paper import GRID, HEAVY_GRID
from streamer.report.tachogram import AXIS_MM, BEAT_COLOURS, PATTERNS

INCIDENTS = ("ectopic_beat", "pause", "abrupt_tachycardia")  # the rhythm's episodes that are brief
BEAT_LETTERS = {"normal": "", "premature": "P", "ventricular": "V", "interpolated": "i"}
STRIP_MM_PER_S = 25.0  # as on ECG paper
STRIP_S = (WIDTH_MM - AXIS_MM) / STRIP_MM_PER_S
STRIP_MM = 20.0
IDENTIFYING_S = 20.0  # the beats of this long before a strip help to find its heart again
MAX_HEIGHT_RATIO = 2.5  # of a usual second's extremes: room for a ventricular beat, but not for an artefact
EXPLANATION = (
    "A premature beat has the usual shape and comes early; a ventricular one has another shape. The names "
    "describe the beats and are no diagnosis: R peaks alone cannot tell blocked bigeminy from 2:1 block."
)


def section(findings: Findings) -> Iterator[Element]:
    fetuses = [heart for heart, beats in findings.beats.items() if beats.times_s]
    if not fetuses:
        return
    columns = [Column("", 52), Column("All", 16, True, "Beats"), Column("Premature", 20, True)]
    columns += [
        Column("Ventricular", 20, True),
        Column("Ectopic burden %", 30, True),
        Column("Pauses", 16, True),
    ]
    for kind in PATTERNS:
        columns += [Column("Times", 14, True, words(kind).capitalize()), Column("Length", 18, True)]
    rows = (_row(findings, heart) for heart in findings.beats)
    yield from table(heading("Rhythm"), columns, rows)
    yield from paragraph(EXPLANATION)
    for heart in fetuses:
        yield Element(tachogram.HEIGHT_MM, partial(tachogram.draw, findings, heart))
    episodes = list(_examples(findings))
    excerpts = [_excerpt(findings, episode) for episode in episodes]
    for episode, excerpt, trace in zip(episodes, excerpts, rebuild(findings.playback, excerpts), strict=True):
        yield Element(STRIP_MM + 15, partial(_draw_strip, findings, episode, excerpt, trace))


def _row(findings: Findings, heart: str) -> Row:
    figures = findings.summary.hearts[heart]
    cells = [findings.display_name(heart, named=True), str(figures.beats.total())]
    if findings.classifies_beats and figures.beats.total():
        cells += [str(figures.beat_kinds[kind]) for kind in ("premature", "ventricular")]
        cells += [formatted(figures.ectopic_percent, 1), str(figures.episodes["pause"])]
        for kind in PATTERNS:
            lengths_s = [each.end_s - each.start_s for each in findings.episodes_of(heart, kind)]
            cells += [str(len(lengths_s)), elapsed(sum(lengths_s)) if lengths_s else DASH]
    else:  # where nothing was judged, a count of 0 would reassure
        cells += [DASH] * (4 + 2 * len(PATTERNS))
    return Row(cells, PENS[heart].color, bold_cells=1)


def _examples(findings: Findings) -> Iterator[Episode]:
    """For each fetus, its longest episode of each pattern, and its middle one of each other kind."""
    for heart in findings.beats:
        for kind in PATTERNS:
            if episodes := findings.episodes_of(heart, kind):
                yield max(episodes, key=lambda episode: episode.end_s - episode.start_s)
        patterns = findings.episodes_of(heart, *PATTERNS)
        for kind in INCIDENTS:
            episodes = findings.episodes_of(heart, kind)
            if kind == "ectopic_beat":  # those of a pattern are on its strip already
                episodes = [each for each in episodes if not any(_overlap(each, other) for other in patterns)]
            if episodes:
                yield episodes[len(episodes) // 2]


def _overlap(first: Episode, second: Episode) -> bool:
    return first.start_s <= second.end_s and second.start_s <= first.end_s


def _excerpt(findings: Findings, episode: Episode) -> Excerpt:
    middle_s = (
        episode.start_s if episode.kind == "abrupt_tachycardia" else (episode.start_s + episode.end_s) / 2
    )
    start_s = max(min(middle_s - STRIP_S / 2, findings.duration_s - STRIP_S), 0.0)
    end_s = start_s + STRIP_S
    return Excerpt(start_s, end_s, findings.beats[episode.heart].between(start_s - IDENTIFYING_S, end_s)[0])


def _draw_strip(
    findings: Findings,
    episode: Episode,
    excerpt: Excerpt,
    trace: NDArray[np.float32] | None,
    page: Page,
    top: float,
) -> None:
    color = PENS[episode.heart].color
    title = f"{findings.display_name(episode.heart)}: {words(episode.kind)}, from {elapsed(excerpt.start_s)}"
    page.text(0, top + 3, title, color=color, bold=True)
    key = f"{STRIP_MM_PER_S:g} mm/s. RR in ms; P premature, V ventricular, i interpolated."
    page.text(WIDTH_MM, top + 3, key, size=7, color=FAINT, align="right")
    top, bottom = top + 9, top + 9 + STRIP_MM
    for step_mm, grid_color, width in (1, GRID, 0.1), (5, HEAVY_GRID, 0.2):
        xs, ys = np.arange(AXIS_MM, WIDTH_MM + 0.1, step_mm), top + np.arange(0, STRIP_MM + 0.1, step_mm)
        lines = [((x, top), (x, bottom)) for x in xs.tolist()]
        page.rules(lines + [((AXIS_MM, y), (WIDTH_MM, y)) for y in ys.tolist()], grid_color, width)
    for time_s, rr_ms, kind in zip(
        *findings.beats[episode.heart].between(excerpt.start_s, excerpt.end_s), strict=True
    ):
        x = AXIS_MM + STRIP_MM_PER_S * (time_s - excerpt.start_s)
        letter, beat_color = BEAT_LETTERS[kind], BEAT_COLOURS[kind]
        page.rules([((x, bottom), (x, bottom + 1.5))], beat_color if letter else RULE, 0.6)
        page.text(x, top - 1.8, letter, size=7, color=beat_color, bold=True, align="center")
        if (between := x - STRIP_MM_PER_S * rr_ms / 2000) > AXIS_MM:
            page.text(between, bottom + 2, f"{rr_ms:.0f}", size=5.5, color=FAINT, align="center")
    if trace is None:
        page.text(AXIS_MM + 3, top + STRIP_MM / 2, "The trace could not be rebuilt here.", backed=True)
        return
    low, high = _amplitude_range(trace)
    xs = AXIS_MM + STRIP_MM_PER_S * np.arange(len(trace)) / TRACE_FS
    page.line(xs, np.interp(trace, (low, high), (bottom - 1, top + 1)), Pen(color, 0.5))
    for y, text in (
        (top + 1, _rounded(high)),
        (top + STRIP_MM / 2, findings.unit),
        (bottom - 1, _rounded(low)),
    ):
        page.text(AXIS_MM - 1, y, text, size=7, color=FAINT, align="right")


def _amplitude_range(trace: NDArray[np.float32]) -> tuple[float, float]:
    """What lies beyond it is drawn at the strip's edge."""
    known = trace[np.isfinite(trace)]
    seconds = np.array_split(abs(known), max(len(known) // TRACE_FS, 1))
    limit = MAX_HEIGHT_RATIO * float(np.median([second.max() for second in seconds]))
    return max(float(known.min()), -limit), min(float(known.max()), limit)


def _rounded(amplitude: float) -> str:
    return f"{float(f'{amplitude:.2g}'):g}"

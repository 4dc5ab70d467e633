"""Epochs of synchrony between hearts, always beside what chance alone would give."""

from collections.abc import Iterator, Sequence
from functools import partial

from processors import Synchrony
from streamer.report.findings import Findings
from streamer.report.layout import DASH, Column, Element, Row, formatted, heading, paragraph, table
from streamer.report.page import FAINT, INK, RULE, WIDTH_MM, Page

SIGNIFICANCE_LEVEL = 0.05
CHARTS_ACROSS = 3
BARS_MM = 16.0
EXPLANATION = (
    "An epoch is ten seconds or more in which two hearts keep step. Unrelated hearts do so too, so each "
    "figure stands beside that for the same rhythms with their timing made unrelated; p is how often chance "
    "gives as much time in epochs. Synchrony is a research measure, and no sign of health or illness."
)


def section(findings: Findings) -> Iterator[Element]:
    pairs = list(findings.summary.synchrony.values())
    yield heading("Synchrony")
    if not any(sum(pair.histogram) for pair in pairs):
        too_few = any(pair.too_few_normal_beats for pair in pairs)
        yield from paragraph(
            "There were too few normal beats."
            if too_few
            else "No two hearts were followed together for long enough."
        )
        return
    columns = [
        Column("", 36),
        Column("Found", 20, True, "Epochs"),
        Column("By chance", 22, True),
        Column("Found", 20, True, "Seconds in epochs"),
        Column("By chance", 22, True),
        Column("p", 16, True, "Against chance"),
        Column("Reading", 64),
        Column("Locking index", 28, True, "Last minute"),
        Column("At ratio", 22, True),
    ]
    yield from table(None, columns, (_row(findings, pair, len(pairs)) for pair in pairs))
    yield from paragraph(EXPLANATION)
    if charted := [pair for pair in pairs if any(count.observed for count in pair.by_ratio.values())]:
        for first in range(0, len(charted), CHARTS_ACROSS):
            yield Element(
                BARS_MM + 16, partial(_draw_charts, findings, charted[first : first + CHARTS_ACROSS])
            )


def _row(findings: Findings, pair: Synchrony, pairs: int) -> Row:
    epochs = pair.epochs
    cells = [
        findings.display_name(pair.pair),
        str(epochs.observed),
        formatted(epochs.expected, 1),
        formatted(epochs.seconds),
        formatted(epochs.expected_seconds),
        "< 0.001" if epochs.p_value is not None and epochs.p_value < 0.001 else formatted(epochs.p_value, 3),
        "too few normal beats"
        if pair.too_few_normal_beats and epochs.p_value is None
        else _reading(epochs.p_value, pairs),
        formatted(pair.locking_index, 2),
        pair.locking_ratio or DASH,
    ]
    return Row(cells, bold_cells=1)


def _reading(p_value: float | None, pairs: int) -> str:
    if p_value is None:
        return "too little signal to judge"
    if p_value >= SIGNIFICANCE_LEVEL:
        return "no more than chance"
    return (
        "more than chance"
        if p_value * pairs < SIGNIFICANCE_LEVEL
        else f"borderline, as {pairs} pairs are tested"
    )


def _draw_charts(findings: Findings, pairs: Sequence[Synchrony], page: Page, top: float) -> None:
    width, base = WIDTH_MM / CHARTS_ACROSS - 6, top + 10 + BARS_MM
    for number, pair in enumerate(pairs):
        left = number * WIDTH_MM / CHARTS_ACROSS
        page.text(left, top + 4.5, f"{findings.display_name(pair.pair)}: epochs by ratio", size=7)
        for x, color, label in (left + width - 29, INK, "found"), (left + width - 16, RULE, "by chance"):
            page.box(x, top + 3.5, 2, 2, color)
            page.text(x + 2.8, top + 4.5, label, size=7, color=FAINT)
        tallest = max(max(count.observed, count.expected or 0) for count in pair.by_ratio.values())
        pitch = width / len(pair.by_ratio)
        for place, (ratio, count) in enumerate(pair.by_ratio.items()):
            middle = left + (place + 0.5) * pitch
            for x, value, color in (middle - 3, count.observed, INK), (middle, count.expected or 0, RULE):
                page.box(x, base, 3, -BARS_MM * value / tallest, color)
                label = f"{value:.{1 if value < 10 and color == RULE else 0}f}" if value >= 0.05 else ""
                page.text(x + 1.5, base - BARS_MM * value / tallest - 1.4, label, size=5.5, align="center")
            page.text(middle, base + 2.4, ratio, size=7, color=FAINT, align="center")
        page.rules([((left, base), (left + width, base))], FAINT)

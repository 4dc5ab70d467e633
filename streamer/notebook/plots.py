"""The plots of an analysis, as ordinary pyplot figures that a notebook shows and a user can change."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pandas import DataFrame

from processors.events import MOTHER
from streamer.report.ctg import NORMAL_BAND, NORMAL_BPM
from streamer.report.page import FAINT, INK, PENS, PRIORITY_COLOURS, SHADE

WIDTH_INCHES = 11.0
PAPER_BPM = (50, 210)  # the axis widens beyond these where a rate does
REFERENCE_CYCLES = (1, 2, 3, 4)


def ctg(
    summary: Mapping[str, Any],
    rates: DataFrame,
    readings: DataFrame,
    episodes: DataFrame,
    alarms: DataFrame,
    uterine: DataFrame,
) -> Figure:
    duration_s = summary["record"]["duration_s"]
    lanes = _lanes(episodes, alarms, duration_s)
    heights = {"rates": 4.0, "uterine": 1.2 * uterine["level"].notna().any(), "lanes": 0.22 * len(lanes)}
    heights = {name: inches for name, inches in heights.items() if inches}
    figure, axes = plt.subplot_mosaic(
        [[name] for name in heights],
        height_ratios=list(heights.values()),
        sharex=True,
        figsize=(WIDTH_INCHES, sum(heights.values()) + 0.8),
        layout="constrained",
    )
    _draw_rates(axes["rates"], summary["record"]["hearts"], rates, readings)
    if "uterine" in axes:
        axes["uterine"].plot(uterine["time_s"] / 60, uterine["level"], color=INK, linewidth=0.8)
        measured = (uterine["source"] == "toco").any()
        axes["uterine"].set(ylim=(0, 105), ylabel="Toco" if measured else "Uterine activity\n(estimate)")
    if lanes:
        for row, spans in enumerate(lanes.values()):
            for start_s, end_s, color in spans:
                axes["lanes"].barh(row, (end_s - start_s) / 60, 0.6, start_s / 60, color=color, ec=color)
        axes["lanes"].set_yticks(range(len(lanes)), list(lanes), fontsize="small")
        axes["lanes"].set_ylim(len(lanes) - 0.5, -0.5)
    figure.axes[-1].set(xlim=(0, duration_s / 60), xlabel="Time (min)")
    return figure


def average_beats(summary: Mapping[str, Any], unit: str) -> Figure:
    beats = {heart: each["average_beat"] for heart, each in summary["hearts"].items() if heart != MOTHER}
    figure, grid = plt.subplots(
        ncols=len(beats), sharey=True, squeeze=False, figsize=(5 * len(beats), 3.5), layout="constrained"
    )
    grid[0, 0].set_ylabel(unit.replace("u", "µ") or "Amplitude")
    for axes, (heart, beat) in zip(grid[0], beats.items(), strict=True):
        about = f"{beat['beats']} beats" if beat else "no averaged beat"
        axes.set(title=f"Fetus {heart}: {about}", xlabel="Time from the R peak (ms)")
        if not beat:
            continue
        waveform = np.array(beat["waveform"], dtype=float)
        axes.plot(
            beat["start_ms"] + 1000 * np.arange(len(waveform)) / beat["fs"], waveform, PENS[heart].color
        )
        for wave in "p", "qrs", "t":
            if limits := [
                ms for end in ("on", "off") if (ms := beat["limits_ms"][f"{wave}_{end}"]) is not None
            ]:
                axes.axvspan(limits[0], limits[-1], facecolor=SHADE, edgecolor=FAINT, linewidth=0.4, zorder=0)
                label = wave.upper() if len(limits) == 2 else f"limit of {wave.upper()}"
                axes.text(
                    np.mean(limits), 0.98, label, transform=axes.get_xaxis_transform(), ha="center", va="top"
                )
        axes.margins(x=0, y=0.12)
    return figure


def synchrogram(
    summary: Mapping[str, Any], phases: DataFrame, epochs: DataFrame, pair: str, m: int
) -> Figure:
    """Raises ValueError."""
    if pair not in (pairs := ["-".join(each) for each in combinations(summary["hearts"], 2)]):
        raise ValueError(f"pair must be one of {', '.join(pairs)}, not {pair!r}")
    if m not in REFERENCE_CYCLES:
        raise ValueError(f"m must be 1, 2, 3 or 4, not {m!r}")
    points = phases[phases["pair"] == pair]
    figure, axes = plt.subplots(figsize=(WIDTH_INCHES, 3.5), layout="constrained")
    axes.plot(points["time_s"], points["cycles"] % m, ".", color=INK, markersize=2.5)
    for epoch in epochs[epochs["pair"] == pair].to_dict("records"):
        axes.axvspan(epoch["start_s"], epoch["end_s"], color=NORMAL_BAND, zorder=0)
        middle_s = (epoch["start_s"] + epoch["end_s"]) / 2
        axes.text(middle_s, m, f"{epoch['n']}:{epoch['m']}", ha="center", va="bottom", fontsize="small")
    reference = next(iter(points["reference"]), pair.partition("-")[0])
    axes.set(xlim=(0, summary["record"]["duration_s"]), ylim=(0, m), xlabel="Time (s)")
    axes.set_ylabel(f"Phase (cycles of {reference})")
    count = summary["synchrony"].get(pair, {}).get("epochs")
    if count and count["expected"] is not None:  # unrelated hearts have epochs too
        axes.set_title(
            f"Epochs of {pair}: {count['observed']}, against {count['expected']:.1f} by chance", pad=14
        )
    else:
        axes.set_title(f"{pair}: too little signal to compare with chance", pad=14)
    return figure


def _draw_rates(axes: Axes, hearts: list[str], rates: DataFrame, readings: DataFrame) -> None:
    axes.axhspan(*NORMAL_BPM, color=NORMAL_BAND, zorder=0)
    for heart in hearts:
        color = PENS[heart].color
        axes.plot(rates["time_s"] / 60, rates[heart], color=color, linewidth=0.7, label=heart)
        own = readings[readings["heart"] == heart]
        if own["baseline_bpm"].notna().any():
            label = f"baseline of {heart}"
            axes.step(own["time_s"] / 60, own["baseline_bpm"], "--", where="post", color=color, label=label)
    low, high = axes.get_ylim()
    axes.set(ylim=(min(low, PAPER_BPM[0]), max(high, PAPER_BPM[1])), ylabel="Heart rate (bpm)")
    axes.grid(linewidth=0.3)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2 * len(hearts), frameon=False)


def _lanes(episodes: DataFrame, alarms: DataFrame, end_s: float) -> dict[str, list[tuple[float, float, str]]]:
    """The start, end and colour of each span, by the label of its kind of episode or alarm."""
    lanes: dict[str, list[tuple[float, float, str]]] = {}
    for episode in episodes.sort_values(["heart", "kind"]).to_dict("records"):
        label = f"{episode['heart']}: {episode['kind']}{' (estimate)' if episode['estimate'] else ''}"
        lanes.setdefault(label, []).append(
            (episode["start_s"], episode["end_s"], PENS[episode["heart"]].color)
        )
    for (heart, kind), changes in alarms.groupby(["heart", "kind"]):
        until_s = [*changes["time_s"].iloc[1:], end_s]
        lanes[f"{heart}: alarm {kind}"] = [
            (change["time_s"], next_s, PRIORITY_COLOURS[change["priority"]])
            for change, next_s in zip(changes.to_dict("records"), until_s, strict=True)
            if change["state"] != "cleared"
        ]
    return {label.replace("_", " "): spans for label, spans in lanes.items()}

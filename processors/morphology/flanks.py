"""Finds the feet of a slow wave, by fitting each flank with a family of shapes from sharp to rounded."""

from functools import cache

import numpy as np

from processors.dsp.arrays import Floats

POWERS = np.linspace(1, 2, 5)  # of a cosine, from an arch to a bell; a straight flank comes last
OTHER_SHAPE = 0.02  # the odds that a wave's two flanks are quite unlike

# Distances from the top are in units of that from the top to half the height.
_PLACES = np.linspace(0, 3.2, 64)
_TOPS = np.linspace(-0.24, 0.24, 7)  # noise moves the highest point
_FEET = np.arange(1.2, 2.7, 0.05)
_OVER = 1.8  # by here any wave is all but over


def find_feet(wave: Floats, smooth: Floats, early: int, late: int) -> tuple[float, float] | None:
    """Where a wave leaves the zero baseline before its `early` top, and is back after its `late` one.

    None if it does not come down on both sides.
    """
    rise, fall = _fit(wave[early::-1], smooth[early::-1]), _fit(wave[late:], smooth[late:])
    if rise is None or fall is None:
        return None
    odds = _alike() * np.outer(rise[0], fall[0])
    odds /= odds.sum()
    return early - float(odds.sum(axis=1) @ rise[1]), late + float(odds.sum(axis=0) @ fall[1])


def _fit(flank: Floats, smooth: Floats) -> tuple[Floats, Floats] | None:
    """For each shape, its odds and how far from the top, `flank[0]`, it puts the foot."""
    shape = smooth / smooth[0]
    below = int((shape < 0.5).argmax())
    if not below:
        return None
    half = below - float((0.5 - shape[below]) / (shape[below - 1] - shape[below]))
    # Where the next wave begins, the baseline is taken to go on: as it was seen there, if it was.
    beyond = flank[round(_OVER * half) :]
    level = float(beyond.sum()) / (len(beyond) + 1)
    values = np.interp(half * _PLACES, np.arange(len(flank)), flank, right=level) / smooth[0]
    values -= values.mean()
    misfits = np.maximum(values @ values - np.maximum(_family() @ values, 0) ** 2, 1e-9)
    independent = min(half * _PLACES[-1], len(_PLACES)) / 2  # samples, at about half the band
    odds = ((misfits.min() / misfits) ** (independent / 2)).reshape(-1, len(_TOPS), len(_FEET)).sum(axis=1)
    totals = odds.sum(axis=1) + 1e-300
    return totals, half * (odds @ _FEET) / totals


@cache
def _family() -> Floats:
    """A row for every shape, top and foot, each of zero mean and unit length."""
    tops, feet = _TOPS[:, None, None], _FEET[:, None]
    way_down = np.minimum(np.abs(_PLACES - tops) / (feet - tops), 1).reshape(-1, len(_PLACES))
    rows: Floats = np.concatenate(
        [*(np.cos(np.pi / 2 * way_down) ** power for power in POWERS), 1 - way_down]
    )
    rows -= rows.mean(axis=1, keepdims=True)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return rows


@cache
def _alike() -> Floats:
    """The odds of each pair of shapes for the two flanks of one wave."""
    odds = np.eye(len(POWERS) + 1)
    odds[:-1, :-1] = np.exp(-0.5 * (np.subtract.outer(POWERS, POWERS) / 0.2) ** 2)
    return odds + OTHER_SHAPE

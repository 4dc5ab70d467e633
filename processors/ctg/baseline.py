"""Estimates the baseline of a fetal heart rate with a hidden Markov model.

The hidden state is the baseline's level, which takes a slow random walk, and a regime, which seldom changes.
In each regime the rate is near the baseline for most of the time, and otherwise in episodes of one sign and
size. That is what tells a baseline with accelerations from a higher one with decelerations, where the time
spent at each level does not. The forward recursion gives the causal estimate that is shown. Episodes are
measured from the forward-backward estimate, once they are over (Rabiner 1989 gives both recursions).

Like the weighted median of Boudet et al. (2019) it trusts the rates that are near the baseline. Unlike that,
it needs no later signal.
"""

from collections import deque
from dataclasses import dataclass
from functools import cache

import numpy as np

from processors.ctg.guidelines import BASELINE_CHANGE_S, DECELERATION, MIN_READING_S
from processors.ctg.trace import MAX_BPM, MIN_BPM, bins, moving_mean
from processors.dsp.arrays import Floats

STEP_S = 15.0
STEP_BINS = bins(STEP_S)
LEVEL_STEP_BPM = 2.5
LEVELS_BPM = np.arange(MIN_BPM, MAX_BPM + LEVEL_STEP_BPM, LEVEL_STEP_BPM)


@dataclass(frozen=True, slots=True)
class BaselineModel:
    """The first five were fitted to FHRMA's marks; `python -m benchmarks ctg` cross-validates them."""

    acceleration_bpm: float = 25.0  # the typical height of the rate during accelerations
    deceleration_bpm: float = 16.0  # and its typical depth during decelerations, flanks included
    variability_sd_bpm: float = 5.0  # of the rate about the baseline, between episodes
    drift_bpm: float = 1.3  # the scale of the baseline's Laplacian change in one step
    evidence_weight: float = 0.4  # independent observations in one step: the rate is correlated for longer


ACCELERATION_SCALES = 0.75, 1.25  # of the typical height, one for each regime of accelerations
DECELERATION_SCALES = 0.7, 1.4
ACCELERATION_SPREAD = 1 / 3  # the standard deviation of the height, as a share of its mean
DECELERATION_SPREAD = 1.2  # depths range from a dip to an arrest
EPISODE_SHARE = 0.3  # of the time, in episodes of the regime's own sign
OPPOSITE_SHARE = 0.03  # and in those of the other sign
OUTLIER_DENSITY = 8e-5  # per bpm: artefacts, and the mother's rate picked up by mistake
REGIME_CHANGE_PROBABILITY = 1e-3  # per step and regime: a change in about an hour and a half
JUMP_PROBABILITY = 1e-10  # per step and level: any level can be reached on a few minutes' evidence
USUAL_BPM = 140.0
USUAL_SD_BPM = 20.0  # of the first baseline
UNUSUAL_COST = 0.027  # per step, at one such deviation: of two readings, the more usual level wins in the end
MAX_UNUSUAL_SDS = 3.0  # beyond this all levels are equally unusual, so that a tachyarrhythmia has its own
# A rate that stays far from the baseline is one episode, however long. After this long it adds no evidence,
# until it has lasted for BASELINE_CHANGE_S: then it is a change of baseline, which is found afresh from it.
EPISODE_EVIDENCE_S = 60.0
# The share of that time that it must spend on its side. A higher level may have decelerations that reach the
# old one. A lower level must be all but unbroken, or a run of long decelerations would pass for it.
MIN_CHANGE_SHARES = {1: 0.75, -1: 0.9}
SMOOTHING_BINS = 7  # about 9 s: quicker swings are variability, however large


@dataclass(slots=True)
class _Step:
    likelihood: Floats  # (regimes, levels)
    withheld: bool
    forward: Floats  # (regimes, levels): the posterior, given this step and those before


class BaselineFilter:
    """Takes the rate one step at a time, and remembers `history_s` of steps for smoothing."""

    def __init__(self, history_s: float, model: BaselineModel | None = None) -> None:
        self._costs, self._drift = _tables(model or BaselineModel())
        self._steps: deque[_Step] = deque(maxlen=round(max(history_s, 2 * BASELINE_CHANGE_S) / STEP_S))
        self._previous = np.empty(0)  # the last step's rates
        self._seen_s = 0.0
        change_steps = round(BASELINE_CHANGE_S / STEP_S)
        self._sides = deque([0] * change_steps, maxlen=change_steps)

    @property
    def level_bpm(self) -> float:
        """The causal estimate: the posterior mean."""
        return float(self._forward.sum(axis=0) @ LEVELS_BPM)

    def update(self, bpm: Floats) -> bool:
        """Take a step's (STEP_BINS,) rates, with NaN for none. True if an episode has become the baseline."""
        rates = moving_mean(np.append(self._previous, bpm), SMOOTHING_BINS)
        rates = rates[max(len(self._previous) - SMOOTHING_BINS // 2, 0) :][:STEP_BINS]  # in whole windows
        rates = rates[np.isfinite(rates)]
        self._previous = bpm
        side = self._side(bpm[np.isfinite(bpm)])
        self._sides.append(side)
        self._seen_s += STEP_S * len(rates) / STEP_BINS
        rows = np.rint((rates - MIN_BPM) / LEVEL_STEP_BPM).astype(np.intp)
        likelihood = np.exp(-self._costs[rows].sum(axis=0) / STEP_BINS)
        sides = list(self._sides)
        first_steps = round(EPISODE_EVIDENCE_S / STEP_S)
        self._append(
            likelihood, withheld=side != 0 and sides[-first_steps - 1 :] == [side] * (first_steps + 1)
        )
        if not side or sides[0] != side or sides.count(side) < MIN_CHANGE_SHARES[side] * len(sides):
            return False
        steps = list(self._steps)[-len(sides) :]
        self._steps.clear()
        for step in steps:
            self._append(step.likelihood, withheld=False)
        self._sides.extend([0] * len(sides))
        return True

    def smoothed_bpm(self, steps: int) -> Floats:
        """The estimate in each bin of the last `steps`, given all the signal so far."""
        backward = np.ones_like(self._forward)
        levels: list[float] = []
        for step in list(self._steps)[: -steps - 1 : -1]:
            posterior = (step.forward * backward).sum(axis=0)
            levels.append(float(posterior @ LEVELS_BPM / posterior.sum()))
            backward = self._predict(backward if step.withheld else backward * step.likelihood)
            backward /= backward.max()
        centres = (steps - np.arange(len(levels))[::-1] - 0.5) * STEP_BINS - 0.5
        return np.interp(np.arange(steps * STEP_BINS), centres, levels[::-1])

    @property
    def _forward(self) -> Floats:
        return self._steps[-1].forward if self._steps else _first_prior()

    def _predict(self, belief: Floats) -> Floats:
        """One step of the chain. It is symmetric, so it serves the backward recursion too."""
        drifted = belief @ self._drift
        predicted: Floats = drifted + REGIME_CHANGE_PROBABILITY * drifted.sum(axis=0)
        return predicted

    def _append(self, likelihood: Floats, *, withheld: bool) -> None:
        forward = self._predict(self._forward) * (1.0 if withheld else likelihood)
        self._steps.append(_Step(likelihood, withheld, forward / forward.sum()))

    def _side(self, rates: Floats) -> int:
        """1 or -1 for a step that lies wholly far above or below the baseline. One without signal goes on."""
        if self._seen_s < MIN_READING_S:
            return 0
        if not len(rates):
            return self._sides[-1]
        level_bpm = self.level_bpm
        return int(rates.min() > level_bpm + DECELERATION.bpm) - int(
            rates.max() < level_bpm - DECELERATION.bpm
        )


def _unusualness() -> Floats:
    """(levels,): the squared distance from the usual baseline, in standard deviations."""
    return np.minimum(abs(LEVELS_BPM - USUAL_BPM) / USUAL_SD_BPM, MAX_UNUSUAL_SDS) ** 2


@cache
def _first_prior() -> Floats:
    prior = np.tile(np.exp(-_unusualness() / 2), (len(ACCELERATION_SCALES + DECELERATION_SCALES), 1))
    normalised: Floats = prior / prior.sum()
    return normalised


@cache
def _tables(model: BaselineModel) -> tuple[Floats, Floats]:
    """The (rates, regimes, levels) negative log likelihood of a step, and the (levels, levels) drift."""
    offsets = LEVELS_BPM[:, None] - LEVELS_BPM

    def gaussian(mean_bpm: float, sd_bpm: float) -> Floats:
        density: Floats = np.exp(-0.5 * ((offsets - mean_bpm) / sd_bpm) ** 2) / (sd_bpm * np.sqrt(2 * np.pi))
        return density

    def accelerations(scale: float) -> Floats:
        return gaussian(scale * model.acceleration_bpm, scale * model.acceleration_bpm * ACCELERATION_SPREAD)

    def decelerations(scale: float) -> Floats:
        return gaussian(-scale * model.deceleration_bpm, scale * model.deceleration_bpm * DECELERATION_SPREAD)

    episodes = [
        EPISODE_SHARE * accelerations(s) + OPPOSITE_SHARE * decelerations(1) for s in ACCELERATION_SCALES
    ]
    episodes += [
        EPISODE_SHARE * decelerations(s) + OPPOSITE_SHARE * accelerations(1) for s in DECELERATION_SCALES
    ]
    between = (1 - EPISODE_SHARE - OPPOSITE_SHARE) * gaussian(0, model.variability_sd_bpm) + OUTLIER_DENSITY
    densities = np.stack(episodes, axis=1) + between[:, None]
    costs = UNUSUAL_COST * _unusualness() - model.evidence_weight * np.log(densities)
    drift = np.exp(-abs(offsets) / model.drift_bpm) + JUMP_PROBABILITY
    return costs, drift / drift.sum(axis=1).max()

"""Looks through the last seconds for a heart that is not yet being followed.

Each seed is refined by turns: match, pick a train, average its beats. A template made from noise
would always find its own beats again, so every beat is judged by a template that was made without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from processors.dsp.arrays import Floats, Ints
from processors.dsp.working_rate import RATE, peaks, samples
from processors.separation.whitening import SLICE, Weighted
from processors.tracking.matched_filter import HALF, LENGTH, TAPER, Match, in_bands, match, snippets
from processors.tracking.rejection import FETAL_LOCK, MATERNAL_LOCK, crowded, erratic, in_step, takes_turns
from processors.tracking.seeds import seeds
from processors.tracking.viterbi import MOST_NATS, Step, Trellis

BEATS_PER_S = 1.5  # of a seed's best matches, taken as its beats: even a slow heart has nearly so many
MUSCLE = 0.3  # the share of beats like a motor unit's at which the rest are not believed either
RECENT = samples(3.0)

_AROUND = np.arange(-HALF, HALF + 1)


@dataclass(frozen=True, slots=True)
class Train:
    """A candidate heart."""

    steps: list[Step]
    evidence: float  # nats, since the beat from which there is the most
    recent: float  # the part of the evidence that lies within RECENT
    amplitude: float
    start: int
    nats: Floats  # (samples,) from `start`, as are the next two
    output: Floats
    energy: Floats

    @property
    def beats(self) -> Floats:
        """Those that were seen."""
        return np.array([step.at for step in self.steps if step.nats > 0])


class Averages(NamedTuple):
    amplitude: Floats  # (averages,): of a beat, in templates
    found: Match


class Search:
    """One stretch of signal, plain and weighed, on which guesses at a heart's beats are tried.

    `maternal` and `fetal` are the beats of the hearts already followed.
    """

    def __init__(self, signal: Floats, weighted: Weighted, maternal: Floats, fetal: Sequence[Floats]) -> None:
        self._signal, self._weighted = signal, weighted
        self._others = [(maternal, MATERNAL_LOCK), *((beats, FETAL_LOCK) for beats in fetal)]
        self._plain, self._weighed = snippets(signal), snippets(weighted.signal)
        self._taper = np.repeat(TAPER, signal.shape[1])
        precision = weighted.precision.diagonal(axis1=2, axis2=3)
        relative = (precision / (np.median(precision, axis=0) + 1e-200)).mean(axis=(1, 2))
        self._trust = np.repeat(np.minimum(relative, 1.5) + 1e-6, SLICE)  # of a beat there, in an average

    def guesses(self, unmixing: Floats) -> list[Floats]:
        """The best matches of each seed."""
        if not len(templates := seeds(self._signal, self._weighted, unmixing, self._plain)):
            return []
        found = match(self._weighted, templates, in_bands(templates))
        count = round(BEATS_PER_S * len(self._signal) / RATE) + 1
        scores = found.output / np.sqrt(found.energy)
        return [
            np.array(peaks(row, 3 * HALF, 0, count), dtype=float) + self._weighted.start for row in scores
        ]

    def averages(self, guesses: Sequence[Floats], most: int) -> Averages | None:
        """Average each guess's beats, and match the `most` promising averages."""
        start = self._weighted.start
        members = _distinct([np.sort(beats[beats >= start] - start).astype(np.intp) for beats in guesses])
        if not (members := [self._centred(places) for places in members]):
            return None
        shares = [self._trust[places] / self._trust[places].sum() for places in members]
        flat = [share @ self._plain[places] for share, places in zip(shares, members, strict=True)]
        templates = (self._taper * flat).reshape(len(flat), LENGTH, -1)
        found = match(self._weighted, templates, in_bands(templates))
        restlessness = found.restlessness()
        amplitude, promise = np.array([*map(self._leave_out, members, shares, found.output, found.energy)]).T
        best = np.argsort(-promise / np.sqrt(np.maximum(restlessness, 1)))[:most]
        found = Match(found.output[best], found.energy[best]).discounted(restlessness[best])
        return Averages(amplitude[best], found)

    def _centred(self, places: Ints) -> Ints:
        power = self._plain[places].sum(axis=0) * self._weighed[places].sum(axis=0)
        power = np.maximum(power.reshape(LENGTH, -1).sum(axis=1), 0) ** 2
        shift = round(_AROUND @ power / (power.sum() + 1e-200))
        centred: Ints = (places + shift).clip(0, len(self._plain) - 1)
        return centred

    def _leave_out(self, places: Ints, share: Floats, output: Floats, energy: Floats) -> tuple[float, float]:
        """Take each beat's own part out of `output` around it. Gives their amplitude, and mean z."""
        near = (places[:, None] + _AROUND).clip(0, len(output) - 1)
        own = (self._weighed[near] @ (self._plain[places] * self._taper)[:, :, None])[:, :, 0]
        output[near] = (output[near] - share[:, None] * own) / (1.001 - share[:, None])
        amplitude = output[places].sum() / energy[places].sum()
        return min(max(amplitude, 0.3), 1.1), (output[places] / np.sqrt(energy[places])).mean()

    def trains(self, averages: Averages | None) -> list[Train]:
        """The likeliest train of each average, the best first."""
        if averages is None:
            return []
        amplitude, found = averages
        start, nats = self._weighted.start, found.nats(amplitude)
        trellis = Trellis(len(nats), start)
        trellis.extend(nats, amplitude[:, None] ** 2 * found.energy)
        trains = []
        for index in range(len(nats)):
            steps = trellis.best(index, start)
            gains = self._gains(steps, nats[index])
            recent = gains[[step.at > trellis.end - RECENT for step in steps]].sum()
            figures = float(np.cumsum(gains[::-1]).max(initial=0)), float(recent), float(amplitude[index])
            rows = nats[index], found.output[index], found.energy[index]
            trains.append(Train(steps, *figures, start, *rows))
        return sorted(trains, key=lambda train: -train.evidence)

    def _gains(self, steps: list[Step], nats: Floats) -> Floats:
        """What each beat adds to the case for a heart. One that an impostor explains adds nothing."""
        at, _, reward, cost, *_ = np.reshape(steps, (-1, len(Step._fields))).T
        cost[:2] = 0  # the first interval has no rhythm to keep
        gains: Floats = np.minimum(reward - cost, MOST_NATS)
        places = at - self._weighted.start
        if not steps or takes_turns(places, self._plain, self._weighed):
            return np.minimum(gains, 0)
        odd, odd_and_fast = erratic(at)
        if (twitches := crowded(places, nats) | odd_and_fast).mean() > MUSCLE:
            return np.minimum(gains, 0)
        gains[twitches] -= MOST_NATS
        gains[odd] = np.minimum(gains[odd], 0)
        for beats, lock in self._others:
            locked = in_step(at, gains, beats, lock)
            gains[locked] = np.minimum(gains[locked], 0)
        return gains


def _distinct(members: list[Ints]) -> list[Ints]:
    kept: list[Ints] = []
    for places in members:
        if len(places) > 2 and all(_shared(places, other) < 0.7 for other in kept):
            kept.append(places)
    return kept


def _shared(places: Ints, other: Ints) -> float:
    return np.count_nonzero(abs(places[:, None] - other) < 4) / len(places)

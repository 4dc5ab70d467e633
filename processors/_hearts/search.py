"""Looks through the last seconds for a heart that is not yet being followed.

Each seed is refined by turns: match, pick a train, average its beats. A template made from noise
would always find its own beats again, so every beat is judged by a template that was made without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors._hearts.matching import HALF, LENGTH, TAPER, Match, in_bands, match, snippets
from processors._hearts.seeds import seeds
from processors._hearts.tape import RATE, peaks, samples
from processors._hearts.trellis import MOST_NATS, Step, Trellis
from processors._hearts.weighting import SLICE, Weighted
from processors._hop import Floats, Ints

SURVIVORS = (10, 4, 2, 2)  # the candidates that go into each round
BEATS_PER_S = 1.5  # of a seed's best matches, taken as its beats: even a slow heart has nearly so many
RECENT = samples(3.0)
# Samples within which two beats are at the same place in another heart's cycle. Her P and T waves
# are broad, where a twin's echo is as sharp as its QRS.
MATERNAL_LOCK, FETAL_LOCK = 5, 2
DOUBLE_RR = samples(60 / 180)  # a faster train may be two hearts beating by turns
ALTERNATION = 2.5  # how much more odd beats may differ from even ones than any half from the other
UNEVEN = 3.0  # samples by which odd and even intervals may differ

_AROUND = np.arange(-HALF, HALF + 1)


@dataclass(frozen=True, slots=True)
class Train:
    """A candidate heart."""

    template: Floats  # (LENGTH, subspace)
    steps: list[Step]
    evidence: float  # nats
    recent: float  # the part of the evidence that lies within RECENT
    amplitude: float
    start: int
    nats: Floats  # (samples,) from `start`, as are the next two
    output: Floats
    energy: Floats

    @property
    def places(self) -> Ints:
        """The beats that were seen, counted from `start`."""
        return np.array([step.at - self.start for step in self.steps if step.nats > 0], dtype=np.intp)


def search(
    signal: Floats,
    weighted: Weighted,
    unmixing: Floats,
    hunches: Sequence[Floats],
    maternal: Floats,
    fetal: Sequence[Floats],
) -> list[Train]:
    """The most convincing train in `signal`, or the two hearts that it is made of.

    `weighted` has the same span. `maternal` and `fetal` are the beats of the hearts already followed.
    """
    others = [(maternal, MATERNAL_LOCK), *((beats, FETAL_LOCK) for beats in fetal)]
    bench = _Bench(signal, weighted, others)
    count = round(BEATS_PER_S * len(signal) / RATE)
    members = bench.best_matches(np.array(hunches), 2 * count)
    members += bench.best_matches(seeds(signal, weighted, unmixing, bench.plain), count + 1)
    trains: list[Train] = []
    for survivors in SURVIVORS:
        members = _distinct(members)[: survivors if trains else None]
        if not members:
            return []
        trains = sorted(bench.refine(members, survivors), key=lambda train: -train.evidence)
        members = [train.places for train in trains]
    return bench.halves(trains[0]) or trains[:1]


class _Bench:
    """One stretch of signal, on which candidates are tried."""

    def __init__(self, signal: Floats, weighted: Weighted, others: Sequence[tuple[Floats, int]]) -> None:
        self._weighted, self._others = weighted, others
        self.plain, self._weighed = snippets(signal), snippets(weighted.signal)
        self._taper = np.repeat(TAPER, signal.shape[1])
        precision = weighted.precision.diagonal(axis1=2, axis2=3)
        relative = (precision / (np.median(precision, axis=0) + 1e-200)).mean(axis=(1, 2))
        self._trust = np.repeat(np.minimum(relative, 1.5) + 1e-6, SLICE)  # of a beat there, in an average

    def best_matches(self, templates: Floats, count: int) -> list[Ints]:
        if not len(templates):
            return []
        found = match(self._weighted, templates, in_bands(templates))
        scores = found.output / np.sqrt(found.energy)
        return [np.array(peaks(row, 3 * HALF, 0, count), dtype=np.intp) for row in scores]

    def refine(self, members: list[Ints], most: int) -> list[Train]:
        """Average each set of beats, and pick the best train for the `most` promising averages."""
        members = [self._centred(np.sort(places)) for places in members]
        shares = [self._trust[places] / self._trust[places].sum() for places in members]
        flat = [share @ self.plain[places] for share, places in zip(shares, members, strict=True)]
        templates = (self._taper * flat).reshape(len(flat), LENGTH, -1)
        found = match(self._weighted, templates, in_bands(templates))
        restlessness = found.restlessness()
        amplitude, promise = np.array([*map(self._leave_out, members, shares, found.output, found.energy)]).T
        best = np.argsort(-promise / np.sqrt(np.maximum(restlessness, 1)))[:most]
        found = Match(found.output[best], found.energy[best]).discounted(restlessness[best])
        return self._trains(templates[best], amplitude[best], found)

    def halves(self, train: Train) -> list[Train]:
        """The two hearts whose beats take turns in a fast train, if it is such a train."""
        steps = [step for step in train.steps if step.rr < DOUBLE_RR]
        if len(steps) < max(12, 0.8 * len(train.steps)):
            return []
        places = np.array([step.at - train.start for step in steps[: len(steps) // 4 * 4]], dtype=np.intp)
        count = np.arange(len(places))
        by_turns, by_pairs = (
            (signs @ self.plain[places]) @ (signs @ self._weighed[places] * self._taper)
            for signs in (1 - 2 * (count % 2), 1 - 2 * (count // 2 % 2))
        )
        limp = np.diff(places[:-1]).reshape(-1, 2) @ (1, -1)
        if by_turns < ALTERNATION * by_pairs and np.median(abs(limp)) < UNEVEN + abs(np.diff(limp)).mean():
            return []
        return []

    def _centred(self, places: Ints) -> Ints:
        power = self.plain[places].sum(axis=0) * self._weighed[places].sum(axis=0)
        power = np.maximum(power.reshape(LENGTH, -1).sum(axis=1), 0) ** 2
        shift = round(_AROUND @ power / (power.sum() + 1e-200))
        centred: Ints = (places + shift).clip(0, len(self.plain) - 1)
        return centred

    def _leave_out(self, places: Ints, share: Floats, output: Floats, energy: Floats) -> tuple[float, float]:
        """Take each beat's own part out of `output` around it. Gives their amplitude, and mean z."""
        near = (places[:, None] + _AROUND).clip(0, len(output) - 1)
        own = (self._weighed[near] @ (self.plain[places] * self._taper)[:, :, None])[:, :, 0]
        output[near] = (output[near] - share[:, None] * own) / (1.001 - share[:, None])
        amplitude = output[places].sum() / energy[places].sum()
        return min(max(amplitude, 0.3), 1.1), (output[places] / np.sqrt(energy[places])).mean()

    def _trains(self, templates: Floats, amplitude: Floats, found: Match) -> list[Train]:
        start, nats = self._weighted.start, found.nats(amplitude)
        trellis = Trellis(len(templates), start)
        trellis.extend(nats, amplitude[:, None] ** 2 * found.energy)
        trains = []
        for index, template in enumerate(templates):
            steps = trellis.best(index, start)
            gains = _gains(steps, self._others)
            recent = gains[[step.at > trellis.end - RECENT for step in steps]].sum()
            figures = float(gains.sum()), float(recent), float(amplitude[index])
            rows = nats[index], found.output[index], found.energy[index]
            trains.append(Train(template, steps, *figures, start, *rows))
        return trains


def _distinct(members: list[Ints]) -> list[Ints]:
    kept: list[Ints] = []
    for places in members:
        if len(places) > 2 and all(_shared(places, other) < 0.7 for other in kept):
            kept.append(places)
    return kept


def _shared(places: Ints, other: Ints) -> float:
    return np.count_nonzero(abs(places[:, None] - other) < 4) / len(places)


def _gains(steps: list[Step], others: Sequence[tuple[Floats, int]]) -> Floats:
    """What each beat adds to the case for a heart. What keeps step with another heart adds nothing."""
    at, _, reward, cost, *_ = np.reshape(steps, (-1, len(Step._fields))).T
    cost[:2] = 0  # the first interval has no rhythm to keep
    gains: Floats = np.minimum(reward - cost, MOST_NATS)
    for beats, lock in others:
        if len(beats) and len(at):
            after = at[:, None] - beats
            offset = np.where(after > -samples(0.25), after, 1e6).min(axis=1)
            together = abs(offset[:, None] - offset) <= lock
            locked = together[(together @ np.maximum(gains, 0)).argmax()] | (abs(after).min(axis=1) <= HALF)
            gains[locked] = np.minimum(gains[locked], 0)
    return gains

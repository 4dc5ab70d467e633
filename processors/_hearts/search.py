"""Looks through the last seconds for a heart that is not yet being followed.

Seeds come from ICA and from the most striking single complexes. Each is refined by turns: match,
pick a train, average its beats. A template made from noise would always find its own beats again,
so every beat is judged by a template that was made without it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processors._hearts.matching import HALF, LENGTH, TAPER, Match, in_bands, match, snippets
from processors._hearts.tape import RATE, peaks, samples
from processors._hearts.trellis import Step, Trellis
from processors._hearts.weighting import Weighted
from processors._hop import Floats, Ints

SINGLE_SEEDS = 12
SURVIVORS = (10, 4, 2, 2)
SEARCH_JITTER = 0.025
MOST_NATS = 6.0
SEED_SD = 4
SMOOTH = 9
SHARP = 1
STRONG = 1.5
LOCK = 5  # samples within which two beats count as being at the same place in another heart's cycle
RECENT = samples(3.0)


@dataclass(frozen=True, slots=True)
class Train:
    """A candidate heart, in the coordinates of the search."""

    template: Floats
    steps: list[Step]
    evidence: float
    recent: float
    amplitude: float
    nats: Floats
    output: Floats
    energy: Floats


@dataclass(frozen=True, slots=True)
class Candidate:
    """A heart that was found, with all that following it takes."""

    template: Floats  # (LENGTH, channels)
    spread: Floats  # (channels,): the power by which beats differ from it
    beats: list[float]
    amplitude: float
    jitter: float
    strength: float
    start: int
    nats: Floats  # (samples,) from `start`, as are the next two
    output: Floats
    energy: Floats


def search(
    signal: Floats, weighted: Weighted, unmixing: Floats, known: Sequence[Floats], others: Sequence[Floats]
) -> Train | None:
    """The most convincing train in `signal`, which has the same span as `weighted`.

    `known` holds templates worth trying, and `others` the beats of each heart already followed.
    """
    raw, weighed = np.ascontiguousarray(snippets(signal)), np.ascontiguousarray(snippets(weighted.signal))
    trust = _trust(weighted)
    seeds = _seeds(signal, weighted, unmixing, raw)
    if not len(seeds):
        return None
    found = match(weighted, seeds, in_bands(seeds))
    strongest = round(STRONG * len(signal) / RATE)  # even the slowest heart has about this many beats
    z = found.output / np.sqrt(found.energy)
    members = [np.array(peaks(row, 3 * HALF, 0)[: strongest + 1] or [0]) for row in z]
    for template in known:
        prior = match(weighted, template[None], in_bands(template[None]))
        members.insert(
            0,
            np.array(peaks(prior.output[0] / np.sqrt(prior.energy[0]), 3 * HALF, 0)[: 2 * strongest] or [0]),
        )
    trains: list[Train] = []
    for survivors in SURVIVORS:
        members = _distinct([places for places in members if len(places) >= 3])
        if not members:
            return None
        trains = _refine(weighted, raw, weighed, trust, members, others, survivors if not trains else 99)
        trains.sort(key=lambda train: -train.evidence)
        members = _distinct([_places(train, weighted.start) for train in trains])[
            : SURVIVORS[min(SURVIVORS.index(survivors) + 1, len(SURVIVORS) - 1)]
        ]
    return trains[0]


def _trust(weighted: Weighted) -> Floats:
    """(samples, channels): how much a beat there counts in an average."""
    precision = weighted.precision.diagonal(axis1=2, axis2=3)
    relative = (precision / (np.median(precision, axis=0) + 1e-200)).mean(axis=(1, 2))
    return np.repeat(np.minimum(relative, 1.5) + 1e-6, len(weighted.signal) // len(relative))


def _seeds(signal: Floats, weighted: Weighted, unmixing: Floats, raw: Floats) -> Floats:
    striking = np.convolve((np.diff(signal, SHARP, axis=0, prepend=np.zeros((SHARP, signal.shape[1]))) * np.diff(weighted.signal, SHARP, axis=0, prepend=np.zeros((SHARP, signal.shape[1])))).sum(axis=1), np.hanning(SMOOTH), "same")
    seeds = [raw[at] for at in peaks(striking, 2 * HALF, 0)[:SINGLE_SEEDS]]
    for component in unmixing @ signal.T:
        level = np.convolve(component**2, np.hanning(RATE), "same")
        spikes = component / np.sqrt(level + 1e-200)
        tops = np.array(peaks(abs(spikes), 3 * HALF, 0)[:12], dtype=int)
        if len(tops):
            upward = spikes[tops] > 0
            seeds.append(
                raw[
                    tops[
                        upward
                        == (upward[0] if 2 * upward.sum() == len(tops) else 2 * upward.sum() > len(tops))
                    ]
                ].mean(axis=0)
            )
    return np.reshape(seeds, (len(seeds), LENGTH, signal.shape[1])) * np.exp(-0.5 * (np.arange(-HALF, HALF + 1) / SEED_SD) ** 2)[:, None]


def _distinct(members: list[Ints]) -> list[Ints]:
    kept: list[Ints] = []
    for places in members:
        if len(places) and all((abs(places[:, None] - other).min(axis=1) < 4).mean() < 0.7 for other in kept):
            kept.append(places)
    return kept


def _places(train: Train, start: int) -> Ints:
    return np.array([step.at - start for step in train.steps if step.nats > 0], dtype=int)


def _refine(
    weighted: Weighted,
    raw: Floats,
    weighed: Floats,
    trust: Floats,
    members: list[Ints],
    others: Sequence[Floats],
    most: int,
) -> list[Train]:
    length = len(raw)
    taper = np.broadcast_to(TAPER, (LENGTH, raw.shape[1] // LENGTH)).ravel()
    members = [_centred(np.sort(places), raw, weighed) for places in members]
    shares = [trust[places] / trust[places].sum() for places in members]
    flat = np.array([share @ raw[places] for share, places in zip(shares, members, strict=True)]) * taper
    templates = flat.reshape(len(flat), LENGTH, -1)
    found = match(weighted, templates, in_bands(templates))
    rest = found.restlessness()
    amplitude, promise = np.empty(len(flat)), np.empty(len(flat))
    for index, (share, places) in enumerate(zip(shares, members, strict=True)):
        near = (places[:, None] + np.arange(-HALF, HALF + 1)).clip(0, length - 1)
        own = (weighed[near] @ (raw[places] * taper)[:, :, None])[:, :, 0]
        output = found.output[index]
        output[near] = (output[near] - share[:, None] * own) / (1.001 - share[:, None])
        amplitude[index] = np.clip(output[places].sum() / found.energy[index, places].sum(), 0.3, 1.1)
        promise[index] = (output[places] / np.sqrt(found.energy[index, places])).mean()
    found = found.discounted(rest)
    best = np.argsort(-promise / np.sqrt(np.maximum(rest, 1)))[:most]
    found, amplitude, templates = (
        Match(found.output[best], found.energy[best]),
        amplitude[best],
        templates[best],
    )
    nats = found.nats(amplitude)
    trellis = Trellis(len(best), weighted.start)
    trellis.extend(nats, amplitude[:, None] ** 2 * found.energy)
    trains = []
    for index in range(len(best)):
        steps = trellis.best(index, weighted.start)
        gains = _gains(steps, others)
        recent = gains[[step.at > weighted.start + length - RECENT for step in steps]].sum()
        trains.append(
            Train(
                templates[index],
                steps,
                float(gains.sum()),
                float(recent),
                float(amplitude[index]),
                nats[index],
                found.output[index],
                found.energy[index],
            )
        )
    return trains


def _centred(places: Ints, raw: Floats, weighed: Floats) -> Ints:
    power = (raw[places].mean(axis=0) * weighed[places].mean(axis=0)).reshape(LENGTH, -1).sum(axis=1)
    power = np.maximum(power, 0) ** 2
    shift = round(np.arange(-HALF, HALF + 1) @ power / (power.sum() + 1e-200))
    centred: Ints = (places + shift).clip(0, len(raw) - 1)
    return centred


def _gains(steps: list[Step], others: Sequence[Floats]) -> Floats:
    """What each beat adds to the case for a heart. What keeps step with another heart adds nothing."""
    at, _, reward, cost, *_ = np.reshape(steps, (-1, len(Step._fields))).T
    cost[:2] = 0  # the first interval has no rhythm to keep
    gains = np.minimum(reward - cost, MOST_NATS)
    for beats in others:
        if len(beats) and len(at):
            after = at[:, None] - beats
            offset = np.where(after > -samples(0.25), after, np.inf).min(axis=1).clip(None, 1e6)
            together = abs(offset[:, None] - offset) <= LOCK
            locked = together[(together @ np.maximum(gains, 0)).argmax()] | (abs(after).min(axis=1) <= HALF)
            gains[locked] = np.minimum(gains[locked], 0)
    return gains

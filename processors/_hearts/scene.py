"""The signal without the mother, as fetal tracking and searching see it."""

import numpy as np

from processors._hearts import mother
from processors._hearts.ica import IncrementalIca
from processors._hearts.matching import HALF, LENGTH, TAPER
from processors._hearts.maternal_removal import Residual
from processors._hearts.search import Candidate, Train, search
from processors._hearts.subspace import Subspace
from processors._hearts.tape import STEP, Tape, samples, vertex
from processors._hearts.weighting import SLICE, Noise, Stretch, Weighted
from processors._hop import Bools, Floats

AHEAD = 32  # samples past the last one weighed that its noise is judged by
BEHIND = 64
MARGIN = 24  # samples weighed on each side of those matched: half a template, and a twin's beat beside it
LAG = mother.LAG + AHEAD + MARGIN


class Scene:
    def __init__(self, channels: int, residual: Residual) -> None:
        self._residual = residual
        self.subspace = Subspace(channels)
        self._lost = Tape()
        self._ica = IncrementalIca(self.subspace.size)
        self._noise = Noise()
        self._end = 0

    def update(self, usable: Bools, rewritten: bool, searching: bool) -> None:
        self._end += STEP
        self._lost.view(self._end - STEP, self._end + STEP)[:] = np.maximum(
            self._lost.view(self._end - STEP, self._end + STEP), not usable.any()
        )
        final = self._end - mother.LAG
        latest = self._residual.signal.view(final - STEP, final)
        self.subspace.update(latest, usable)
        if rewritten:
            start = max(final - samples(8), final % STEP)
            history = self._residual.signal.view(start, final)
            self.subspace.reset(history)
            self._ica, self._noise = IncrementalIca(self.subspace.size), Noise()
            for block in self.subspace.project(history).reshape(-1, STEP, self.subspace.size)[:-1]:
                self._ica.update(block)
            slices = (final - start) // SLICE
            self._noise.weigh(self._stretch(start, final), 0, slices, slices)
        if usable.any():
            self._ica.update(self.subspace.project(latest))

    def latest(self) -> Weighted:
        """The next STEP samples to be matched, with MARGIN on each side."""
        final = self._end - mother.LAG
        span = STEP + 2 * MARGIN
        stretch = self._stretch(final - AHEAD - span - BEHIND, final)
        return self._noise.weigh(stretch, BEHIND // SLICE, (BEHIND + span) // SLICE, STEP // SLICE)

    def _stretch(self, start: int, stop: int) -> Stretch:
        residual = self._residual
        signal = self.subspace.project(residual.signal.view(start, stop))
        hidden = np.maximum(residual.blanked.view(start, stop), self._lost.view(start, stop))
        return Stretch(start, signal, hidden, residual.maternal.view(start, stop), self.subspace.usable)

    def search(self, length: int, known: list[Floats], maternal: Floats, fetal: list[Floats]) -> Train | None:
        final = self._end - mother.LAG
        start = self._end - LAG - length
        stretch = self._stretch(start, final)
        signal = stretch.signal
        for beats in fetal:
            signal = _without(signal, beats - start)
        stretch = Stretch(start, signal, stretch.hidden, stretch.maternal, stretch.usable)
        weighted = Noise().weigh(stretch, 0, length // SLICE, length // SLICE)
        return search(signal[:length], weighted, self._ica.unmixing, known, [maternal, *fetal])

    def describe(self, train: Train, fetal: Tape) -> Candidate:
        start = self._end - LAG - len(train.nats)
        steps = [s for s in train.steps if s.nats > 0 and start < s.at < start + len(train.nats) - 1]
        places = [s.at + vertex(*train.output[int(s.at) - start - 1 :][:3]) for s in steps]
        beats = (
            np.array(
                [
                    self._residual.signal.around(at, HALF, HALF + 1) - fetal.around(at, HALF, HALF + 1)
                    for at in places
                ]
            )
            * TAPER
        )
        power = ((beats - np.median(beats, axis=0)) ** 2).mean(axis=1) + 1e-200
        spread = np.median(power, axis=0)
        weights = np.minimum(1, 1.5 * spread / power)[:, None, :]
        template = (weights * beats).sum(axis=0) / weights.sum(axis=0)
        changes = abs(np.diff(np.log(np.diff([s.at for s in train.steps]))))
        jitter = float(np.clip(np.median(changes), 0.012, 0.05))
        strength = float(np.mean([s.reward for s in train.steps]))
        return Candidate(
            template,
            spread,
            places,
            train.amplitude,
            jitter,
            strength,
            start,
            train.nats,
            train.output,
            train.energy,
        )


def _without(signal: Floats, beats: Floats) -> Floats:
    """Take out the mean of a followed heart's whole cycle, so that its P and T waves go too."""
    beats = beats[(beats > 0) & (beats < len(signal))]
    if len(beats) < 3:
        return signal
    rr = min(float(np.median(np.diff(beats))), samples(0.6))
    before, after = round(0.35 * rr), round(0.65 * rr)
    tape = Tape(signal.shape[1])
    tape.view(0, len(signal))[:] = signal
    cycles = np.array([tape.around(at, before, after) for at in beats])
    mean = cycles.mean(axis=0)
    qrs = slice(before - HALF, before + HALF + 1)
    for at, cycle in zip(beats, cycles, strict=True):
        tape.add(at, before, -mean)
    return tape.view(0, len(signal))

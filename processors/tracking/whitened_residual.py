"""The signal without the mother, as fetal tracking and searching see it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.working_rate import STEP, Tape, samples
from processors.maternal import tracker as mother
from processors.maternal.cancellation import Residual
from processors.separation.ica import IncrementalIca
from processors.separation.subspace import Subspace
from processors.separation.whitening import SLICE, Noise, Stretch, Weighted

AHEAD, BEHIND = 32, 64  # samples on each side of those weighed, by which their noise is judged
MARGIN = 24  # samples weighed on each side of those matched: half a template, and a twin's beat beside it
LAG = mother.LAG + AHEAD + MARGIN
RELEARNED = samples(8)  # of the history, when the mother has been taken out of it anew
CYCLE = samples(0.6)  # the most that a fetal P, QRS and T span
BEFORE_R = 0.35  # the share of a cycle that lies before the R peak


class Scene:
    def __init__(self, channels: int, residual: Residual) -> None:
        self._residual = residual
        self.subspace = Subspace(channels)
        self._lost = Tape()
        self._ica = IncrementalIca(self.subspace.size)
        self._noise = Noise()
        self._weighted: Weighted | None = None
        self._end = 0

    @property
    def unmixing(self) -> Floats:
        """From the subspace to its independent components."""
        return self._ica.unmixing

    def update(self, usable: Bools, rewritten: bool) -> None:
        self._end += STEP
        if not (live := usable.any()):  # the filters ring on into the next hop
            self._lost.view(self._end - STEP, self._end + STEP)[:] = 1
        final = self._end - mother.LAG
        latest = self._residual.signal.view(final - STEP, final)
        self.subspace.update(latest, usable)
        if rewritten:
            self._relearn(max(final - RELEARNED, final % STEP), final)
        if live:
            self._ica.update(self.subspace.project(latest))

    def _relearn(self, start: int, final: int) -> None:
        history = self._residual.signal.view(start, final)
        self.subspace.reset(history)
        self._ica, self._noise = IncrementalIca(self.subspace.size), Noise()
        for block in self.subspace.project(history).reshape(-1, STEP, self.subspace.size)[:-1]:
            self._ica.update(block)
        self._noise.weigh(self._stretch(start, final), 0, (final - start) // SLICE)
        self._weighted = None

    def latest(self) -> Weighted:
        """The next STEP samples to be matched, with MARGIN on each side."""
        final, before = self._end - mother.LAG, self._weighted
        if before and before.start + len(before.signal) != final - AHEAD - STEP:
            before = None
        span = STEP if before else STEP + 2 * MARGIN
        stretch = self._stretch(final - AHEAD - span - BEHIND, final)
        weighted = self._noise.weigh(stretch, BEHIND // SLICE, (BEHIND + span) // SLICE)
        self._weighted = before.then(weighted, 2 * MARGIN) if before else weighted
        return self._weighted

    def recent(self, length: int, followed: Sequence[Floats]) -> tuple[Floats, Weighted]:
        """The last `length` samples matched, plain and weighed, without the hearts with these beats."""
        stretch = self._stretch(self._end - LAG - length, self._end - mother.LAG)
        signal = stretch.signal
        for beats in followed:
            signal = _without(signal, beats - stretch.start)
        weighted = Noise().weigh(replace(stretch, signal=signal), 0, length // SLICE)
        return signal[:length], weighted

    def _stretch(self, start: int, stop: int) -> Stretch:
        residual = self._residual
        signal = self.subspace.project(residual.signal.view(start, stop))
        hidden = np.maximum(residual.blanked.view(start, stop), self._lost.view(start, stop))
        return Stretch(start, signal, hidden, residual.maternal.view(start, stop), self.subspace.usable)


def _without(signal: Floats, beats: Floats) -> Floats:
    """Take out the mean of a followed heart's whole cycle, so that its P and T waves go too."""
    beats = beats[(beats > 0) & (beats < len(signal))]
    if len(beats) < 3:
        return signal
    cycle = min(float(np.median(np.diff(beats))), CYCLE)
    before, after = round(BEFORE_R * cycle), round((1 - BEFORE_R) * cycle)
    tape = Tape(signal.shape[1])
    tape.view(0, len(signal))[:] = signal
    mean = np.mean([tape.around(at, before, after) for at in beats], axis=0)
    for at in beats:
        tape.add(at, before, -mean)
    return tape.view(0, len(signal))

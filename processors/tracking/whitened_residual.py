"""The signal without the mother, reduced to its subspace and weighted by its noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.maternal.residual import RESIDUAL_LAG_SAMPLES, Residual
from processors.separation.ica import IncrementalIca
from processors.separation.subspace import Subspace
from processors.separation.whitening import FRAME_SAMPLES, NoiseModel, Segment, Weighted

NOISE_AHEAD_SAMPLES = to_samples(0.125)  # after a sample, that count in its noise: every beat waits for them
NOISE_BEHIND_SAMPLES = to_samples(0.25)  # and before it
MARGIN_SAMPLES = to_samples(0.094)  # on each side of those matched: half a template, and a twin's beside it
MATCH_LAG_SAMPLES = RESIDUAL_LAG_SAMPLES + NOISE_AHEAD_SAMPLES + MARGIN_SAMPLES  # behind the newest sample
RELEARN_SAMPLES = to_samples(8.0)  # of the history, when the mother has been cancelled from it anew
MAX_CYCLE_SAMPLES = to_samples(0.6)  # the most that a fetal P, QRS and T span
BEFORE_R_SHARE = 0.35  # of a cycle, that lies before the R peak
MIN_CYCLES = 3  # for their mean to be subtracted


class WhitenedResidual:
    """Reads the residual, and keeps the statistics that fetal tracking and searching need of it."""

    def __init__(self, channels: int, residual: Residual) -> None:
        self.residual = residual
        self._subspace = Subspace(channels)
        self._lost = RingBuffer(HISTORY_SAMPLES)  # 1 where no channel had signal
        self._ica = IncrementalIca(self._subspace.size)
        self._noise = NoiseModel()
        self._weighted: Weighted | None = None
        self._end = 0

    @property
    def unmixing(self) -> Floats:
        """(components, subspace): from the subspace to its independent components."""
        return self._ica.unmixing

    def project(self, signal: Floats) -> Floats:
        """From (..., channels) to the coordinates of what `latest` and `recent` give."""
        return self._subspace.project(signal)

    def update(self, usable: Bools, rewritten: bool) -> None:
        """Take in the hop that has become final. If the history was `rewritten`, learn from it afresh."""
        self._end += HOP_SAMPLES
        if not usable.any():  # the filters ring on into the next hop
            self._lost.view(self._end - HOP_SAMPLES, self._end + HOP_SAMPLES)[:] = 1
        final = self._end - RESIDUAL_LAG_SAMPLES
        latest = self.residual.signal(final - HOP_SAMPLES, final)
        self._subspace.update(latest, usable)
        if rewritten:
            self._relearn(max(final - RELEARN_SAMPLES, final % HOP_SAMPLES), final)
        if usable.any():
            self._ica.update(self.project(latest))

    def _relearn(self, start: int, final: int) -> None:
        history = self.residual.signal(start, final)
        self._subspace.reset(history)
        self._ica = IncrementalIca(self._subspace.size)
        for hop in self.project(history).reshape(-1, HOP_SAMPLES, self._subspace.size)[:-1]:
            self._ica.update(hop)
        self._noise = NoiseModel()
        self._noise.weigh(self._segment(start, final), 0, (final - start) // FRAME_SAMPLES)
        self._weighted = None

    def latest(self) -> Weighted:
        """The next hop to be matched, with MARGIN_SAMPLES on each side."""
        final = self._end - RESIDUAL_LAG_SAMPLES
        stop = final - NOISE_AHEAD_SAMPLES
        before = self._weighted
        if before and before.start + len(before.signal) != stop - HOP_SAMPLES:
            before = None
        length = HOP_SAMPLES if before else HOP_SAMPLES + 2 * MARGIN_SAMPLES
        segment = self._segment(stop - length - NOISE_BEHIND_SAMPLES, final)
        first = NOISE_BEHIND_SAMPLES // FRAME_SAMPLES
        weighted = self._noise.weigh(segment, first, first + length // FRAME_SAMPLES)
        self._weighted = before.followed_by(weighted, 2 * MARGIN_SAMPLES) if before else weighted
        return self._weighted

    def recent(self, length: int, followed: Sequence[Floats]) -> tuple[Floats, Weighted]:
        """The last `length` samples matched, plain and weighted, without the hearts with these beats."""
        segment = self._segment(self._end - MATCH_LAG_SAMPLES - length, self._end - RESIDUAL_LAG_SAMPLES)
        signal = segment.signal
        for beats in followed:
            signal = _without_mean_cycle(signal, beats - segment.start)
        weighted = NoiseModel().weigh(replace(segment, signal=signal), 0, length // FRAME_SAMPLES)
        return signal[:length], weighted

    def _segment(self, start: int, stop: int) -> Segment:
        signal = self.project(self.residual.signal(start, stop))
        missing = np.maximum(self.residual.blanked(start, stop), self._lost.view(start, stop))
        return Segment(start, signal, missing, self.residual.maternal_qrs(start, stop), self._subspace.usable)


def _without_mean_cycle(signal: Floats, beats: Floats) -> Floats:
    """Subtract the mean of a heart's whole cycle at its beats, so that its P and T waves go too."""
    beats = beats[(beats > 0) & (beats < len(signal))]
    if len(beats) < MIN_CYCLES:
        return signal
    cycle = min(float(np.median(np.diff(beats))), MAX_CYCLE_SAMPLES)
    before, after = round(BEFORE_R_SHARE * cycle), round((1 - BEFORE_R_SHARE) * cycle)
    buffer = RingBuffer(HISTORY_SAMPLES, signal.shape[1])
    buffer.view(0, len(signal))[:] = signal
    mean = np.mean([buffer.around(at, before, after) for at in beats], axis=0)
    for at in beats:
        buffer.add(at, before, -mean)
    return buffer.view(0, len(signal))

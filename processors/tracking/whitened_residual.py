"""The signal without the mother, reduced to its subspace and weighted by its noise."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.mean_cycle import without_mean_cycle
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HISTORY_SAMPLES, HOP_SAMPLES, to_samples
from processors.maternal.residual import RESIDUAL_LAG_SAMPLES, Residual
from processors.separation.grouping import carrying
from processors.separation.separator import Separator
from processors.separation.subspace import Subspace
from processors.separation.whitening import FRAME_SAMPLES, NoiseModel, Segment, Weighted
from processors.settings import Separation
from processors.tracking.complexes import REACH_SAMPLES, power_ratios

NOISE_AHEAD_SAMPLES = to_samples(0.125)  # after a sample, that count in its noise: every beat waits for them
NOISE_BEHIND_SAMPLES = to_samples(0.25)  # and before it
MARGIN_SAMPLES = to_samples(0.094)  # on each side of those matched: half a template, and a twin's beside it
MATCH_LAG_SAMPLES = RESIDUAL_LAG_SAMPLES + NOISE_AHEAD_SAMPLES + MARGIN_SAMPLES  # behind the newest sample
RELEARN_SAMPLES = to_samples(8.0)  # of the history, when the mother has been cancelled from it anew
SUBSPACE_DIMENSIONS = 12  # three for each of three fetuses, and some for the room and the mother's residue
BACKGROUND_SAMPLES = to_samples(2.5)  # before a place, against which a complex there stands out
POWER_RATE = 0.05  # the weight of a hop in the running power of each component


class WhitenedResidual:
    """Reads the residual, and keeps the statistics that fetal tracking and searching need of it.

    With `separation` "ica" it works on the separator's components, each weighted by its own noise alone,
    and a heart is matched on the components that carry it. Otherwise it works in the residual's own
    subspace, weighted by the full covariance of the noise.
    """

    def __init__(self, separator: Separator, residual: Residual, separation: Separation) -> None:
        self.residual = residual
        self._separator = separator
        self._by_ica = separation == "ica"
        self._subspace = Subspace(len(separator.unmixing), SUBSPACE_DIMENSIONS)
        self._component_power = np.zeros(separator.subspace.size)
        self._lost = RingBuffer(HISTORY_SAMPLES)  # 1 where no channel had signal
        self._noise = NoiseModel(self._by_ica)
        self._weighted: Weighted | None = None
        self._end = 0

    @property
    def projection(self) -> Floats:
        """(channels, dimensions): to the coordinates of what `latest` and `recent` give."""
        return self._separator.unmixing if self._by_ica else self._subspace.projection

    def project(self, signal: Floats) -> Floats:
        """(..., dimensions) from (..., channels)."""
        return signal @ self._separator.unmixing if self._by_ica else self._subspace.project(signal)

    def project_templates(self, waveforms: Floats) -> Floats:
        """The same for (templates, samples, channels), each on only the components that carry it."""
        projected = self.project(waveforms)
        if self._by_ica:
            projected *= np.array([carrying(qrs, self._component_power) for qrs in projected])[:, None, :]
        return projected

    def components_carrying(self, qrs: Floats) -> Bools:
        """(components,): those in which a (samples, channels) QRS stands out of the residual most."""
        return carrying(qrs @ self._separator.unmixing, self._component_power)

    def components(self, start: int, stop: int) -> Floats:
        """(samples, components): the independent components, without the mother."""
        return self.residual.signal(start, stop) @ self._separator.unmixing

    def complexes(self, places: Sequence[int], min_power: float) -> Floats:
        """The `power_ratios` at these rising samples."""
        start = places[-1] - BACKGROUND_SAMPLES
        signal = self.residual.signal(start, places[-1] + REACH_SAMPLES)
        return power_ratios(signal, self.projection, np.array(places) - start, min_power)

    def update(self, usable: Bools, rewritten: bool) -> None:
        """Take in the hop that has become final. If the history was `rewritten`, learn from it afresh."""
        self._end += HOP_SAMPLES
        if not usable.any():  # the filters ring on into the next hop
            self._lost.view(self._end - HOP_SAMPLES, self._end + HOP_SAMPLES)[:] = 1
        final = self._end - RESIDUAL_LAG_SAMPLES
        if self._by_ica:
            power = (self.components(final - HOP_SAMPLES, final) ** 2).mean(axis=0)
            self._component_power += POWER_RATE * (power - self._component_power)
        else:
            self._subspace.update(self.residual.signal(final - HOP_SAMPLES, final), usable)
        if rewritten:
            self._relearn(max(final - RELEARN_SAMPLES, final % HOP_SAMPLES), final)

    def _relearn(self, start: int, final: int) -> None:
        if self._by_ica:
            self._component_power = (self.components(start, final) ** 2).mean(axis=0)
        else:
            self._subspace.reset(self.residual.signal(start, final))
        self._noise = NoiseModel(self._by_ica)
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
        segment = self.without(length, followed)
        return segment.signal[:length], NoiseModel(self._by_ica).weigh(segment, 0, length // FRAME_SAMPLES)

    def without(self, length: int, followed: Sequence[Floats]) -> Segment:
        """The last `length` samples matched and the few since, without the hearts with these beats."""
        segment = self._segment(self._end - MATCH_LAG_SAMPLES - length, self._end - RESIDUAL_LAG_SAMPLES)
        signal = segment.signal
        for beats in followed:
            signal = without_mean_cycle(signal, beats - segment.start)
        return replace(segment, signal=signal)

    def _segment(self, start: int, stop: int) -> Segment:
        signal = self.project(self.residual.signal(start, stop))
        missing = np.maximum(self.residual.blanked(start, stop), self._lost.view(start, stop))
        usable = np.ones(signal.shape[1], dtype=bool) if self._by_ica else self._subspace.usable
        return Segment(start, signal, missing, self.residual.maternal_qrs(start, stop), usable)

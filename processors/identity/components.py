"""Reports the independent components, and says which heart each one belongs to."""

from collections.abc import Mapping

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.conditioning import DELAY_S
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS, to_hops, to_samples
from processors.events import MOTHER, Components
from processors.identity.labels import EXTRA
from processors.identity.sources import Sources
from processors.separation.grouping import owners

REGROUP_HOPS = to_hops(5.0)  # the ICA's memory is about as long
PATTERN_SAMPLES = to_samples(5.0)  # over which the patterns and the components' power are measured


class ComponentReporter:
    def __init__(self, sources: Sources, rebuild_traces: bool) -> None:
        # The (channels, k) unmixing and (k, channels) mixing of each fetus's components.
        self.spatial_filters: Mapping[str, tuple[Floats, Floats]] = {}
        self._sources = sources
        self._rebuild_traces = rebuild_traces
        self._hearts: tuple[str | None, ...] = (None,) * sources.separator.subspace.size
        self._grouped: set[str] = set()
        self._hops = 0

    def regroup_next(self) -> None:
        """The labels have changed places."""
        self._hops = 0

    def update(self, end_s: float, signal: Floats) -> Components:
        """From the hop's (HOP_SAMPLES, channels) conditioned signal."""
        separator, shown = self._sources.separator, self._shown()
        patterns = None
        if separator.started and (self._hops % REGROUP_HOPS == 0 or shown.keys() != self._grouped):
            patterns = self._regroup(shown)
        self._hops += 1
        return Components(
            time_s=end_s - HOP_SAMPLES / WORKING_FS - DELAY_S,
            fs=WORKING_FS,
            samples=signal @ separator.unmixing,
            hearts=self._hearts,
            patterns=patterns,
        )

    def _shown(self) -> dict[str, tuple[Floats, float]]:
        """The mean QRS and the usual interval of each heart that has a number."""
        fetuses = self._sources.fetuses_shown
        shown = {
            label: (tracker.shape.template.waveform, tracker.usual_rr)
            for label, tracker in fetuses.items()
            if label != EXTRA
        }
        if self._sources.mother_shown and (beat := self._sources.mother.usual_beat):
            shown[MOTHER] = beat
        return shown

    def _regroup(self, shown: Mapping[str, tuple[Floats, float]]) -> Floats:
        separator = self._sources.separator
        unmixing, (patterns, power) = separator.unmixing, separator.patterns(PATTERN_SAMPLES)
        qrs_power = {heart: ((qrs @ unmixing) ** 2).sum(axis=0) / rr for heart, (qrs, rr) in shown.items()}
        self._hearts = owners(qrs_power, power)
        self._grouped = set(shown)
        if self._rebuild_traces:
            fetal = {heart: qrs for heart, (qrs, _) in shown.items() if heart != MOTHER}
            self.spatial_filters = {heart: self._filters_of(qrs) for heart, qrs in fetal.items()}
        return patterns

    def _filters_of(self, qrs: Floats) -> tuple[Floats, Floats]:
        """The mixing is fitted to the mean QRS, so the trace has that heart's polarity and amplitude."""
        unmixing = self._sources.separator.unmixing[:, self._sources.fetuses.components_carrying(qrs)]
        return unmixing, np.asarray(np.linalg.lstsq(qrs @ unmixing, qrs)[0], dtype=np.float64)

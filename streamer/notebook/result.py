"""What `fetalstream.analyze` returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure
    from numpy.typing import NDArray
    from pandas import DataFrame


class Waveforms(NamedTuple):
    """Each of shape (samples, hearts), with NaN where there is no trace."""

    plain: NDArray[np.float32]
    smoothed: NDArray[np.float32]


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class AnalysisResult:
    """The results of one record. Each DataFrame but `phases` has the columns of the CSV file of its name."""

    beats: DataFrame
    rates: DataFrame
    quality: DataFrame
    alarms: DataFrame
    minutes: DataFrame
    ctg: DataFrame
    episodes: DataFrame
    intervals: DataFrame
    synchrony: DataFrame
    uterine: DataFrame
    notes: DataFrame
    antenatal: DataFrame
    phases: DataFrame  # the synchrogram's points: pair, reference, time_s, cycles
    summary: dict[str, Any]  # as summary.json
    unit: str  # of the averaged beats: "uV", "pT", or empty if the source states none
    _waveforms: Waveforms | None  # a CTG trace has none

    @cached_property
    def traces(self) -> Any:
        """Each heart's trace as an MNE `Raw` in volts or tesla, with the beats as annotations."""
        from streamer.notebook.raw import as_raw

        return as_raw(self.summary, self.beats, self.unit, self._checked_waveforms().plain)

    @cached_property
    def smoothed_traces(self) -> Any:
        """The same after Kaiser smoothing."""
        from streamer.notebook.raw import as_raw

        return as_raw(self.summary, self.beats, self.unit, self._checked_waveforms().smoothed)

    def plot_ctg(self) -> Figure:
        """The rates with each fetus's baseline and episodes, the alarms, and any uterine activity."""
        from streamer.notebook import plots

        return plots.ctg(self.summary, self.rates, self.ctg, self.episodes, self.alarms, self.uterine)

    def plot_average_beats(self) -> Figure:
        """Each fetus's last averaged beat, with its wave limits."""
        from streamer.notebook import plots

        return plots.average_beats(self.summary, self.unit)

    def plot_synchrogram(self, pair: str = "mother-A", m: int = 2) -> Figure:
        """The phase of each beat within `m` cycles (1 to 4) of the pair's other heart, with the epochs."""
        from streamer.notebook import plots

        return plots.synchrogram(self.summary, self.phases, self.synchrony, pair, m)

    def __repr__(self) -> str:
        from streamer.offline.results import one_line

        return f"<AnalysisResult of {self.summary['record']['source']}: {one_line(self.summary)}>"

    def _checked_waveforms(self) -> Waveforms:
        if self._waveforms is None:
            raise ValueError("a CTG trace has no waveforms")
        return self._waveforms

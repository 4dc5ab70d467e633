"""From repaired samples to each heart's beats and rate."""

from collections.abc import Mapping, Sequence
from typing import Any

from processors.detection import Detection
from processors.dsp.arrays import Floats
from processors.dsp.conditioning import Conditioner
from processors.dsp.hop import Hop, Layout
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS, to_samples
from processors.events import MOTHER, Beat, Event, Name, Rates, Swap
from processors.identity.advice import advice_for
from processors.identity.advisories import SourceAdvisories
from processors.identity.components import ComponentReporter
from processors.identity.labels import LabelAssigner, exchanged
from processors.identity.sources import Sources
from processors.maternal.coincidence import CoincidenceFactor
from processors.rhythm.rate_meter import RateMeter
from processors.settings import Settings

FORGET_AFTER_S = 60.0  # without any signal: the leads may well come back in other places
ADVICE_DELAY_S = 30.0  # for which a fetus must be missing: most are found well before
ADVICE_INTERVAL_S = 30.0  # between renewals of the advice, so that it does not flicker
ADVICE_SPAN_S = 10.0  # of the signal, on which it is based


class Hearts:
    """Conditions the signal, follows its sources, and reports those that are surely hearts."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout = layout
        self._settings = settings
        self._labels = LabelAssigner(settings.hearts[1:])
        self._advisories = SourceAdvisories()
        self._latest_advice: str | None = None
        self._last_signal_s = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the signal, but not who is who."""
        hearts = self._settings.hearts
        self._conditioner = Conditioner(self._layout)
        self._sources = Sources(self._layout, self._settings, self._labels)
        self._components = ComponentReporter(self._sources, self._settings.separation == "ica")
        self._meters = {heart: RateMeter() for heart in hearts}
        self._coincidence = {fetus: CoincidenceFactor() for fetus in hearts[1:]}
        self._end = 0

    def update(self, hop: Hop) -> list[Event]:
        if hop.usable.any():
            self._last_signal_s = hop.end_s
        elif hop.end_s - self._last_signal_s > FORGET_AFTER_S:
            if self._end:
                self.restart()
            return [*self._labels.update(hop.end_s, {}), self._rates(hop.end_s, {})]
        self._end += HOP_SAMPLES
        sources = self._sources
        corrections = sources.corrections
        signal = self._conditioner.update(hop)
        detections = sources.update(signal, hop.usable, self._conditioner.valid_from)
        fetuses = sources.fetuses_shown
        qualities = {label: tracker.quality for label, tracker in fetuses.items()}
        if sources.mother_shown:
            qualities[MOTHER] = sources.mother.quality
        if corrected := sources.corrections > corrections:
            self._meters[MOTHER].display.clear()
        machine, advice = sources.machine_present, self._advice(hop)
        return [
            *self._labels.update(hop.end_s, {label: tracker.shape for label, tracker in fetuses.items()}),
            *self._advisories.update(hop.end_s, corrected=corrected, machine=machine, advice=advice),
            *self._beats(hop, detections),
            self._rates(hop.end_s, qualities),
            self._components.update(hop.end_s, signal),
        ]

    def _advice(self, hop: Hop) -> str | None:
        """What might help, while a declared fetus has been missing for some time."""
        if not (missing := self._labels.missing_for(ADVICE_DELAY_S)):
            self._latest_advice = None
        elif self._latest_advice is None or hop.end_s % ADVICE_INTERVAL_S == 0:
            mother, magnetic = self._sources.mother, self._layout.magnetic
            residual = mother.residual.signal(self._end - to_samples(ADVICE_SPAN_S), self._end)
            self._latest_advice = advice_for(
                missing, residual, hop.usable, mother=mother.confirmed, magnetic=magnetic
            )
        return self._latest_advice

    def _beats(self, hop: Hop, detections: Mapping[str, Sequence[Detection]]) -> list[Beat]:
        origin_s = hop.end_s - self._end / WORKING_FS
        beats = []
        for heart, meter in self._meters.items():
            if hop.gap_s:
                meter.interrupt(*hop.gap_s)
            for detection in detections.get(heart, ()):
                if beat := meter.beat(heart, detection, origin_s, hop.end_s):
                    beats.append(beat)
                    if heart != MOTHER and self._sources.mother_shown:
                        maternal_s = [at / WORKING_FS for at in self._sources.mother.latest]
                        self._coincidence[heart].update(detection.at / WORKING_FS, maternal_s)
        return beats

    def _rates(self, now_s: float, qualities: Mapping[str, float]) -> Rates:
        bpm: dict[str, float | None] = {}
        mean_bpm: dict[str, float | None] = {}
        for heart, meter in self._meters.items():
            if heart not in qualities:
                meter.display.clear()
            bpm[heart], mean_bpm[heart] = meter.display.at(now_s)
        return Rates(
            time_s=now_s,
            bpm=bpm,
            mean_bpm=mean_bpm,
            quality={heart: round(qualities[heart], 3) if bpm[heart] else 0.0 for heart in bpm},
            coincidence_percent={
                fetus: factor.percent if bpm[fetus] else None for fetus, factor in self._coincidence.items()
            },
            coincident=self._sources.fetuses.coincident,
        )

    @property
    def spatial_filters(self) -> Mapping[str, tuple[Floats, Floats]]:
        """The (channels, k) unmixing and (k, channels) mixing of each heart whose trace the ICA gives."""
        return self._components.spatial_filters

    def snapshot(self) -> dict[str, Any]:
        """The fetuses' names, templates and doubts, as JSON."""
        return self._labels.snapshot()

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Match the fetuses that are found from now on with a snapshot's. Raises ValueError if damaged."""
        self._labels.restore(snapshot, self._layout.channels)

    def name(self, now_s: float, command: Name) -> list[Event]:
        return self._labels.name(now_s, command)

    def swap(self, now_s: float, command: Swap) -> list[Event]:
        events = self._labels.swap(now_s, command)
        self._sources.fetuses.swap(command)
        self._components.regroup_next()
        self._meters = exchanged(self._meters, command)
        self._coincidence = exchanged(self._coincidence, command)
        return events

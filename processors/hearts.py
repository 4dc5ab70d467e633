"""From repaired samples to each heart's beats and rate."""

from collections.abc import Mapping, Sequence
from typing import Any

from processors.detection import Detection
from processors.dsp.arrays import Floats
from processors.dsp.conditioning import Conditioner
from processors.dsp.hop import Hop, Layout
from processors.dsp.working_rate import HOP_SAMPLES, WORKING_FS
from processors.events import MOTHER, Beat, Event, Name, Rates, Swap
from processors.identity.fetuses import Fetuses
from processors.identity.labels import LabelAssigner, exchanged
from processors.maternal.coincidence import CoincidenceFactor
from processors.maternal.tracker import MaternalTracker
from processors.rhythm.rate_meter import RateMeter
from processors.settings import Settings

FORGET_AFTER_S = 60.0  # without any signal: the leads may well come back in other places


class Hearts:
    """Cancels the mother, follows each fetus in what is left, and searches it for those missing."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout = layout
        self._settings = settings
        self._labels = LabelAssigner(settings.hearts[1:])
        self._last_signal_s = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the signal, but not who is who."""
        channels, hearts = self._layout.channels, self._settings.hearts
        self._conditioner = Conditioner(self._layout)
        self._mother = MaternalTracker(channels, self._settings.maternal_removal)
        self._fetuses = Fetuses(channels, self._mother, self._labels)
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
        detections = self._detect(hop)
        present = self._fetuses.trackers.present
        qualities = {label: tracker.quality for label, tracker in present.items()}
        if self._mother.confirmed:
            qualities[MOTHER] = self._mother.quality
        return [
            *self._labels.update(hop.end_s, {label: tracker.shape for label, tracker in present.items()}),
            *self._beats(hop, detections),
            self._rates(hop.end_s, qualities),
        ]

    def _detect(self, hop: Hop) -> dict[str, list[Detection]]:
        self._end += HOP_SAMPLES
        mother, fetuses = self._mother, self._fetuses
        signal = self._conditioner.update(hop)
        valid_from = self._conditioner.valid_from
        maternal, rewritten = mother.update(signal, hop.usable, fetuses.trackers.model, valid_from)
        fetuses.match(rewritten)
        # Until the mother is cancelled, a search would find her.
        if mother.confirmed and (found := fetuses.search(valid_from)):
            if mother.gives_way(found.template.waveform, found.beats):
                self._meters[MOTHER].clear()
            else:
                fetuses.adopt(found)
        return {MOTHER: maternal} | fetuses.decide()

    def _beats(self, hop: Hop, detections: Mapping[str, Sequence[Detection]]) -> list[Beat]:
        origin_s = hop.end_s - self._end / WORKING_FS
        beats = []
        for heart, meter in self._meters.items():
            if hop.gap_s:
                meter.interrupt(*hop.gap_s)
            for detection in detections.get(heart, ()):
                if beat := meter.beat(heart, detection, origin_s, hop.end_s):
                    beats.append(beat)
                    if heart != MOTHER and self._mother.confirmed:
                        maternal_s = [at / WORKING_FS for at in self._mother.latest]
                        self._coincidence[heart].update(detection.at / WORKING_FS, maternal_s)
        return beats

    def _rates(self, now_s: float, qualities: Mapping[str, float]) -> Rates:
        bpm: dict[str, float | None] = {}
        mean_bpm: dict[str, float | None] = {}
        for heart, meter in self._meters.items():
            if heart not in qualities:
                meter.clear()
            bpm[heart], mean_bpm[heart] = meter.shown(now_s)
        return Rates(
            time_s=now_s,
            bpm=bpm,
            mean_bpm=mean_bpm,
            quality={heart: round(qualities[heart], 3) if bpm[heart] else 0.0 for heart in bpm},
            coincidence_percent={
                fetus: factor.percent if bpm[fetus] else None for fetus, factor in self._coincidence.items()
            },
            coincident=self._fetuses.coincident,
        )

    @property
    def spatial_filters(self) -> Mapping[str, tuple[Floats, Floats]]:
        """The (channels, k) unmixing and (k, channels) mixing of each heart whose trace the ICA gives."""
        return {}

    @property
    def component_count(self) -> int:
        return min(self._layout.channels, 16)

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
        self._fetuses.swap(command)
        self._meters = exchanged(self._meters, command)
        self._coincidence = exchanged(self._coincidence, command)
        return events

"""From repaired samples to each heart's beats and rate."""

from processors.dsp.conditioning import Conditioner
from processors.dsp.hop import Hop, Layout
from processors.dsp.working_rate import RATE, STEP, samples
from processors.events import MOTHER, Beat, Event, Name, Rates, Swap
from processors.identity.duplicates import HiddenShare, Lockstep
from processors.identity.labels import EXTRA, Roster, exchanged
from processors.maternal.tracker import Mother
from processors.rhythm.rate_meter import Pick, RateMeter
from processors.settings import Settings
from processors.tracking.fetal_trackers import Litter
from processors.tracking.search_scheduler import Scout
from processors.tracking.whitened_residual import Scene

FORGOTTEN_S = 60.0  # without any signal: the leads may well come back in other places
# A fetus that turns can be found anew before its old template lets go. So a further heart is known
# to be one only when it has beaten beside all the declared ones for this long.
BESIDE = samples(8)


class Hearts:
    """Removes the mother, follows each fetus in what is left, and searches it for those missing."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self._layout, self._settings = layout, settings
        self._roster = Roster(settings.hearts[1:])
        self._heard_s = 0.0
        self.restart()

    def restart(self) -> None:
        """Forget the signal, but not who is who."""
        channels, hearts = self._layout.channels, self._settings.hearts
        self._conditioner = Conditioner(self._layout)
        self._mother = Mother(channels, self._settings.maternal_removal)
        self._scene = Scene(channels, self._mother.residual)
        self._litter = Litter(channels)
        self._scout = Scout(self._scene, self._mother, self._litter)
        self._lockstep = Lockstep()
        self._meters = {heart: RateMeter() for heart in hearts}
        self._hidden = {fetus: HiddenShare() for fetus in hearts[1:]}
        self._end = self._beside = 0

    def update(self, hop: Hop) -> list[Event]:
        self._heard_s = hop.end_s if hop.usable.any() else self._heard_s
        if hop.end_s - self._heard_s > FORGOTTEN_S:
            if self._end:
                self.restart()
            return [*self._roster.update(hop.end_s, {}), self._rates(hop.end_s, {})]
        self._end += STEP
        mother, litter = self._mother, self._litter
        block = self._conditioner.update(hop)
        maternal, relearned = mother.update(block, hop.usable, litter.model, self._conditioner.settled)
        self._scene.update(mother.usable, relearned)
        if relearned:
            litter.widen(self._end, mother)
        litter.follow(self._scene)
        fading = any(fetus.fading for label, fetus in litter.fetuses.items() if label != EXTRA)
        outlasted = self._roster.outlasted(one_fades=fading)
        if mother.confirmed:  # until she is removed, a search would find her
            self._search(outlasted if fading else set())
        picks = litter.decide(self._end, mother, outlasted)
        self._lockstep.update(picks, mother, litter.fetuses)
        present = {label: fetus for label, fetus in litter.fetuses.items() if fetus.present}
        picks = {MOTHER: maternal} | {label: picks[label] for label in present}
        qualities = {label: fetus.quality for label, fetus in present.items()}
        if mother.confirmed:
            qualities[MOTHER] = mother.quality
        return [
            *self._roster.update(hop.end_s, {label: fetus.shape for label, fetus in present.items()}),
            *self._beats(hop, picks),
            self._rates(hop.end_s, qualities),
        ]

    def _search(self, waiting: set[str]) -> None:
        """The `waiting` labels take no heart yet: it may be the one that is fading, turned."""
        fetuses, roster = self._litter.fetuses, self._roster
        if EXTRA in fetuses and (fetuses[EXTRA].echo or self._scout.gives_up(fetuses[EXTRA])):
            del fetuses[EXTRA]
        wanted = [label for label in roster.labels if label not in fetuses or not fetuses[label].present]
        if EXTRA not in fetuses:
            wanted, self._beside = wanted or [EXTRA], 0
        elif fetuses[EXTRA].present and not wanted:
            self._beside += STEP
        elif fetuses[EXTRA].present and self._beside < BESIDE:
            label = roster.label_for(fetuses[EXTRA].shape.portrait, wanted)
            fetuses[label] = fetuses.pop(EXTRA)
            self._lockstep.forget(label, EXTRA)
            wanted.remove(label)
        found = self._scout.update(self._end, self._conditioner.settled, wanted)
        if found and self._mother.gives_way(found.portrait.template, found.beats):
            self._meters[MOTHER].clear()
        elif found and (label := roster.label_for(found.portrait, wanted)) not in waiting:
            self._litter.adopt(label, found, self._end)
            self._lockstep.forget(label)

    def _beats(self, hop: Hop, picks: dict[str, list[Pick]]) -> list[Beat]:
        origin_s, beats = hop.end_s - self._end / RATE, []
        for heart, meter in self._meters.items():
            if hop.gap_s:
                meter.interrupt(*hop.gap_s)
            for pick in picks.get(heart, ()):
                if beat := meter.beat(heart, pick, origin_s, hop.end_s):
                    beats.append(beat)
                    if heart != MOTHER and self._mother.confirmed:
                        self._hidden[heart].update(pick.at / RATE, [at / RATE for at in self._mother.latest])
        return beats

    def _rates(self, now_s: float, qualities: dict[str, float]) -> Rates:
        bpm: dict[str, float | None] = {}
        mean_bpm: dict[str, float | None] = {}
        quality = {}
        for heart, meter in self._meters.items():
            if heart not in qualities:
                meter.clear()
            bpm[heart], mean_bpm[heart] = meter.shown(now_s)
            quality[heart] = round(qualities[heart], 3) if bpm[heart] else 0.0
        return Rates(
            time_s=now_s,
            bpm=bpm,
            mean_bpm=mean_bpm,
            quality=quality,
            coincidence_percent={
                fetus: share.percent if bpm[fetus] else None for fetus, share in self._hidden.items()
            },
            coincident=self._lockstep.pairs,
        )

    def name(self, now_s: float, command: Name) -> list[Event]:
        return self._roster.name(now_s, command)

    def swap(self, now_s: float, command: Swap) -> list[Event]:
        events = self._roster.swap(now_s, command)
        self._litter.fetuses = exchanged(self._litter.fetuses, command)
        self._meters = exchanged(self._meters, command)
        self._lockstep.forget(command.first, command.second)
        self._hidden = exchanged(self._hidden, command)
        return events

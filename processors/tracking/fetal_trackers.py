"""The fetuses that are being followed, all matched against the same signal."""

from collections.abc import Container

import numpy as np

from processors.dsp.working_rate import Tape, samples
from processors.maternal.tracker import Mother
from processors.rhythm.rate_meter import Pick
from processors.tracking.candidate import Candidate
from processors.tracking.fetal_tracker import Fetus
from processors.tracking.matched_filter import HALF, Match, in_bands, match, share_out
from processors.tracking.whitened_residual import MARGIN, RELEARNED, Scene

# What is left of her QRS can match well. So a beat under it may keep a rhythm, but not break one.
UNDER_HERS, UNDER_HERS_NATS = 0.9, 6.0
COMPARE_EVERY = samples(4)
CLEAR = HALF + 4  # samples from any other heart's beat, for a beat to be learned from


class Litter:
    def __init__(self, channels: int) -> None:
        self.fetuses: dict[str, Fetus] = {}
        self.model = Tape(channels)  # their templates, laid at their beats

    def adopt(self, label: str, found: Candidate, end: int) -> None:
        self.fetuses[label] = Fetus(found, end)

    def widen(self, end: int, mother: Mother) -> None:
        """Take in the leads on which the mother has just been learned."""
        for fetus in self.fetuses.values():
            places = [at for at in fetus.beats if at > end - RELEARNED]
            fetus.shape.widen(mother.residual.signal, places, mother.usable)

    def follow(self, scene: Scene) -> None:
        """Give each fetus the evidence for its beats in the latest samples."""
        if not (fetuses := list(self.fetuses.values())):
            return
        weighted = scene.latest()
        templates = scene.subspace.project(np.array([fetus.shape.portrait.template for fetus in fetuses]))
        banded, amplitude = in_bands(templates), np.array([fetus.amplitude for fetus in fetuses])
        found = match(weighted, templates, banded)
        if len(fetuses) > 1:
            times = weighted.start + np.arange(len(weighted.signal), dtype=float)
            lateness = np.array([fetus.lateness(times) for fetus in fetuses])
            share_out(found, weighted, templates, banded, amplitude, lateness)
        found = Match(found.output[:, MARGIN:-MARGIN], found.energy[:, MARGIN:-MARGIN])
        latest = found.restlessness().tolist()
        found = found.discounted(np.array([*map(Fetus.restlessness, fetuses, latest)]))
        ceiling = np.where(weighted.kept[MARGIN:-MARGIN] < UNDER_HERS, UNDER_HERS_NATS, np.inf)
        nats = np.minimum(found.nats(amplitude), ceiling)
        for fetus, *rows in zip(fetuses, nats, found.output, found.energy, strict=True):
            fetus.follow(*rows)

    def decide(self, end: int, mother: Mother, outlasted: Container[str]) -> dict[str, list[Pick]]:
        """Each fetus's new beats, which it also learns from.

        The old template of one that is `outlasted` must not pick up a twin who has turned.
        """
        picks = {}
        for label, fetus in self.fetuses.items():
            rivals = [other for other in self.fetuses.values() if other is not fetus and other.present]
            others = [mother.latest, *(rival.latest for rival in rivals)]
            if end % COMPARE_EVERY == 0:
                fetus.shape.compare([rival.shape for rival in rivals])
            fetus.may_return = label not in outlasted
            picks[label] = fetus.decide(end, others)
            for at in (pick.at for pick in picks[label] if pick.detected):
                self.model.add(at, HALF, fetus.shape.portrait.template)
                if all(abs(at - other) > CLEAR for beats in others for other in beats):
                    fetus.shape.learn(mother.residual.signal, at, mother.usable)
        return picks

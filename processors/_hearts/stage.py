import numpy as np

from processors._hearts import scene
from processors._hearts.conditioning import Conditioner
from processors._hearts.fetus import Fetus
from processors._hearts.matching import HALF, Match, in_bands, match, share_out
from processors._hearts.mother import Mother
from processors._hearts.rates import RateMeter
from processors._hearts.scene import MARGIN, Scene
from processors._hearts.tape import STEP, Tape, samples
from processors._hop import HOP_S
from processors.events import MOTHER, Identity, Rates

FOUND = 33.0
FOUND_RECENT = 4.0
LOG = []
RECENTRE = 0.3


class Hearts:
    def __init__(self, layout, settings) -> None:
        self._layout, self._settings = layout, settings
        self._conditioner = Conditioner(layout)
        self._mother = Mother(layout.channels, settings.maternal_removal)
        self._scene = Scene(layout.channels, self._mother.residual)
        self._fetal = Tape(layout.channels)
        self._fetuses = {}
        self._meters = {heart: RateMeter() for heart in settings.hearts}
        self._end = 0
        self._search_at = 0
        self._hunch = []
        self._names = dict.fromkeys(settings.hearts[1:], "")

    def successor(self):
        return Hearts(self._layout, self._settings)

    def update(self, hop):
        self._end = end = self._end + STEP
        origin_s = hop.end_s - end / STEP * HOP_S
        if hop.gap_s:
            for meter in self._meters.values():
                meter.interrupt(*hop.gap_s)
        picks = {}
        picks[MOTHER], rewritten = self._mother.update(self._conditioner.update(hop), hop.usable, self._fetal, self._conditioner.settled)
        self._scene.update(hop.usable, rewritten, True)
        weighted = self._scene.latest()
        fetuses = list(self._fetuses.values())
        if fetuses:
            templates = self._scene.subspace.project(np.array([f.template for f in fetuses]))
            banded, amplitude = in_bands(templates), np.array([f.amplitude for f in fetuses])
            found = match(weighted, templates, banded)
            if len(fetuses) > 1:
                share_out(found, weighted, templates, banded, amplitude)
            found = Match(found.output[:, MARGIN:-MARGIN], found.energy[:, MARGIN:-MARGIN])
            for f, r in zip(fetuses, found.restlessness()):
                f.restlessness += 0.06 * (min(r, 3 * f.restlessness + 1) - f.restlessness)
            found = found.discounted(np.array([f.restlessness for f in fetuses]))
            for f, *rows in zip(fetuses, found.nats(amplitude), found.output, found.energy):
                f.follow(*rows)
        self._search()
        for label, f in self._fetuses.items():
            rivals = [
                [*o.beats, *(s.at for s in o.pending if s.nats > 1)]
                for o in self._fetuses.values()
                if o is not f and o.confirmed
            ]
            picks[label] = f.decide(end, [self._mother.beats, *rivals])
            for pick in picks[label]:
                if pick.detected:
                    self._fetal.add(pick.at, HALF, f.template)
                    if all(
                        abs(pick.at - at) > HALF + 4
                        for beats in ([*self._mother.beats][-8:], *rivals)
                        for at in beats[-12:]
                    ):
                        f.learn(
                            self._mother.residual.signal.around(
                                pick.at + RECENTRE * f.off_centre(), HALF, HALF + 1
                            ),
                            hop.usable,
                        )
        events = []
        bpm, mean = {}, {}
        for heart, meter in self._meters.items():
            for pick in picks.get(heart, ()):
                if beat := meter.beat(heart, pick, origin_s, hop.end_s):
                    events.append(beat)
            h = self._mother if heart == MOTHER else self._fetuses.get(heart)
            if not (h and h.confirmed):
                meter.clear()
            bpm[heart], mean[heart] = meter.shown(hop.end_s)
        events.append(
            Rates(
                time_s=hop.end_s,
                bpm=bpm,
                mean_bpm=mean,
                quality={h: 0.9 if bpm[h] else 0.0 for h in bpm},
                coincidence_percent=dict.fromkeys(self._settings.hearts[1:]),
            )
        )
        return events

    def _search(self):
        end = self._end
        missing = [
            h for h in self._settings.hearts[1:] if h not in self._fetuses or self._fetuses[h].doubtful
        ]
        if not missing or end < self._search_at or not self._mother.confirmed:
            return
        since = min(self._fetuses[h].seen_at if h in self._fetuses else 0 for h in missing)
        since = max(since, self._conditioner.settled)
        length = int(min(max(end - scene.LAG - since, samples(2.5)), samples(10)) // 8 * 8)
        self._search_at = end + (samples(1) if end - since < samples(14) else samples(2))
        fetal = [
            np.array([*o.beats, *(s.at for s in o.pending if s.nats > 1)])
            for o in self._fetuses.values()
            if not o.doubtful
        ]
        train = self._scene.search(length, self._hunch, np.array(self._mother.beats), fetal)
        if train is None:
            return
        self._hunch = [train.template]
        LOG.append((end / 256, train.evidence, train.recent, [s.at / 256 - 8 / 256 for s in train.steps]))
        if train.evidence < FOUND or train.recent < FOUND_RECENT:
            return
        found = self._scene.describe(train, self._fetal)
        lost = [h for h in missing if h in self._fetuses]

        def sim(h):
            a, b = self._fetuses[h].template, found.template
            return (a * b).sum() / np.sqrt((a * a).sum() * (b * b).sum())

        label = max(lost, key=sim) if lost else missing[0]
        self._fetuses[label] = Fetus(found, end)
        self._hunch = []
        self._search_at = end + STEP

    def name(self, now_s, command):
        self._names[command.heart] = command.name
        return [Identity(time_s=now_s, names=dict(self._names), uncertain=())]

    def swap(self, now_s, command):
        return [
            Identity(
                time_s=now_s, names=dict(self._names), uncertain=(), swapped=(command.first, command.second)
            )
        ]

"""Two hearts' beats falling together: by chance, as Kupka counts it, or because they are one heart."""

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from itertools import pairwise
from statistics import median

from river import stats, utils

from processors.events import MOTHER
from processors.identity.labels import EXTRA
from processors.labels import pair_name
from processors.maternal.tracker import Mother
from processors.rhythm.rate_meter import Pick
from processors.tracking.fetal_tracker import Fetus
from processors.tracking.rejection import MATERNAL_LOCK

FEWEST_BEATS, WINDOW_BEATS = 20, 300  # over which the coincidence factor is given: about two minutes

LOCK_BEATS = 12
HELD, RELEASED = 11, 7  # of them, that keep their distance from the other heart's
SHARP = 1.5  # samples either way: how exactly an echo of a QRS keeps it, where one of a T wave is looser
TELLING = 4.0  # times that slack: a change of the source's RR that a second heart would not copy by chance
STEADY_BEATS = 40  # where RR hardly changes, a lock tells only by lasting


class HiddenShare:
    """Kupka's coincidence factor: the share of fetal QRS complexes that the mother's overlap.

    The defaults are the paper's mean widths, and its lowest threshold.
    """

    def __init__(
        self,
        maternal_qrs_s: float = 0.08,
        fetal_qrs_s: float = 0.03,
        threshold: float = 0.25,
        window_beats: int = WINDOW_BEATS,
    ) -> None:
        self._reach_s = maternal_qrs_s / 2 + fetal_qrs_s * (0.5 - threshold)
        self._share = utils.Rolling(stats.Mean, window_beats)
        self._count = 0
        self.percent: float | None = None

    def update(self, fetal_s: float, maternal_s: Sequence[float]) -> None:
        """Take a fetal beat, and the mother's beats around it."""
        self._share.update(float(any(abs(fetal_s - at) <= self._reach_s for at in maternal_s)))
        self._count += 1
        if self._count >= FEWEST_BEATS:
            self.percent = abs(round(100 * self._share.obj.get(), 2))


class _Lock:
    """Whether one train of beats keeps a fixed distance from another."""

    def __init__(self) -> None:
        self._beats: deque[tuple[float, float]] = deque(maxlen=LOCK_BEATS)  # each with that distance
        self._held_for, self._rr_range = 0, (0.0, 0.0)
        self.locked = False

    def update(self, at: float, source: Sequence[float]) -> None:
        self._beats.append((at, min((at - other for other in source), key=abs, default=float("inf"))))
        usual = median(offset for _, offset in self._beats)
        held = [(at - offset, offset) for at, offset in self._beats if abs(offset - usual) <= MATERNAL_LOCK]
        if len(held) < HELD:
            self._held_for, self.locked = 0, self.locked and len(held) > RELEASED
            return
        slack = sorted(abs(offset - usual) for _, offset in held)[HELD - 1]
        rr = [later - at for (at, _), (later, _) in pairwise(held)]
        rr = [value for value in rr if value <= 1.5 * min(rr)]
        if slack <= SHARP and self._held_for:  # a sharp lock is judged over all its length
            rr += self._rr_range
        self._held_for, self._rr_range = self._held_for + 1 if slack <= SHARP else 0, (min(rr), max(rr))
        self.locked |= max(rr) - min(rr) > TELLING * max(slack, SHARP / 2) or self._held_for > STEADY_BEATS


class Lockstep:
    """Marks as an echo each fetus whose beats only repeat those of the mother or of a clearer fetus."""

    def __init__(self) -> None:
        self.pairs: tuple[str, ...] = ()
        self._locks: defaultdict[tuple[str, str], _Lock] = defaultdict(_Lock)  # of a fetus on a source

    def forget(self, *labels: str) -> None:
        """These labels now stand for other hearts."""
        for pair in [pair for pair in self._locks if set(pair) & set(labels)]:
            del self._locks[pair]

    def update(self, picks: Mapping[str, list[Pick]], mother: Mother, fetuses: Mapping[str, Fetus]) -> None:
        hearts: dict[str, Fetus | Mother] = {MOTHER: mother, **fetuses}
        pairs: set[str] = set()
        for label, fetus in fetuses.items():
            sources = []
            for name, source in hearts.items():
                if source is not fetus and source.confirmed and fetus.confirmed:
                    lock = self._locks[label, name]
                    for pick in picks[label]:
                        lock.update(pick.at, source.latest)
                    if lock.locked and _yields(label, fetus, name, source):
                        sources.append(name)
            fetus.echo = bool(sources)
            pairs.update(pair_name(label, name) for name in sources if label != EXTRA)
        self.pairs = tuple(sorted(pairs))


def _yields(label: str, fetus: Fetus, name: str, source: Fetus | Mother) -> bool:
    if isinstance(source, Mother) or label == EXTRA:
        return True
    return name != EXTRA and not source.echo and (fetus.echo or fetus.strength <= source.strength)

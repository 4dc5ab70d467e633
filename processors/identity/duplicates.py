"""Detects a track that only repeats another heart's beats, as one that has locked on to its residue does."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

from processors.events import MOTHER
from processors.identity.labels import EXTRA
from processors.labels import pair_name
from processors.tracking.rejection import MATERNAL_LOCK_SAMPLES

WINDOW_BEATS = 12  # about five seconds
LOCK_BEATS = 11  # of the last WINDOW_BEATS with a constant lag to the other heart
UNLOCK_BEATS = 7  # a lock ends when no more than so many keep that lag
SHARP_LOCK_SAMPLES = 1.5  # 6 ms either way: how exactly a QRS's residue keeps its lag. A T wave's is looser
RR_CHANGE_RATIO = 4.0  # times the lag's spread: a change of RR that a second heart would not copy by chance
STEADY_LOCK_BEATS = 40  # where RR hardly changes, only so long a lock rules out chance
MISSED_BEAT_RATIO = 1.5  # an interval so much longer than the shortest spans a beat that was left out


@dataclass(frozen=True, slots=True)
class Track:
    """One confirmed heart's beats, in working samples."""

    new_beats: Sequence[float]  # decided in this hop
    latest_beats: Sequence[float]  # the last few, decided or not
    mean_llr: float


class _PhaseLock:
    """Whether one sequence of beats keeps a fixed lag to another."""

    def __init__(self) -> None:
        self.locked = False
        self._beats: deque[tuple[float, float]] = deque(maxlen=WINDOW_BEATS)  # each with its lag
        self._sharp_beats = 0
        self._rr_range = (0.0, 0.0)

    def update(self, at: float, source: Sequence[float]) -> None:
        self._beats.append((at, min((at - other for other in source), key=abs, default=math.inf)))
        usual = median(lag for _, lag in self._beats)
        held = [(at - lag, lag) for at, lag in self._beats if abs(lag - usual) <= MATERNAL_LOCK_SAMPLES]
        if len(held) < LOCK_BEATS:
            self._sharp_beats = 0
            self.locked = self.locked and len(held) > UNLOCK_BEATS
            return
        spread = sorted(abs(lag - usual) for _, lag in held)[LOCK_BEATS - 1]
        sharp = spread <= SHARP_LOCK_SAMPLES
        rr = [later - at for (at, _), (later, _) in pairwise(held)]
        rr = [value for value in rr if value <= MISSED_BEAT_RATIO * min(rr)]
        if sharp and self._sharp_beats:  # a sharp lock is judged over all its length
            rr += self._rr_range
        self._sharp_beats = self._sharp_beats + 1 if sharp else 0
        self._rr_range = min(rr), max(rr)
        copies_changes = max(rr) - min(rr) > RR_CHANGE_RATIO * max(spread, SHARP_LOCK_SAMPLES / 2)
        self.locked |= copies_changes or self._sharp_beats > STEADY_LOCK_BEATS


class DuplicateDetector:
    """Finds each fetal track whose beats only repeat those of the mother or of a clearer fetus."""

    def __init__(self) -> None:
        self.pairs: tuple[str, ...] = ()  # of hearts that are shown, and beat together
        self._duplicates: set[str] = set()
        self._locks: defaultdict[tuple[str, str], _PhaseLock] = defaultdict(_PhaseLock)

    def forget(self, *labels: str) -> None:
        """These labels now stand for other hearts."""
        self._duplicates -= set(labels)
        for pair in [pair for pair in self._locks if set(pair) & set(labels)]:
            del self._locks[pair]

    def update(self, tracks: Mapping[str, Track]) -> frozenset[str]:
        """The labels of the duplicates among the confirmed hearts."""
        pairs: set[str] = set()
        self._duplicates &= tracks.keys()
        for label in tracks:
            if label == MOTHER:
                continue
            originals = [other for other in tracks if other != label and self._repeats(label, other, tracks)]
            if originals:
                self._duplicates.add(label)
            else:
                self._duplicates.discard(label)
            pairs.update(pair_name(label, other) for other in originals if label != EXTRA)
        self.pairs = tuple(sorted(pairs))
        return frozenset(self._duplicates)

    def _repeats(self, label: str, other: str, tracks: Mapping[str, Track]) -> bool:
        lock = self._locks[label, other]
        for at in tracks[label].new_beats:
            lock.update(at, tracks[other].latest_beats)
        if not lock.locked or other == MOTHER or label == EXTRA:
            return lock.locked
        if other == EXTRA or other in self._duplicates:
            return False
        return label in self._duplicates or tracks[label].mean_llr <= tracks[other].mean_llr

"""Picks the most likely train of beats by dynamic programming, with no preferred rate.

Time is cut into cells. Each cell keeps the best train that ends with a beat in it, with that train's
rhythm: one for each octave of rate, since a train of every other beat would otherwise crowd out the
true one at each beat that they share. Several candidates can be worked on side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from processors.dsp.arrays import Floats

CELL = 8  # samples
SHORTEST, LONGEST = 48, 336  # samples from one beat to the next: 320 to 46 bpm
OCTAVES = (SHORTEST, 88, 168, LONGEST + CELL)  # the limits of RR, in samples
BREAK_LLR = 8.0  # the most that a change of rhythm costs, so that SVT and ectopic beats are followed
ABSENT_LLR = 4.0  # the most that a beat costs where the signal shows none
HIDDEN_PRICE = 0.25  # llr for a beat that is not seen, per unit of the energy that it would have had
MAX_BEAT_LLR = 6.0  # that one beat adds to the case for a heart, so that no single artefact makes one
LAST_RR_PRICE = 1.3  # going by the last interval, not by the running one, is a little less likely
JITTER = 0.01, 0.025, 0.06  # of log RR from one beat to the next: the least, the first and the most
PEAK_WIDTH = 0.42  # samples: how exactly a beat is placed, which sets the price of choosing its place
FAST = 72  # samples: a rhythm above 213 bpm can have two beats within one hop

_SCORE, _AT, _RHYTHM, _LAST_RR, _JITTER, _DUE, _SCALE, _PRICE, _BACK, _LLR, _REWARD, _COST = range(12)
_FIELDS, _SLOTS, _STRIDE = _COST + 1, len(OCTAVES) - 1, SHORTEST // CELL
_REACH = LONGEST // CELL * _SLOTS  # slots from a cell's earliest predecessor to itself
_SPAN = _REACH - (_STRIDE - 1) * _SLOTS  # of which so many can precede it
_EDGES = np.array([_REACH - (rr // CELL - 1) * _SLOTS for rr in reversed(OCTAVES)])
_OCTAVE = np.arange(_SLOTS)


class PathNode(NamedTuple):
    """One beat of a train. Likelihoods are log ratios, in llr."""

    at: float  # working sample; whole if the beat was seen
    llr: float  # that the signal shows a beat here; -inf for one that only the rhythm implies
    reward: float  # the same, less the price of choosing its place, or that of a hidden beat
    cost: float  # of the change of rhythm that leads to it
    rr: float  # the running interval that it leaves, in samples
    jitter: float


def timing_cost(jitters: Floats) -> Floats:
    """The price, in llr, of a beat that comes so many times its rhythm's jitter early or late."""
    cost: Floats = np.minimum(2 * np.log1p(jitters**2 / 3), BREAK_LLR)  # Student's t
    return cost


class BeatViterbi:
    """Starts at a whole number of cells, and grows by whole cells."""

    def __init__(self, trains: int, start: int) -> None:
        self._slots = np.zeros((_FIELDS, trains, _REACH))
        self._slots[_AT] = start + CELL * (np.arange(-_REACH, 0) // _SLOTS)
        self._slots[_JITTER] = JITTER[1]
        _derive(self._slots)
        self._fast = True
        self.end = start

    def extend(self, llr: Floats, energy: Floats, keep: int = LONGEST) -> None:
        """Add (trains, samples) of evidence and of the beats' energy; keep `keep` samples from before."""
        trains, count = len(llr), llr.shape[1] // CELL
        by_cell = llr.reshape(trains, count, CELL)
        cells = np.empty((4, trains, count, 1))
        cells[0, :, :, 0] = starts = np.arange(self.end, self.end + count * CELL, CELL)
        cells[1, :, :, 0] = starts + by_cell.argmax(axis=2)
        cells[2, :, :, 0] = tops = by_cell.max(axis=2)
        cells[3, :, :, 0] = np.maximum(-HIDDEN_PRICE * energy[:, CELL // 2 :: CELL], -ABSENT_LLR)
        kept = self._slots[:, :, -(keep // CELL) * _SLOTS :]
        self._slots = np.concatenate([kept, np.zeros((_FIELDS, trains, count * _SLOTS))], axis=2)
        self._slots[_SCORE, :, kept.shape[2] :] = -np.inf
        self.end += count * CELL
        # No beat among _STRIDE cells can follow another of them, so they are linked in one go. So are
        # a few more, if they cannot both open and close with a beat.
        stride = _STRIDE
        if 0 < (over := count - stride) < stride and not self._fast:
            stride = stride if min(tops[:, :over].max(), tops[:, stride:].max()) > 0 else count
        for first in range(0, count, stride):
            self._link(kept.shape[2] + first * _SLOTS, cells[:, :, first : first + stride])

    def _link(self, first: int, cells: Floats) -> None:
        """Fill the slots from `first` on. Arrays are (trains, new cells, old slots or new slots)."""
        start, at, llr, hidden = cells
        slots, (trains, count, _) = self._slots, at.shape
        field, train, item = slots.strides
        strides = (field, train, _SLOTS * item, item)
        old = np.ndarray(
            (_FIELDS, trains, count, _SPAN), slots.dtype, slots, (first - _REACH) * item, strides
        )
        rr = at - old[_AT]
        log_rr = np.log(rr)
        off_rhythm = (log_rr - old[_RHYTHM]) ** 2 * old[_SCALE] + 1
        off_last = ((log_rr - old[_LAST_RR]) ** 2 * old[_SCALE] + 1) * LAST_RR_PRICE
        cost = np.minimum(2 * np.log(np.minimum(off_rhythm, off_last)), BREAK_LLR)  # Student's t
        seen = llr - log_rr - old[_PRICE] - cost
        total = np.maximum(seen, hidden, out=seen.copy(), where=old[_DUE] == start) + old[_SCORE]
        total[rr < SHORTEST] = -np.inf
        back = np.empty((trains, count, _SLOTS), dtype=np.intp)
        for octave in range(_SLOTS):
            total[:, :, _EDGES[octave] : _EDGES[octave + 1]].argmax(axis=2, out=back[:, :, octave])
        back += _EDGES[:-1]

        chosen = back + np.arange(0, total.size, _SPAN).reshape(trains, count, 1)
        log_rr, cost, seen, total = (values.take(chosen) for values in (log_rr, cost, seen, total))
        new = slots[:, :, first : first + count * _SLOTS].reshape(_FIELDS, *back.shape)
        before = old[:_DUE, np.arange(trains)[:, None, None], np.arange(count)[:, None], back]
        change, from_last = log_rr - before[_RHYTHM], abs(log_rr - before[_LAST_RR])
        slip = np.minimum(np.minimum(size := abs(change), from_last), 3 * before[_JITTER])
        new[_SCORE], new[_BACK] = total, _REACH + _OCTAVE - back
        new[_AT], new[_LAST_RR], new[_LLR], new[_REWARD], new[_COST] = at, log_rr, llr, seen + cost, cost
        # One odd interval leaves the rhythm as it was; two alike set a new one.
        new[_RHYTHM] = before[_RHYTHM] + change * np.where(size < 0.15, 0.4, from_last < 0.1)
        new[_JITTER] = np.minimum(np.maximum(0.85 * before[_JITTER] + 0.18 * slip, JITTER[0]), JITTER[2])
        if (unseen := total > seen + before[_SCORE]).any():
            before[_AT] += np.exp(before[_RHYTHM])
            before[_LAST_RR] = before[_RHYTHM]
            np.copyto(new[_AT:_DUE], before[_AT:], where=unseen)
            np.copyto(new[_REWARD], hidden, where=unseen)
            new[_LLR][unseen], new[_COST][unseen] = -np.inf, 0
        _derive(new)

    def best(self, train: int, since: float) -> list[PathNode]:
        """The best train, from its last beat at or before sample `since`."""
        slots = self._slots[:, train]
        ends = slots[:, -_REACH:]
        overdue = np.maximum(np.log(self.end + 1 - ends[_AT]) - ends[_RHYTHM], 0) / ends[_JITTER]
        score = ends[_SCORE] - timing_cost(overdue)
        slot, steps = slots.shape[1] - _REACH + int(score.argmax()), []
        while slot >= 0:
            _, at, rhythm, _, jitter, _, _, _, back, llr, reward, cost = slots[:, slot].tolist()
            if not back:
                break
            steps.append(PathNode(at, llr, reward, cost, math.exp(rhythm), jitter))
            slot = slot - int(back) if at > since else -1
        self._fast = not steps or steps[0].rr < FAST
        return steps[::-1]


def _derive(slots: Floats) -> None:
    """Work out, once, what every link from these slots will need."""
    slots[_DUE] = (slots[_AT] + np.exp(slots[_RHYTHM])) // CELL * CELL
    slots[_SCALE] = 1 / 3 / slots[_JITTER] ** 2
    slots[_PRICE] = np.log(slots[_JITTER] / PEAK_WIDTH)

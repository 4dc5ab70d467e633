"""Picks the most likely train of beats by dynamic programming, with no preferred rate.

Time is cut into cells. Each cell keeps the best train that ends with a beat in it, with that train's
rhythm: one for each octave of rate, since a train of every other beat would otherwise crowd out the
true one at each beat that they share. Several candidates can be worked on side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from processors._hop import Floats

CELL = 8  # samples
SHORTEST, LONGEST = 48, 336  # samples from one beat to the next: 320 to 46 bpm
OCTAVES = np.array([0.0, 88.0, 168.0, np.inf])  # the limits of RR, in samples
BREAK_NATS = 8.0  # the most that a change of rhythm costs, so that SVT and ectopic beats are followed
ABSENT_NATS = 4.0  # the most that a beat costs where the signal shows none
LAST_RR_PRICE = 1.3  # going by the last interval, not by the running one, is a little less likely
JITTER = 0.01, 0.025, 0.06  # of log RR from one beat to the next: the least, the first and the most
PEAK_WIDTH = 0.42  # samples: how exactly a beat is placed, which sets the price of choosing its place
HIDDEN_PRICE = 0.25  # nats for a beat that is not seen, per unit of the energy that it would have had
MOST_NATS = 6.0  # that one beat adds to the case for a heart, so that no single artefact makes one

_SCORE, _AT, _RHYTHM, _LAST_RR, _JITTER, _BACK, _NATS, _REWARD, _COST = range(9)
_SLOTS = len(OCTAVES) - 1
_REACH = LONGEST // CELL * _SLOTS
_LOW, _HIGH = np.maximum(OCTAVES[:-1], SHORTEST)[:, None], OCTAVES[1:, None]


class Step(NamedTuple):
    """One beat of a train. Likelihoods are log ratios, in nats."""

    at: float  # working sample; whole if the beat was seen
    nats: float  # that the signal shows a beat here; -inf for one that only the rhythm implies
    reward: float  # the same, less the price of choosing its place, or that of a hidden beat
    cost: float  # of the change of rhythm that leads to it
    rr: float  # the running interval that it leaves, in samples
    jitter: float


def timing_cost(jitters: Floats) -> Floats:
    """The price, in nats, of a beat that comes so many times its rhythm's jitter early or late."""
    cost: Floats = np.minimum(2 * np.log1p(jitters**2 / 3), BREAK_NATS)  # Student's t
    return cost


class Trellis:
    def __init__(self, trains: int, start: int) -> None:
        self._slots = np.zeros((9, trains, _REACH))
        self._slots[_AT] = start + CELL * (np.arange(-_REACH, 0) // _SLOTS)
        self._slots[_JITTER] = JITTER[1]
        self.end = start

    def extend(self, nats: Floats, energy: Floats, keep: int = LONGEST) -> None:
        """Add (trains, samples) of evidence and of the beats' energy; keep `keep` samples from before."""
        trains, count = len(nats), nats.shape[1] // CELL
        by_cell = nats.reshape(trains, count, CELL)
        cells = np.empty((4, trains, count, 1))
        cells[0, :, :, 0] = starts = self.end + CELL * np.arange(count)
        cells[1, :, :, 0] = starts + by_cell.argmax(axis=2)
        cells[2, :, :, 0] = by_cell.max(axis=2)
        cells[3, :, :, 0] = -np.minimum(HIDDEN_PRICE * energy[:, CELL // 2 :: CELL], ABSENT_NATS)
        kept = self._slots[:, :, -(keep // CELL) * _SLOTS :]
        self._slots = np.concatenate([kept, np.empty((9, trains, count * _SLOTS))], axis=2)
        self.end += count * CELL
        stride = SHORTEST // CELL  # no beat among so many cells can follow another of them
        for first in range(0, count, stride):
            self._link(kept.shape[2] + first * _SLOTS, cells[:, :, first : first + stride])

    def _link(self, first: int, cells: Floats) -> None:
        """Fill the slots from `first` on. Arrays are (trains, new cells, old slots or new slots)."""
        start, at, nats, hidden = cells
        old = self._slots[:, :, None, first - _REACH : first]
        rr = at - old[_AT]
        log_rr = np.log(rr + 1e-3)
        scale = 1 / (3 * old[_JITTER] ** 2)
        off_rhythm = (log_rr - old[_RHYTHM]) ** 2 * scale + 1
        off_last = (log_rr - old[_LAST_RR]) ** 2 * (scale * LAST_RR_PRICE) + LAST_RR_PRICE
        cost = np.minimum(2 * np.log(np.minimum(off_rhythm, off_last)), BREAK_NATS)  # Student's t
        reward = nats - log_rr - np.log(old[_JITTER] / PEAK_WIDTH)
        seen = reward - cost
        due = old[_AT] + np.exp(old[_RHYTHM])
        gain = np.where(abs(due - start - CELL / 2) <= CELL / 2, np.maximum(seen, hidden), seen)
        in_octave = (rr[:, :, None] >= _LOW) & (rr[:, :, None] < _HIGH)
        back = np.where(in_octave, (old[_SCORE] + gain)[:, :, None], -np.inf).argmax(axis=3)

        train, cell = np.arange(len(back))[:, None, None], np.arange(back.shape[1])[:, None]
        before = old[:, train, 0, back]
        log_rr, cost, seen, gain = (values[train, cell, back] for values in (log_rr, cost, seen, gain))
        change, from_last = log_rr - before[_RHYTHM], abs(log_rr - before[_LAST_RR])
        slip = np.minimum(np.minimum(abs(change), from_last), 3 * before[_JITTER])
        new = np.empty((9, *back.shape))
        new[_SCORE] = before[_SCORE] + gain
        new[_AT], new[_LAST_RR], new[_NATS], new[_REWARD], new[_COST] = at, log_rr, nats, seen + cost, cost
        new[_BACK] = _REACH + cell * _SLOTS + np.arange(_SLOTS) - back
        # One odd interval leaves the rhythm as it was; two alike set a new one.
        new[_RHYTHM] = before[_RHYTHM] + change * np.where(abs(change) < 0.15, 0.4, from_last < 0.1)
        new[_JITTER] = np.minimum(np.maximum(0.85 * before[_JITTER] + 0.18 * slip, JITTER[0]), JITTER[2])
        if (unseen := gain > seen).any():
            before[_SCORE], before[_BACK], before[_REWARD] = new[_SCORE], new[_BACK], gain
            before[_AT] += np.exp(before[_RHYTHM])
            before[_LAST_RR], before[_NATS], before[_COST] = before[_RHYTHM], -np.inf, 0
            np.copyto(new, before, where=unseen)
        self._slots[:, :, first : first + back[0].size] = new.reshape(9, len(back), -1)

    def best(self, train: int, since: float) -> list[Step]:
        """The best train, from its last beat at or before sample `since`."""
        slots = self._slots[:, train]
        ends = slots[:, -_REACH:]
        overdue = np.maximum(np.log(self.end + 1 - ends[_AT]) - ends[_RHYTHM], 0) / ends[_JITTER]
        score = ends[_SCORE] - timing_cost(overdue)
        slot, steps = slots.shape[1] - _REACH + int(score.argmax()), []
        while slot >= 0:
            _, at, rhythm, _, jitter, back, nats, reward, cost = slots[:, slot].tolist()
            if not back:
                break
            steps.append(Step(at, nats, reward, cost, math.exp(rhythm), jitter))
            slot = slot - int(back) if at > since else -1
        return steps[::-1]

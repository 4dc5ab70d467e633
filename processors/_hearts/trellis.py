"""Picks the most likely train of beats by dynamic programming, with no preferred rate.

Time is cut into cells. Each cell keeps the best train that ends with a beat in it, and that train's
rhythm. Several hearts, or candidates for one, are worked on side by side.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from processors._hop import Floats

CELL = 4  # samples
NEAREST, FURTHEST = 12, 84  # cells from one beat to the next: 320 to 46 bpm
BREAK_NATS = 8.0  # the most that a change of rhythm costs, so that SVT and ectopic beats are followed
ABSENT_NATS = 4.0  # the most that a beat costs where the signal shows none
LAST_RR_NATS = 0.5  # the price of going by the last interval, not by the running one
_SCORE, _AT, _RHYTHM, _LAST_RR, _BACK, _NATS, _REWARD, _COST = range(8)
HID = 0.5


class Step(NamedTuple):
    """One beat of a train. Likelihoods are log ratios, in nats."""

    at: int  # working sample
    nats: float  # that the signal shows a beat here
    reward: float  # the same, allowing for the freedom of its place and for a hidden beat
    cost: float  # of the change of rhythm that leads to it
    log_rr: float  # the running interval that it leaves, in samples


class Trellis:
    def __init__(self, trains: int, start: int) -> None:
        self._cells = np.zeros((8, trains, FURTHEST))
        self._cells[_AT] = start + CELL * np.arange(-FURTHEST, 0)
        self._end = start

    def extend(self, nats: Floats, energy: Floats, jitter: Floats, keep: int) -> None:
        """Add (trains, samples) of evidence, and keep `keep` cells from before.

        `jitter` is each train's usual change of log RR from one beat to the next.
        """
        trains, count = len(nats), nats.shape[1] // CELL
        by_cell = nats.reshape(trains, count, CELL)
        cells = np.zeros((8, trains, count))
        cells[_AT] = self._end + CELL * np.arange(count) + by_cell.argmax(axis=2)
        cells[_NATS] = by_cell.max(axis=2)
        hidden = -np.minimum(HID * energy[:, ::CELL] / 2, ABSENT_NATS)
        cells[_REWARD] = np.maximum(cells[_NATS] - np.log(jitter[:, None] / 0.0035), hidden)
        self._cells = np.concatenate([self._cells[:, :, -keep:], cells], axis=2)
        self._end += count * CELL
        scale = 1 / (3 * jitter[:, None, None] ** 2)
        total = self._cells.shape[2]
        for first in range(total - count, total, NEAREST):
            self._link(first, min(first + NEAREST, total), scale)

    def _link(self, first: int, last: int, scale: Floats) -> None:
        new, old = self._cells[:, :, first:last], self._cells[:, :, first - FURTHEST : first]
        rr = new[_AT, :, :, None] - old[_AT, :, None, :]
        log_rr = np.log(rr)
        off_rhythm = (log_rr - old[_RHYTHM, :, None, :]) ** 2 * scale + 1
        off_last = ((log_rr - old[_LAST_RR, :, None, :]) ** 2 * scale + 1) * np.exp(LAST_RR_NATS / 2)
        cost = np.minimum(2 * np.log(np.minimum(off_rhythm, off_last)), BREAK_NATS)
        cost[rr < NEAREST * CELL] = np.inf
        back = (old[_SCORE, :, None, :] - cost).argmax(axis=2)
        trains, cells = np.arange(len(back))[:, None], np.arange(last - first)
        before, log_rr = old[:, trains, back], log_rr[trains, cells, back]
        new[_COST] = cost[trains, cells, back]
        new[_SCORE] = before[_SCORE] - new[_COST] + new[_REWARD]
        new[_BACK] = FURTHEST + cells - back
        new[_LAST_RR] = log_rr
        # One odd interval leaves the rhythm as it was; two alike set a new one.
        change = log_rr - before[_RHYTHM]
        repeated = abs(log_rr - before[_LAST_RR]) < 0.1
        new[_RHYTHM] = before[_RHYTHM] + change * np.where(abs(change) < 0.15, 0.4, repeated)

    def trains(self, jitter: Floats, since: int) -> Iterator[list[Step]]:
        """Each best train, from its last beat at or before sample `since`."""
        ends = self._cells[:, :, -FURTHEST:]
        overdue = np.maximum(np.log(self._end - ends[_AT]) - ends[_RHYTHM], 0)
        cost = np.minimum(2 * np.log1p((overdue / jitter[:, None]) ** 2 / 3), BREAK_NATS)
        for cells, end in zip(self._cells.swapaxes(0, 1), (ends[_SCORE] - cost).argmax(axis=1), strict=True):
            cell, train = cells.shape[1] - FURTHEST + int(end), []
            while cell >= 0:
                _, at, rhythm, _, back, nats, reward, paid = cells[:, cell].tolist()
                if not back:
                    break
                train.append(Step(int(at), nats, reward, paid, rhythm))
                cell = cell - int(back) if at > since else -1
            yield train[::-1]

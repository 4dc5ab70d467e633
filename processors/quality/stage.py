"""Decides, hop by hop, which channels can be used."""

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.events import Event, Sensors, SensorState
from processors.quality.repair import LARGEST, Repair

STATES: tuple[SensorState, ...] = ("ok", "jumping", "noisy", "flat", "missing")  # the last that holds wins
REPORTED_FOR_S = np.array([[0.0], [10.0], [2.0], [1.0], [1.0]])  # after its cause, so that none flickers
RAILED_SHARE = 0.5  # of a hop's samples at its very top or bottom
NOISY_RATIO = 6.0  # over the channel's own quiet level, and beyond what the other channels show
NOISY_ARRAY_RATIO = 4.0  # over the other sensors, which on an array are all alike
QUIET_RISE = 1.002  # per hop: the quiet level follows a lasting rise within minutes


class SensorGuard:
    """Repairs what can be repaired, and leaves out the rest until it recovers."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._repair = Repair(layout)
        self._quiet = np.full(layout.channels, np.nan)
        self._seen_s = np.full((len(STATES), layout.channels), -np.inf)
        self._none = np.zeros(layout.channels, dtype=bool)
        self._states = np.full(layout.channels, -1)

    def update(self, first: int, end_s: float, samples: Floats) -> tuple[Hop, list[Event]]:
        present = abs(samples) < LARGEST
        steps, jumped = self._repair.steps(samples, present)
        missing = self._none if present.all() else 2 * present.sum(axis=0) < len(samples)
        flat = (
            _flat(samples, steps) if np.count_nonzero(steps == 0) > RAILED_SHARE * len(steps) else self._none
        )
        alive = ~(missing | flat)
        noisy = self._noisy(np.full(len(steps), 1 / len(steps)) @ abs(steps), alive)
        usable = alive & ~noisy
        gap_s = self._gap(first, end_s, present, usable)
        hop = Hop(first, end_s, self._repair.signal(steps, usable), usable, gap_s)
        if not (self._states | ~usable | jumped).any():  # all is well, as it was
            return hop, []

        self._seen_s[np.array([usable, jumped, noisy, flat & ~missing, missing])] = end_s
        holds = self._seen_s + REPORTED_FOR_S >= end_s
        states = len(STATES) - 1 - holds[::-1].argmax(axis=0)
        if np.array_equal(states, self._states):
            return hop, []
        self._states = states
        return hop, [Sensors(time_s=end_s, states=tuple(STATES[state] for state in states))]

    def _noisy(self, roughness: Floats, alive: Bools) -> Bools:
        if not alive.any():
            return alive
        self._quiet = np.where(alive, np.fmin(self._quiet * QUIET_RISE, roughness), self._quiet)
        rise = roughness / self._quiet
        noisy: Bools = alive & (rise > NOISY_RATIO)
        if noisy.any():
            noisy &= rise > NOISY_RATIO * np.median(rise[alive])
        if self._layout.magnetic:  # a sensor that was noisy from the start has no quiet level to go by
            levels = np.sort(roughness[alive])
            noisy |= alive & (roughness > NOISY_ARRAY_RATIO * levels[3 * len(levels) // 4])
        return noisy

    def _gap(self, first: int, end_s: float, present: Bools, usable: Bools) -> tuple[float, float] | None:
        if not usable.any():
            return end_s - HOP_S, end_s
        if present.all() or not len(absent := np.flatnonzero(~present.any(axis=1))):
            return None
        return (first + int(absent[0])) / self._layout.fs, (first + int(absent[-1]) + 1) / self._layout.fs


def _flat(samples: Floats, steps: Floats) -> Bools:
    """Constant, or held at the amplifier's rail."""
    flat: Bools = (steps == 0).sum(axis=0) > RAILED_SHARE * len(steps)
    for channel in np.flatnonzero(flat):  # a quiet, coarsely quantised lead also repeats its values
        lead = samples[:, channel]
        railed = (lead == lead.max()) | (lead == lead.min())
        flat[channel] = railed.mean() > RAILED_SHARE or not steps[:, channel].any()
    return flat

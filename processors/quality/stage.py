"""Decides, hop by hop, which channels can be used."""

import numpy as np

from processors.dsp.arrays import Bools, Floats, column_means
from processors.dsp.hop import HOP_S, Hop, Layout
from processors.events import Event, Sensors, SensorState
from processors.quality.repair import MAX_MAGNITUDE, ChannelRepair

# How long each state is still reported after its cause, so that none flickers. The last that holds wins.
STATE_HOLD_S: dict[SensorState, float] = {
    "ok": 0.0,
    "jumping": 10.0,
    "noisy": 2.0,
    "flat": 1.0,
    "missing": 1.0,
}
SATURATED_SHARE = 0.5  # of a hop's samples at its very top or bottom
NOISY_RATIO = 6.0  # over the channel's own noise floor, and over the rise that the other channels show
NOISY_ARRAY_RATIO = 4.0  # over the upper quartile of the sensors, which on an array are all alike
NOISE_FLOOR_RISE = 1.002  # per hop: the floor follows a lasting rise within minutes
BRIDGED_LOSS_S = 0.012  # lost samples this brief hide no QRS (30 ms or more), so they are only interpolated

_STATES = tuple(STATE_HOLD_S)
_HOLD_S = np.array(list(STATE_HOLD_S.values()))[:, None]


class ChannelQuality:
    """Repairs what can be repaired, and leaves out the other channels until they recover."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._repair = ChannelRepair(layout)
        self._noise_floor = np.full(layout.channels, np.nan)  # of the mean absolute difference
        self._last_seen_s = np.full((len(_STATES), layout.channels), -np.inf)
        self._no_channel = np.zeros(layout.channels, dtype=bool)
        self._states = np.full(layout.channels, -1)  # indices into _STATES, as last reported

    def update(self, first: int, end_s: float, samples: Floats) -> tuple[Hop, list[Event]]:
        """Take one hop's (samples, channels) in µV or pT, with NaN for what is missing."""
        present = None if abs(samples).max() < MAX_MAGNITUDE else abs(samples) < MAX_MAGNITUDE
        differences, jumped = self._repair.differentiate(samples, present)
        missing = self._no_channel if present is None else 2 * present.sum(axis=0) < len(samples)
        flat = self._no_channel
        if differences.size - np.count_nonzero(differences) > SATURATED_SHARE * len(differences):
            flat = _find_flat(samples, differences)
        live = ~(missing | flat)
        noisy = self._find_noisy(column_means(abs(differences)), live)
        usable = live & ~noisy
        gap_s = self._gap_s(first, end_s, present, usable)
        hop = Hop(first, end_s, self._repair.integrate(differences, usable), usable, gap_s)
        if not np.count_nonzero(self._states | ~usable | jumped):  # every channel was ok, and still is
            return hop, []
        return hop, self._report(end_s, np.array([usable, jumped, noisy, flat & ~missing, missing]))

    def _report(self, end_s: float, causes: Bools) -> list[Event]:
        """`causes` (states, channels) marks what was seen in this hop."""
        self._last_seen_s[causes] = end_s
        holds = self._last_seen_s + _HOLD_S >= end_s
        states = len(_STATES) - 1 - holds[::-1].argmax(axis=0)
        if np.array_equal(states, self._states):
            return []
        self._states = states
        return [Sensors(time_s=end_s, states=tuple(_STATES[state] for state in states))]

    def _find_noisy(self, mean_slopes: Floats, live: Bools) -> Bools:
        if not np.count_nonzero(live):
            return live
        floor = np.fmin(self._noise_floor * NOISE_FLOOR_RISE, mean_slopes)
        self._noise_floor = np.where(live, floor, self._noise_floor)
        rise = mean_slopes / self._noise_floor
        noisy: Bools = live & (rise > NOISY_RATIO)
        if np.count_nonzero(noisy):
            noisy &= rise > NOISY_RATIO * np.median(rise[live])
        if self._layout.magnetic:  # a sensor that was noisy from the start has no floor to go by
            ranked = np.sort(mean_slopes[live])
            noisy |= live & (mean_slopes > NOISY_ARRAY_RATIO * ranked[3 * len(ranked) // 4])
        return noisy

    def _gap_s(
        self, first: int, end_s: float, present: Bools | None, usable: Bools
    ) -> tuple[float, float] | None:
        if not np.count_nonzero(usable):
            return end_s - HOP_S, end_s
        if present is None or not len(absent := np.flatnonzero(~present.any(axis=1))):
            return None
        runs = np.split(absent, np.flatnonzero(np.diff(absent) > 1) + 1)
        if max(map(len, runs)) <= BRIDGED_LOSS_S * self._layout.fs:
            return None
        return (first + int(absent[0])) / self._layout.fs, (first + int(absent[-1]) + 1) / self._layout.fs


def _find_flat(samples: Floats, differences: Floats) -> Bools:
    """The channels that are constant, or saturated at the amplifier's rail."""
    flat: Bools = (differences == 0).sum(axis=0) > SATURATED_SHARE * len(differences)
    for channel in np.flatnonzero(flat):  # a quiet, coarsely quantised lead also repeats its values
        lead = samples[:, channel]
        saturated = (lead == lead.max()) | (lead == lead.min())
        flat[channel] = saturated.mean() > SATURATED_SHARE or not differences[:, channel].any()
    return flat

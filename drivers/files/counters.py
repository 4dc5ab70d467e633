"""Columns that number the samples or the packets of a device, and the losses that they show."""

from dataclasses import dataclass

import numpy as np

from drivers.files.record import Floats

_LEAST_ROWS = 8  # to tell by its values that a column counts
_LEAST_REGULAR = 0.6  # share of the steps that must be the usual one; the rest are losses and wraps
_MOST_ROWS_IN_A_PACKET = 32  # a number that stands for longer is a marker or a clock
_SHORTEST_CYCLE = 8  # numbers; the shortest known is BITalino's 16


@dataclass(slots=True)
class Counter:
    """It goes up by `step` every `packet_rows` rows, and may wrap round."""

    step: float
    packet_rows: int
    lowest: float
    highest: float
    tops: int = 0  # how often it has wrapped round at `highest`
    wraps: bool = False
    last: float = np.nan

    @classmethod
    def of(cls, values: Floats) -> "Counter | None":
        """The counter that starts with these values, if they are one."""
        values = values[np.isfinite(values)]
        steps = np.diff(values)
        changes = np.flatnonzero(steps)
        if len(changes) < _LEAST_ROWS or np.any(values != np.rint(values)):
            return None
        step, packet_rows = float(np.median(steps[changes])), int(np.median(np.diff(changes)))
        regular = min(np.mean(steps[changes] == step), np.mean(np.diff(changes) == packet_rows))
        if step not in (1, 2) or packet_rows > _MOST_ROWS_IN_A_PACKET or regular < _LEAST_REGULAR:
            return None
        # A slow signal in whole numbers also climbs by ones, but it does not drop back at once.
        drops = -steps[steps < 0]
        if len(drops) and np.median(drops) < max(np.ptp(values) / 2, _SHORTEST_CYCLE - 1):
            return None
        return cls(step, packet_rows, float(values.min()), float(values.max()))

    @property
    def cycle(self) -> float:
        """How many numbers there are before it wraps round."""
        seen = self.highest + self.step - self.lowest
        power_of_two = 2.0 ** np.ceil(np.log2(seen))
        # The top numbers may have been lost at the only wrap so far.
        return power_of_two if self.tops < 2 and seen % 10 and seen > 0.9 * power_of_two else seen

    @property
    def cycle_rows(self) -> float:
        return self.cycle / self.step * self.packet_rows

    def lost_before(self, values: Floats) -> Floats:
        """For each of the next rows, how many samples were lost just before it, but for whole cycles."""
        previous = np.concatenate([[self.last], values[:-1]])
        steps = np.nan_to_num(values - previous, nan=0.0, posinf=0.0, neginf=0.0)
        known = values[np.isfinite(values)]
        if known.max(initial=-np.inf) > self.highest:
            self.highest, self.tops = float(known.max()), 0
        self.lowest, self.last = float(known.min(initial=self.lowest)), values[-1]
        wrapped = steps < 0
        self.tops += int(np.count_nonzero(wrapped & (previous == self.highest)))
        self.wraps |= bool(wrapped.any())
        steps[wrapped] += self.cycle
        lost: Floats = np.maximum(np.rint(steps / self.step) - 1, 0) * self.packet_rows
        return lost

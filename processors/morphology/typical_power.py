"""Inverse-variance weights that keep an artefact from taking over a running average."""

import math

OUTLIER_RATIO = 3.0  # segments within this factor of the typical power get equal weights
_MIN_POWER = 1e-100  # keeps the logarithm finite


class TypicalPower:
    """A geometric mean over about `memory` segments, so it recovers quickly from a burst or a silence."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._count = 0
        self._log_power = 0.0

    @property
    def value(self) -> float:
        return math.exp(self._log_power)

    def weigh(self, power: float) -> float:
        """Take in the next segment's power, and give its weight: 1 / `value`, or nearer 1 / `power`."""
        power = max(power, _MIN_POWER)
        self._count = min(self._count + 1, self._memory)
        self._log_power += (math.log(power) - self._log_power) / self._count
        return 1 / min(max(self.value, power / OUTLIER_RATIO), power * OUTLIER_RATIO)

"""Keeps an artefact from taking over a running average."""

import math

OUTLIER = 3.0  # stretches within this factor of the usual power count alike
_SMALLEST = 1e-100


class UsualPower:
    """A running geometric mean, which recovers quickly from a burst or a silence of any size."""

    def __init__(self, memory: int) -> None:
        self._memory = memory
        self._count = 0
        self._logarithm = 0.0

    @property
    def value(self) -> float:
        return math.exp(self._logarithm)

    def weigh(self, power: float) -> float:
        """Take in the next stretch's power. Its weight is 1 / `value`, or nearer 1 / `power`."""
        power = max(power, _SMALLEST)
        self._count = min(self._count + 1, self._memory)
        self._logarithm += (math.log(power) - self._logarithm) / self._count
        return 1 / min(max(self.value, power / OUTLIER), power * OUTLIER)

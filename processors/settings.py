"""Everything that a user can set on the monitor."""

from dataclasses import dataclass, field
from typing import Literal, get_args

from processors.alarm_settings import AlarmSettings
from processors.events import FETUSES, MOTHER

__all__ = ["Settings"]

Sensor = Literal["auto", "abdominal", "magnetic"]
MaternalRemoval = Literal["hybrid", "subtract", "blank"]
Separation = Literal["auto", "ica"]
Guideline = Literal["figo", "nichd"]
_CHOICES = {
    "sensor": Sensor,
    "maternal_removal": MaternalRemoval,
    "guideline": Guideline,
    "separation": Separation,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """Raises ValueError, naming the setting, for a value out of range."""

    fetuses: int = 1
    sensor: Sensor = "auto"  # "auto" goes by the unit
    maternal_removal: MaternalRemoval = "hybrid"
    guideline: Guideline = "figo"
    gestational_weeks: float | None = None
    alarms: AlarmSettings = field(default_factory=AlarmSettings)
    separation: Separation = "auto"  # "ica" takes fetal beats and traces from the independent components

    def __post_init__(self) -> None:
        if self.fetuses not in range(1, len(FETUSES) + 1):
            raise ValueError(f"fetuses must be 1, 2 or 3, not {self.fetuses!r}")
        for name, kind in _CHOICES.items():
            if (value := getattr(self, name)) not in get_args(kind):
                raise ValueError(f"{name} must be one of {', '.join(get_args(kind))}, not {value!r}")
        if self.gestational_weeks is not None and not 12 <= self.gestational_weeks <= 45:
            raise ValueError(f"gestational_weeks must be from 12 to 45, not {self.gestational_weeks!r}")

    @property
    def hearts(self) -> tuple[str, ...]:
        """The mother, then each declared fetus."""
        return (MOTHER, *FETUSES[: self.fetuses])

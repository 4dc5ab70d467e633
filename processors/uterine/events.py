"""What is reported of uterine activity."""

from dataclasses import dataclass

from processors.events import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class UterineActivity(Event):
    """An estimate of uterine activity from abdominal leads: its timing, not its strength."""

    level: float | None  # 0 to 100; None where the amplifier's band does not allow it

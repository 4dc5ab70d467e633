"""What is reported of uterine activity."""

from dataclasses import dataclass
from typing import Literal

from processors.events import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class UterineActivity(Event):
    """Uterine activity, every second. From abdominal leads it is an estimate of timing, not of strength."""

    level: float | None  # 0 to 100; None without a signal, or where the amplifier's band does not allow it
    source: Literal["leads", "toco"] = "leads"

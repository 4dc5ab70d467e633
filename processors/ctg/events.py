"""What the reading of the CTG reports."""

from dataclasses import dataclass

from processors.events import Event


@dataclass(frozen=True, slots=True, kw_only=True)
class Ctg(Event):
    """The reading of one fetus's last ten minutes, every 15 s."""

    heart: str
    baseline_bpm: float | None
    variability_bpm: float | None
    variability: str | None  # its class under the guideline
    stv_ms: float | None

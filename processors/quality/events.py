"""What is reported of each lead, to help in placing the electrodes."""

from dataclasses import dataclass
from typing import Literal

from processors.events import Event

Contact = Literal["good", "poor", "off"]


@dataclass(frozen=True, slots=True, kw_only=True)
class LeadQuality(Event):
    """One entry for each channel. Amplitudes are rms, in the monitor's unit.

    It comes every 2 s, and every 10 s while each heart has a rate and each channel is ok.
    """

    contact: tuple[Contact, ...]  # inferred from the signal: no impedance is measured
    noise: tuple[float | None, ...]  # in the band of the fetal QRS, between the beats and without mains
    mains: tuple[float | None, ...]
    mains_hz: float | None  # 50 or 60; None where neither stands out

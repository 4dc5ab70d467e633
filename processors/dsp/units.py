"""Recognises the kind of sensor from the units, and brings amplitudes to µV or pT."""

from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Floats
from processors.settings import Sensor

_MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "µV": 1.0, "\u03bcV": 1.0, "nV": 1e-3}
_PICOTESLA = {"T": 1e12, "nT": 1e3, "pT": 1.0, "fT": 1e-3}


def scale_to_standard(units: str | Sequence[str], channels: int, sensor: Sensor) -> tuple[Floats, bool]:
    """Each channel's factor to µV or pT (1 for an unknown unit), and whether the sensors are magnetic."""
    each = [units] * channels if isinstance(units, str) else list(units)
    if len(each) != channels:
        raise ValueError(f"{len(each)} units were given for {channels} channels")
    scale = np.array([(_MICROVOLTS | _PICOTESLA).get(unit, 1.0) for unit in each])
    if sensor != "auto":
        return scale, sensor == "magnetic"
    # Gradiometers state tesla per length, as in T/m or fT/cm.
    return scale, 2 * sum(unit.partition("/")[0] in _PICOTESLA for unit in each) > channels

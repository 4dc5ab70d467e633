"""Each channel's noise, mains and contact over a check, from the monitor's own readings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers import StreamInfo
from processors import Event, LeadQuality, Rates, Sensors
from processors.dsp.arrays import Floats

# A loose electrode picks up both noise and mains. These are multiples of the other channels' median.
POOR_NOISE_RATIO = 5.0
POOR_MAINS_RATIO = 10.0

GOOD = "good"
UNUSABLE = ("off", "flat")
_CONTACT = {"ok": GOOD, "missing": "off"}


@dataclass(frozen=True, slots=True)
class Channel:
    name: str
    unit: str
    noise_rms: float | None
    mains_rms: float | None
    missing_percent: float
    contact: str


class ChannelMeter:
    """Takes the samples, and the monitor's readings of them, so that `check` agrees with `run`."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._readings: list[LeadQuality] = []
        self._samples = 0
        self._missing = np.zeros(len(info.channels))
        self._states: Sequence[str] = ()
        self._state_counts = [Counter[str]() for _ in info.channels]

    def add(self, samples: Floats) -> None:
        self._samples += len(samples)
        self._missing += (~np.isfinite(samples)).sum(axis=0)

    def note(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Sensors):
                self._states = event.states
            elif isinstance(event, LeadQuality):
                self._readings.append(event)
            elif isinstance(event, Rates) and set(self._states) - {"missing"}:  # a gap is no channel's fault
                for counts, state in zip(self._state_counts, self._states, strict=True):
                    counts[state] += 1

    def result(self) -> tuple[list[Channel], int | None]:
        """The channels, and the frequency of the mains where it stands above the noise."""
        info = self._info
        shape = len(self._readings), 2, len(info.channels)
        levels = np.array([(each.noise, each.mains) for each in self._readings], float).reshape(shape)
        noise, mains = (
            np.array([_median(channel) for channel in level.T]) for level in levels.swapaxes(0, 1)
        )
        channels = []
        for i, (name, unit) in enumerate(zip(info.channels, info.units, strict=True)):
            others = [j for j, other in enumerate(info.units) if j != i and other == unit and noise[j] > 0]
            poor = noise[i] > POOR_NOISE_RATIO * _median(noise[others]) or (
                mains[i] > POOR_MAINS_RATIO * _median(np.maximum(mains, noise)[others])
            )
            missing = float(100 * self._missing[i] / self._samples)
            contact = _contact(self._state_counts[i], poor)
            channels.append(Channel(name, unit, _known(noise[i]), _known(mains[i]), missing, contact))
        named_hz = Counter(each.mains_hz for each in self._readings).most_common(1)
        return channels, round(named_hz[0][0]) if named_hz and named_hz[0][0] else None


def _contact(counts: Counter[str], poor: bool) -> str:
    state = counts.most_common(1)[0][0] if counts else "missing"
    if state == "ok" and len(counts) > 1:
        return "intermittent"
    return "poor" if state == "ok" and poor else _CONTACT.get(state, state)


def _median(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(np.median(known)) if len(known) else np.nan


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None

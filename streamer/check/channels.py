"""Each channel's noise, mains and contact, measured second by second."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers import StreamInfo
from processors import Event, Rates, Sensors
from processors.dsp.arrays import Floats

MAINS_HZ = (50, 60)
MAINS_WIDTH_HZ = 3.0  # either side: the window's main lobe, and a grid or a clock that is a little off
# Frequencies in Hz and their gains: the band of the fetal QRS.
# Its edges slope, or each maternal QRS would ring and pass for noise.
NOISE_BAND = ((10.0, 30.0, 90.0, 110.0), (0.0, 1.0, 1.0, 0.0))
MAD_TO_SD = 1.4826  # for Gaussian noise
QRS_THRESHOLD_SD = 3.0  # a peak this far above the noise is taken for a QRS complex
QRS_BLANKING_S = 0.06  # the span around each such peak that is left out of the noise estimate
# A loose electrode picks up both noise and mains. These are multiples of the other channels' median.
POOR_NOISE_RATIO = 5.0
POOR_MAINS_RATIO = 10.0
MAX_MAGNITUDE = 1e30  # nothing beyond this is a measurement, and its square could overflow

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
    """Takes the samples, and the monitor's channel states, so that `check` agrees with `run`."""

    def __init__(self, info: StreamInfo) -> None:
        self._info = info
        self._length = round(info.fs)
        self._held = np.empty((0, len(info.channels)))
        self._seconds: list[Floats] = []  # each (noise, 50 Hz, 60 Hz) by channel
        self._samples = 0
        self._missing = np.zeros(len(info.channels))
        self._states: Sequence[str] = ()
        self._state_counts = [Counter[str]() for _ in info.channels]

    def add(self, samples: Floats, *, after_gap: bool) -> None:
        self._samples += len(samples)
        self._missing += (~np.isfinite(samples)).sum(axis=0)
        self._held = samples if after_gap else np.concatenate([self._held, samples])
        while len(self._held) >= self._length:
            self._seconds.append(_levels(self._held[: self._length], self._info.fs))
            self._held = self._held[self._length :]

    def note(self, events: Sequence[Event]) -> None:
        for event in events:
            if isinstance(event, Sensors):
                self._states = event.states
            elif isinstance(event, Rates) and set(self._states) - {"missing"}:  # a gap is no channel's fault
                for counts, state in zip(self._state_counts, self._states, strict=True):
                    counts[state] += 1

    def result(self) -> tuple[list[Channel], int | None]:
        """The channels, and the frequency of the mains where it stands above the noise."""
        info = self._info
        seconds = np.array(self._seconds).reshape(-1, 1 + len(MAINS_HZ), len(info.channels))
        noise, *lines = (
            np.array([_median(channel) for channel in level.T]) for level in seconds.swapaxes(0, 1)
        )
        stronger = int(np.argmax([np.nansum(line) for line in lines]))
        mains = lines[stronger]
        channels = []
        for i, (name, unit) in enumerate(zip(info.channels, info.units, strict=True)):
            others = [j for j, other in enumerate(info.units) if j != i and other == unit and noise[j] > 0]
            poor = noise[i] > POOR_NOISE_RATIO * _median(noise[others]) or (
                mains[i] > POOR_MAINS_RATIO * _median(np.maximum(mains, noise)[others])
            )
            missing = float(100 * self._missing[i] / self._samples)
            contact = _contact(self._state_counts[i], poor)
            channels.append(Channel(name, unit, _known(noise[i]), _known(mains[i]), missing, contact))
        return channels, MAINS_HZ[stronger] if (mains > noise).any() else None


def _levels(second: Floats, fs: float) -> Floats:
    """The RMS of the noise between the beats, and of each mains frequency, as (3, channels).

    `second` is (samples, channels). The noise is band-passed in the frequency domain, and measured in the
    middle half of the second, where the Hann window can be divided out again.
    """
    whole = (np.abs(second) < MAX_MAGNITUDE).all(axis=0)
    second = np.where(whole, second, 0.0)
    count = len(second)
    window = np.hanning(count)[:, None]
    spectrum = np.fft.rfft((second - second.mean(axis=0)) * window, axis=0)
    hz = np.fft.rfftfreq(count, 1 / fs)
    lines = [np.abs(hz - mains_hz) <= MAINS_WIDTH_HZ for mains_hz in MAINS_HZ]
    mains = [
        np.sqrt(2 * (np.abs(spectrum[line]) ** 2).sum(axis=0) / (count * (window**2).sum())) for line in lines
    ]
    gain = np.interp(hz, *NOISE_BAND) * ~np.any(lines, axis=0)
    middle = slice(count // 4, 3 * count // 4)
    band = np.fft.irfft(spectrum * gain[:, None], count, axis=0)[middle] / window[middle]
    return np.where(whole, [[_noise_between_beats(lead, fs) for lead in band.T], *mains], np.nan)


def _noise_between_beats(band: Floats, fs: float) -> float:
    size = np.abs(band)
    beats = size > QRS_THRESHOLD_SD * MAD_TO_SD * np.median(size)
    near = np.convolve(beats, np.ones(round(QRS_BLANKING_S * fs)), "same") > 0
    return MAD_TO_SD * float(np.median(size if near.all() else size[~near]))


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

"""Measures each lead's noise and mains, and infers its contact, to help in placing the electrodes."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from processors.dsp.arrays import Bools, Floats
from processors.dsp.hop import HOP_S, Layout
from processors.events import Event, Rates, Sensors
from processors.quality.events import Contact, LeadQuality
from processors.quality.repair import MAX_MAGNITUDE

REPORT_EVERY_S = 2.0  # while electrodes may be being placed: a heart has no rate, or a channel is not ok
SETTLED_REPORT_EVERY_S = 10.0
WINDOW_S = 1.0  # resolves 1 Hz, and holds a whole cycle of either heart
# The corners of the fetal QRS's band. Its edges slope, or each maternal QRS would ring and pass for noise.
NOISE_BAND_HZ = 10.0, 30.0, 90.0, 110.0
QRS_THRESHOLD_SDS = 3.0  # a peak this far above the noise is taken for a QRS complex
QRS_BLANKING_S = 0.06  # about each such peak
MAINS_HZ = 50.0, 60.0
MAINS_HALF_WIDTH_HZ = 3.0  # the main lobe of the Hann window, and a grid or a clock that is a little off
MAINS_OVER_NOISE = 1.0  # on some channel, for the mains frequency to be named
# A high contact impedance raises a lead's noise and its pick-up of mains. It is called poor at this many
# times the median lead, where mains also counts only if it is that far over the median lead's noise.
POOR_CONTACT_RATIO = 4.0
MAD_PER_SD = 0.675  # the median absolute value of a unit Gaussian


class LeadMeter:
    """Works on the samples before repair, so that a channel that is left out still has its figures."""

    def __init__(self, layout: Layout) -> None:
        self._fs = layout.fs
        self._hops: deque[Floats] = deque(maxlen=round(WINDOW_S / HOP_S))
        self._states: Sequence[str] = ("ok",) * layout.channels
        self._settled = False  # since the last report

    def update(self, end_s: float, samples: Floats, events: Sequence[Event]) -> list[Event]:
        """Take one hop's (samples, channels) in µV or pT, and its events."""
        self._hops.append(samples)
        for event in events:
            if isinstance(event, Sensors):
                self._states = event.states
                self._settled = False
            elif isinstance(event, Rates) and None in event.bpm.values():
                self._settled = False
        every_s = SETTLED_REPORT_EVERY_S if self._settled else REPORT_EVERY_S
        if end_s % every_s or len(self._hops) < round(WINDOW_S / HOP_S):
            return []
        self._settled = set(self._states) == {"ok"}
        window = np.concatenate(self._hops)
        present = abs(window) < MAX_MAGNITUDE
        live = np.array([state not in ("missing", "flat") for state in self._states])
        live &= present.any(axis=0)
        noise, mains = np.full((2, len(live)), np.nan)
        mains_hz = None
        if live.any():
            noise[live], mains[live], mains_hz = self._measure(_filled(window[:, live], present[:, live]))
        return [
            LeadQuality(
                time_s=end_s,
                contact=self._contact(noise, mains),
                noise=_figures(noise),
                mains=_figures(mains),
                mains_hz=mains_hz,
            )
        ]

    def _measure(self, window: Floats) -> tuple[Floats, Floats, float | None]:
        """Each channel's rms noise and mains, and the mains frequency."""
        count = len(window)
        window = window - window.mean(axis=0)
        hz = np.fft.rfftfreq(count, 1 / self._fs)
        near = [abs(hz - line_hz) <= MAINS_HALF_WIDTH_HZ for line_hz in MAINS_HZ]
        taper = np.hanning(count)[:, None]
        spectrum = np.fft.rfft(window * taper, axis=0)
        powers = 2 * abs(spectrum) ** 2 / (count * (taper**2).sum())
        lines = np.sqrt([powers[bins].sum(axis=0) for bins in near])
        strongest = int(lines.sum(axis=1).argmax())
        gains = np.interp(hz, NOISE_BAND_HZ, (0.0, 1.0, 1.0, 0.0)) * ~np.any(near, axis=0)
        middle = slice(count // 4, 3 * count // 4)  # where the taper can be divided out again
        noise = self._between_beats(
            np.fft.irfft(spectrum * gains[:, None], count, axis=0)[middle] / taper[middle]
        )
        stands_out = (lines[strongest] - lines[1 - strongest] > MAINS_OVER_NOISE * noise).any()
        return noise, lines[strongest], MAINS_HZ[strongest] if stands_out else None

    def _between_beats(self, band: Floats) -> Floats:
        """The (channels,) robust standard deviation of band-passed samples, with each QRS blanked."""
        magnitudes = abs(band)
        overall = np.median(magnitudes, axis=0)
        reach = round(QRS_BLANKING_S * self._fs / 2)
        peaks = np.pad(magnitudes > QRS_THRESHOLD_SDS * overall / MAD_PER_SD, ((reach + 1, reach), (0, 0)))
        counts = peaks.cumsum(axis=0)
        blanked = counts[2 * reach + 1 :] > counts[: len(band)]
        kept = (~blanked).sum(axis=0)
        medians = np.sort(np.where(blanked, np.inf, magnitudes), axis=0)[kept // 2, np.arange(len(kept))]
        deviations: Floats = np.where(kept, medians, overall) / MAD_PER_SD
        return deviations

    def _contact(self, noise: Floats, mains: Floats) -> tuple[Contact, ...]:
        off = np.isnan(noise)
        poor = np.array([state in ("noisy", "jumping") for state in self._states])
        if not off.all():
            typical_noise = np.median(noise[~off])
            poor |= noise > POOR_CONTACT_RATIO * typical_noise
            poor |= mains > POOR_CONTACT_RATIO * max(np.median(mains[~off]), typical_noise)
        return tuple(
            "off" if gone else "poor" if bad else "good" for gone, bad in zip(off, poor, strict=True)
        )


def _filled(window: Floats, present: Bools) -> Floats:
    """With missing samples interpolated, in place."""
    for channel in np.flatnonzero(~present.all(axis=0)):
        known = np.flatnonzero(present[:, channel])
        window[:, channel] = np.interp(np.arange(len(window)), known, window[known, channel])
    return window


def _figures(values: Floats) -> tuple[float | None, ...]:
    return tuple(None if np.isnan(value) else float(f"{value:.3g}") for value in values)

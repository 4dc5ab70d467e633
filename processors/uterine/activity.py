"""Estimates uterine activity from the electrohysterogram, the slow part of abdominal leads.

A contraction is a burst of activity from about 0.1 to 1 Hz. Its amplitude over the resting level gives the
contraction's timing, not its strength.
"""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.dsp.linear_phase import convolution_matrix, kaiser_low_pass
from processors.events import MOTHER, Episode, Event
from processors.uterine.events import UterineActivity

# A contraction raises all three. Breathing reaches the lower two, and a slow pulse's residue the highest.
SUB_BANDS_HZ = (0.1, 0.34), (0.34, 0.62), (0.62, 1.0)
FILTER_HALF_LENGTH_S = 8
KAISER_BETA = 5.0  # about 55 dB in the stop bands
NOISE_FLOOR_UV = 0.3  # rms in a sub-band: a rise below this is not the uterus
SMOOTHING_S = 37  # of an interquartile mean, which ignores an artefact of up to a quarter of this
REST_WINDOW_S = 600  # the resting level is the lower quartile of this long
REST_EVERY_S = 5  # between the values that are kept for it
MIN_REST_S = 20  # that must be known before there is a level
# A rise in decibels counts for at most this many times that of the lesser of the two upper sub-bands.
MAX_OVER_LESSER_RISE = 1.5
DURATION_S = 20.0, 300.0  # anything shorter is an artefact, and anything longer a change of level

_HOPS_PER_S = round(1 / HOP_S)


@dataclass(frozen=True, slots=True)
class Thresholds:
    """Amplitudes over the resting level, chosen on TPEHGT. The contractions benchmark checks them."""

    edge_ratio: float = 1.5  # where a contraction begins and ends
    peak_ratio: float = 1.7  # which it must reach


class UterineEstimator:
    """Takes, every second, each hop's mean level on every channel, after the hearts have been subtracted."""

    def __init__(self, channels: int, thresholds: Thresholds | None = None) -> None:
        self._thresholds = thresholds or Thresholds()
        self._filters = np.vstack([_band_pass(band_hz) for band_hz in SUB_BANDS_HZ])
        self._levels = np.full((self._filters.shape[1], channels), np.nan)
        self._seconds = 0
        # Logarithms of power, each (sub-bands, channels), with NaN for what is not known.
        unknown = np.full((len(SUB_BANDS_HZ), channels), np.nan)
        self._recent = deque([unknown] * SMOOTHING_S, maxlen=SMOOTHING_S)
        self._past: deque[Floats] = deque(maxlen=REST_WINDOW_S // REST_EVERY_S)
        self._rest = unknown
        self._burst: tuple[float, float, float] | None = None  # start and end in seconds, and peak ratio

    def update(self, now_s: float, time_s: float, levels_uv: Floats) -> list[Event]:
        """Take the (hops, channels) levels of the second that ends at `time_s`, with NaN for the unknown."""
        self._levels = np.concatenate([self._levels[_HOPS_PER_S:], levels_uv])
        self._seconds += 1
        ratio = self._amplitude_ratio()
        if (centre_s := time_s - FILTER_HALF_LENGTH_S - SMOOTHING_S / 2) < 0:
            return []
        level = None if ratio is None else round(100 * max(0.0, 1 - 1 / ratio), 1)
        events: list[Event] = [UterineActivity(time_s=centre_s, level=level)]
        if ratio is None or ratio < self._thresholds.edge_ratio:
            return events + self.finish(now_s)
        start_s, _, peak = self._burst or (centre_s, centre_s, ratio)
        self._burst = start_s, centre_s, max(peak, ratio)
        return events

    def finish(self, now_s: float) -> list[Event]:
        """End the burst in progress, and report it if it was a contraction."""
        if self._burst is None:
            return []
        start_s, end_s, peak = self._burst
        self._burst = None
        if peak < self._thresholds.peak_ratio or not DURATION_S[0] <= end_s - start_s <= DURATION_S[1]:
            return []
        return [
            Episode(
                time_s=now_s, heart=MOTHER, kind="contraction", start_s=start_s, end_s=end_s, estimate=True
            )
        ]

    def _amplitude_ratio(self) -> float | None:
        """The amplitude over the resting level, as a geometric mean over sub-bands and channels."""
        powers = (
            ((self._filters @ self._levels) ** 2).reshape(len(SUB_BANDS_HZ), _HOPS_PER_S, -1).mean(axis=1)
        )
        self._recent.append(np.log(powers + NOISE_FLOOR_UV**2))
        quarter = SMOOTHING_S // 4
        smoothed = np.sort(np.array(self._recent), axis=0)[quarter:-quarter].mean(axis=0)  # NaN sorts last
        if self._seconds % REST_EVERY_S == 0:
            self._update_rest(smoothed)
        known = np.isfinite(smoothed[0] - self._rest[0])
        # A body always drifts, so the lowest sub-band is well over the floor unless the amplifier removed it.
        if not known.any() or self._rest[0, known].mean() < math.log(2 * NOISE_FLOOR_UV**2):
            return None
        rises = (smoothed - self._rest)[:, known].mean(axis=1)
        return math.exp(min(rises.mean(), MAX_OVER_LESSER_RISE * rises[1:].min()) / 2)

    def _update_rest(self, log_powers: Floats) -> None:
        self._past.append(log_powers)
        past = np.array(self._past)
        known = np.isfinite(past).sum(axis=0)
        quartile = np.take_along_axis(np.sort(past, axis=0), known[None] // 4, axis=0)[0]
        self._rest = np.where(known * REST_EVERY_S >= MIN_REST_S, quartile, np.nan)


def _band_pass(band_hz: tuple[float, float]) -> Floats:
    """The matrix from the last hops' levels to one second of a band."""
    half_length = FILTER_HALF_LENGTH_S * _HOPS_PER_S
    low, high = (kaiser_low_pass(hz * HOP_S, half_length, KAISER_BETA) for hz in band_hz)
    return convolution_matrix(high - low, _HOPS_PER_S)

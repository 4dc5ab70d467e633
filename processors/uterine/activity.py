"""Estimates uterine activity from the slow part of abdominal leads: its timing, not its strength."""

import math

import numpy as np

from processors.dsp.arrays import Floats
from processors.dsp.hop import HOP_S
from processors.dsp.linear_phase import convolution_matrix, kaiser_low_pass
from processors.events import MOTHER, Episode, Event
from processors.uterine.events import UterineActivity

# Two halves of the band between the mother's breathing and her pulse. A contraction lifts both; quick
# breathing reaches only the lower, and what is left of a slow pulse only the upper.
SUB_BANDS_HZ = (0.34, 0.62), (0.62, 1.0)
NOISE_FLOOR_UV = 1.0  # rms in either half: a rise below this is not a uterus
# A body always drifts, so its slow band is far denser than the quick one unless the amplifier removed it.
SLOW_HZ, QUICK_HZ = (0.15, 0.62), (1.3, 0.5 / HOP_S)
MIN_DENSITY_RATIO = 5.0  # the least ratio of those densities
FILTER_HALF_LENGTH_S = 8  # on each side
KAISER_BETA = 5.0  # about 55 dB in the stop bands
SMOOTHING_S = 25  # an artefact of up to a quarter of this is ignored
REST_S, REST_EVERY_S = 600, 5  # the resting level is the lower quartile of this long
FIRST_REST_S = 20  # how much of that is needed to begin
ONSET_RATIO, PEAK_RATIO = (
    1.4,
    2.0,
)  # amplitudes, relative to rest, that bound a contraction and that it must reach
DURATION_S = 25, 240  # anything shorter or longer is something else

HOPS_PER_S = round(1 / HOP_S)
_LEAST_EXCESS = math.log(MIN_DENSITY_RATIO * (SLOW_HZ[1] - SLOW_HZ[0]) / (QUICK_HZ[1] - QUICK_HZ[0]))


def _band_pass(band_hz: tuple[float, float]) -> Floats:
    """From the last hops to one second of a band."""
    low, high = (
        kaiser_low_pass(hz * HOP_S, FILTER_HALF_LENGTH_S * HOPS_PER_S, KAISER_BETA) for hz in band_hz
    )
    return convolution_matrix(high - low, HOPS_PER_S)


class UterineEstimator:
    """Takes, every second, each hop's mean level on every channel, after the hearts have been taken out."""

    def __init__(self, channels: int) -> None:
        self._filters = np.vstack([_band_pass(band_hz) for band_hz in (*SUB_BANDS_HZ, SLOW_HZ, QUICK_HZ)])
        self._levels = np.full((self._filters.shape[1], channels), np.nan)
        self._seconds = 0
        # Rings of the logarithm of power, with NaN for what is not known.
        self._powers = np.full((SMOOTHING_S, 2, channels), np.nan)
        self._past = np.full((REST_S // REST_EVERY_S, 2, channels), np.nan)
        self._rest = np.full((2, channels), np.nan)
        self._excess = 0.0  # the running logarithm of the slow band's power over the quick one's
        self._judged_s = 0
        self._contraction: tuple[float, float, float] | None = None  # start, end, peak

    def update(self, now_s: float, time_s: float, levels: Floats) -> list[Event]:
        """The (hops, channels) `levels` of the second that ends at `time_s`: NaN where they are not known."""
        self._levels = np.concatenate([self._levels[HOPS_PER_S:], levels])
        self._seconds += 1
        ratio = self._ratio()
        if (time_s := time_s - FILTER_HALF_LENGTH_S - SMOOTHING_S / 2) < 0:
            return []
        activity = None if ratio is None else round(100 * max(0.0, 1 - 1 / ratio), 1)
        events: list[Event] = [UterineActivity(time_s=time_s, level=activity)]
        if ratio is None or ratio < ONSET_RATIO:
            return events + self.finish(now_s)
        start_s, _, peak = self._contraction or (time_s, time_s, ratio)
        self._contraction = start_s, time_s, max(peak, ratio)
        return events

    def finish(self, now_s: float) -> list[Event]:
        """End the rise in progress, and report it if it was a contraction."""
        if self._contraction is None:
            return []
        (start_s, end_s, peak), self._contraction = self._contraction, None
        if peak < PEAK_RATIO or not DURATION_S[0] <= end_s - start_s <= DURATION_S[1]:
            return []
        return [
            Episode(
                time_s=now_s, heart=MOTHER, kind="contraction", start_s=start_s, end_s=end_s, estimate=True
            )
        ]

    def _ratio(self) -> float | None:
        """The amplitude relative to rest, as a geometric mean over the channels, in the lesser half."""
        seconds = self._seconds
        powers = ((self._filters @ self._levels) ** 2).reshape(4, HOPS_PER_S, -1).sum(axis=1) / HOPS_PER_S
        self._powers[seconds % SMOOTHING_S] = np.log(powers[:2] + NOISE_FLOOR_UV**2)
        self._judge_band(powers[2].tolist(), powers[3].tolist())
        middle = np.sort(self._powers, axis=0)[SMOOTHING_S // 4 : -(SMOOTHING_S // 4)]  # NaN sorts last
        power = middle.sum(axis=0) / len(middle)
        if seconds % REST_EVERY_S == 0:
            self._remember(seconds // REST_EVERY_S, power)
        rises = (power - self._rest).compress(np.isfinite(power[0] - self._rest[0]), axis=1)
        if not rises.size or self._excess < _LEAST_EXCESS:
            return None
        return math.exp(min(rises.sum(axis=1).tolist()) / rises.shape[1] / 2)

    def _judge_band(self, slow: list[float], quick: list[float]) -> None:
        if excesses := [math.log(a / b) for a, b in zip(slow, quick, strict=True) if a > 0 and b > 0]:
            self._judged_s = min(self._judged_s + 1, REST_S)
            self._excess += (sum(excesses) / len(excesses) - self._excess) / self._judged_s

    def _remember(self, turn: int, power: Floats) -> None:
        self._past[turn % len(self._past)] = power
        known = np.isfinite(self._past).sum(axis=0)
        quartile = np.take_along_axis(np.sort(self._past, axis=0), known[None] // 4, axis=0)[0]
        self._rest = np.where(known * REST_EVERY_S >= FIRST_REST_S, quartile, np.nan)

"""Estimates uterine activity from the slow part of abdominal leads: its timing, not its strength."""

import math

import numpy as np

from processors._analysis.events import Episode
from processors._hop import HOP_S, Bools, Floats
from processors._morphology.band import kaiser_low_pass, sliding
from processors._morphology.events import UterineActivity
from processors.events import MOTHER, Event

BAND_HZ = 0.34, 1.0  # above the mother's breathing, and below her pulse
ABOVE_HZ = 1.3  # from here to 2 Hz is what the band is compared with
PASSED = 1.0  # an amplifier that passes the band leaves at least this times the density found above it
FILTER_S = 8  # on each side
SMOOTHING_S = 25  # an artefact of up to a quarter of this is ignored
REST_S, REST_EVERY_S = 600, 5  # the resting level is the lower quartile of this long
FIRST_REST_S = 20  # how much of that is needed to begin
ONSET, PEAK = 1.4, 2.0  # amplitudes, relative to rest, that bound a contraction and that it must reach
DURATION_S = 25, 240  # anything shorter or longer is something else

_PER_S = round(1 / HOP_S)


def _filters() -> Floats:
    """From the last hops to one second of the band, then one second of what is above it; equal for noise."""
    low, high, above, whole = (
        kaiser_low_pass(hz * HOP_S, FILTER_S * _PER_S, 5.0) for hz in (*BAND_HZ, ABOVE_HZ, 2.0)
    )
    return np.vstack(
        [sliding(kernel / np.linalg.norm(kernel), _PER_S) for kernel in (high - low, whole - above)]
    )


class Uterus:
    """Takes each hop's mean level on every channel, after the hearts have been taken out."""

    def __init__(self, channels: int) -> None:
        self._filters = _filters()
        self._levels = np.zeros((self._filters.shape[1], channels))
        self._hops = 0
        # Rings of the logarithm of power, with NaN for what is not known.
        self._powers = np.full((SMOOTHING_S, channels), np.nan)
        self._past = np.full((REST_S // REST_EVERY_S, channels), np.nan)
        self._rest = np.full(channels, np.nan)
        self._excess = 0.0  # the running logarithm of the band's density over that above it
        self._contraction: tuple[float, float, float] | None = None  # start, end, peak

    def update(self, now_s: float, time_s: float, level: Floats, usable: Bools) -> list[Event]:
        """`level` is that of the hop which ends at `time_s`."""
        self._levels[self._hops % _PER_S - _PER_S] = level
        self._hops += 1
        if self._hops % _PER_S:
            return []
        ratio = self._ratio(usable) if self._hops >= len(self._levels) else None
        self._levels[:-_PER_S] = self._levels[_PER_S:]
        if (time_s := time_s - FILTER_S - SMOOTHING_S / 2) < 0:
            return []
        activity = None if ratio is None else round(100 * max(0.0, 1 - 1 / ratio), 1)
        events: list[Event] = [UterineActivity(time_s=time_s, level=activity)]
        if ratio is None or ratio < ONSET:
            return events + self.finish(now_s)
        start_s, _, peak = self._contraction or (time_s, time_s, ratio)
        self._contraction = start_s, time_s, max(peak, ratio)
        return events

    def finish(self, now_s: float) -> list[Event]:
        """End the rise in progress, and report it if it was a contraction."""
        if self._contraction is None:
            return []
        (start_s, end_s, peak), self._contraction = self._contraction, None
        if peak < PEAK or not DURATION_S[0] <= end_s - start_s <= DURATION_S[1]:
            return []
        return [
            Episode(
                time_s=now_s, heart=MOTHER, kind="contraction", start_s=start_s, end_s=end_s, estimate=True
            )
        ]

    def _ratio(self, usable: Bools) -> float | None:
        """The band's amplitude relative to rest, as a geometric mean over the channels."""
        seconds = (self._hops - len(self._levels)) // _PER_S
        band, above = np.log(((self._filters @ self._levels) ** 2).reshape(2, _PER_S, -1).sum(axis=1) + 1e-30)
        self._powers[seconds % SMOOTHING_S] = np.where(usable, band, np.nan)
        if count := np.count_nonzero(usable):
            self._excess += (float((band - above) @ usable) / count - self._excess) / min(seconds + 1, REST_S)
        middle = np.sort(self._powers, axis=0)[SMOOTHING_S // 4 : -(SMOOTHING_S // 4)]  # NaN sorts last
        power = middle.sum(axis=0) / len(middle)
        if seconds % REST_EVERY_S == 0:
            self._past[seconds // REST_EVERY_S % len(self._past)] = power
            known = np.isfinite(self._past).sum(axis=0)
            quartile = np.sort(self._past, axis=0)[known // 4, np.arange(len(known))]
            self._rest = np.where(known * REST_EVERY_S >= FIRST_REST_S, quartile, np.nan)
        rises = [rise for rise in (power - self._rest).tolist() if not math.isnan(rise)]
        if not rises or self._excess < math.log(PASSED):
            return None
        return math.exp(sum(rises) / len(rises) / 2)

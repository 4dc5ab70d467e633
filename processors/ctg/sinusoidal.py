"""Recognises a sinusoidal pattern: a smooth, regular wave of 5 to 15 bpm at 3 to 5 cycles a minute."""

import numpy as np

from processors.ctg.trace import BIN_S, bins, bridged
from processors.dsp.arrays import Floats

WINDOW_S = 180.0  # nine cycles at the least, which resolves half a cycle a minute
BAND_PER_MIN = 2.5, 5.5  # the guidelines' band, widened by that resolution
MIN_BAND_SHARE = 0.7  # of the variance: ordinary variability is spread over slower and quicker swings too
MAX_OTHER_SD_BPM = 3.0  # outside the band: a large wave with ordinary variability on it is saltatory
# From trough to peak. The guidelines' amplitude may be read as that or as half of it, so both are taken.
SPAN_BPM = 4.5, 32.0
TREND_ORDER = 2  # of the polynomial that takes out the baseline's drift
MIN_SIGNAL_SHARE = 0.7  # of the window
MAX_BREAK_S = 240.0  # a short artefact or dropout spoils every window that holds it
MIN_PATTERN_S = 300.0  # ordinary variability can look regular for less

_WINDOW_BINS = bins(WINDOW_S)
_TAPER = np.hanning(_WINDOW_BINS)
_PER_MIN = 60 * np.fft.rfftfreq(_WINDOW_BINS, BIN_S)
_IN_BAND = (BAND_PER_MIN[0] <= _PER_MIN) & (BAND_PER_MIN[1] >= _PER_MIN)
_TREND = np.linalg.qr(np.vander(np.linspace(-1, 1, _WINDOW_BINS), TREND_ORDER + 1))[0]


def is_sinusoidal(bpm: Floats) -> bool:
    """Whether the last WINDOW_S of a (bins,) trace is, by its periodogram."""
    window = bpm[-_WINDOW_BINS:]
    if len(window) < _WINDOW_BINS or np.isfinite(window).mean() < MIN_SIGNAL_SHARE:
        return False
    window = np.nan_to_num(bridged(window), nan=float(np.nanmean(window)))
    powers = abs(np.fft.rfft((window - _TREND @ (_TREND.T @ window)) * _TAPER)) ** 2
    variances = 2 * powers / (_WINDOW_BINS * (_TAPER @ _TAPER))
    wave, rest = float(variances[_IN_BAND].sum()), float(variances[~_IN_BAND].sum())
    span_bpm = np.sqrt(8 * wave)  # of a sine with that variance
    smooth = wave >= MIN_BAND_SHARE * (wave + rest) and rest <= MAX_OTHER_SD_BPM**2
    return bool(smooth and SPAN_BPM[0] <= span_bpm <= SPAN_BPM[1])


class SinusoidalPattern:
    """Joins sinusoidal windows into one pattern."""

    def __init__(self, span_s: tuple[float, float] | None = None) -> None:
        self.span_s = span_s  # of the pattern in progress

    @property
    def seconds(self) -> float | None:
        """For how long the pattern has been seen, once that is long enough for it to be one."""
        seconds = self.span_s[1] - self.span_s[0] if self.span_s else 0.0
        return seconds if seconds >= MIN_PATTERN_S else None

    @property
    def since_s(self) -> float | None:
        return self.span_s[0] if self.span_s and self.seconds else None

    def update(self, end_s: float, bpm: Floats) -> tuple[float, float] | None:
        """Take the trace up to `end_s`. Gives the span of a pattern that has just ended."""
        margin_s = WINDOW_S / 4  # at each end of the window, where the taper hides the trace
        if is_sinusoidal(bpm):
            start_s = self.span_s[0] if self.span_s else max(end_s - WINDOW_S + margin_s, 0.0)
            self.span_s = start_s, end_s - margin_s
        elif self.span_s and end_s - margin_s - self.span_s[1] > MAX_BREAK_S:
            return self.finish()
        return None

    def finish(self) -> tuple[float, float] | None:
        ended, self.span_s = self.span_s, None
        return ended

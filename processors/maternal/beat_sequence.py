"""The mother's accepted beats: her rhythm, and whether she is confirmed."""

import math
from collections import deque
from itertools import pairwise
from statistics import median

from processors.detection import Detection
from processors.dsp.working_rate import to_samples

REFRACTORY_SAMPLES = to_samples(0.27)  # 220 bpm
MAX_RR_SAMPLES = to_samples(2.0)  # 30 bpm
LOST_SAMPLES = to_samples(3.0)  # without a beat: longer than a pause, and the wait for an ectopic beat
RHYTHM_BEATS = 6  # whose median interval is her usual one
REGULAR_SHARE = 0.25  # the most by which an ordinary interval differs from her usual one
TOLERANCE = 0.15  # of log RR from beat to beat, which covers respiratory sinus arrhythmia
CLEAR_INTERVAL_LLR = 10.0  # that an interval between two clear beats is true: two of them set a new rate
MIN_SNR = 6.0  # standard deviations by which a heart's QRS stands out of noise
CONFIRMING_BEATS = 8  # the last so many beats decide whether she is confirmed,
MIN_CONFIRMING_BEATS = 4  # of which at least so many must have come
CONFIRMED_SHARE = 0.75  # of them must look like a heart's
KEPT_SHARE = 0.5  # and so many for her to stay confirmed


class MaternalBeats:
    def __init__(self, rr: float) -> None:
        self.times: deque[float] = deque(maxlen=64)
        self.usual_times: deque[float] = deque(maxlen=64)  # of the beats of her usual shape
        self.usual_rr = rr
        self.confirmed = False
        self.quality = 0.0
        self._plausible: deque[bool] = deque(maxlen=CONFIRMING_BEATS)
        self._snrs: deque[float] = deque(maxlen=CONFIRMING_BEATS)
        self._last_clear = False
        self._clear_run = 0

    @property
    def all_clear(self) -> bool:
        """Whether each of her recent beats needed no support from the rhythm."""
        return self.confirmed and self._clear_run >= CONFIRMING_BEATS

    def since_last(self, at: float) -> float:
        return at - self.times[-1] if self.times else math.inf

    def is_regular(self, at: float) -> bool:
        return abs(self.since_last(at) / self.usual_rr - 1) < REGULAR_SHARE

    def is_early(self, at: float) -> bool:
        return self.since_last(at) < (1 - REGULAR_SHARE) * self.usual_rr

    def add(
        self, at: float, *, usual_shape: bool, fits: bool, sure: bool, clear: bool, snr: float
    ) -> Detection:
        """Accept a beat that `fits` a shape of hers, or is `sure` by its shape alone, or even `clear`."""
        rr = self.since_last(at)
        self._snrs.append(snr)
        snr = median(self._snrs)
        if rr < math.inf:
            self._plausible.append(sure or (fits and self.is_regular(at)))
            share = sum(self._plausible) / max(len(self._plausible), MIN_CONFIRMING_BEATS)
            self.confirmed = bool(
                snr > MIN_SNR and share >= (KEPT_SHARE if self.confirmed else CONFIRMED_SHARE)
            )
            self.quality = share * (1 - math.exp(-snr / MIN_SNR))
        detection = Detection(
            at=at,
            seen=True,
            usual_shape=usual_shape,
            previous=at - rr if rr < MAX_RR_SAMPLES else None,
            evidence=CLEAR_INTERVAL_LLR if clear and self._last_clear else 0.0,
            usual_rr=self.usual_rr,
            tolerance=TOLERANCE,
        )
        self.times.append(at)
        if usual_shape:
            self.usual_times.append(at)
        self._last_clear = clear
        self._clear_run = self._clear_run + 1 if clear else 0
        if len(self.times) > 2:
            self.usual_rr = median(b - a for a, b in pairwise(list(self.times)[-RHYTHM_BEATS:]))
        return detection

    def doubt_next_interval(self) -> None:
        """It holds a complex that may be a beat of hers, and so cannot set a new rate."""
        self._last_clear = False

    def check_for_loss(self, end: int) -> None:
        if self.times and end - self.times[-1] > LOST_SAMPLES:
            self.confirmed = False
            self._plausible.clear()

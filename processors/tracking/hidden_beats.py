"""Tells a true pause in a fetus's rhythm from a beat whose shape its templates do not match."""

from collections import deque
from collections.abc import Sequence

from processors.dsp.arrays import Floats
from processors.dsp.working_rate import to_samples
from processors.tracking.complexes import PLAIN_RATIO, POSSIBLE_RATIO
from processors.tracking.matched_filter import HALF_QRS_SAMPLES
from processors.tracking.rhythm_model import SLOW_RR_SAMPLES
from processors.tracking.shapes import FetalShapes
from processors.tracking.whitened_residual import WhitenedResidual

# A complex's power is given as a share of the usual QRS's.
DUE_COMPLEX_SHARE = 0.05  # where a beat was due: over that of a blocked P wave
GAP_COMPLEX_SHARE = 0.3  # anywhere in a slow interval,
T_WAVE_SAMPLES = to_samples(0.25)  # but this far from the beats at its ends,
CLEARANCE_SAMPLES = to_samples(0.12)  # and this far from other hearts' beats
HIDING_INTERVALS = 3  # one missed beat cannot set a new rate, but if among the last so many intervals
MIN_HIDING_INTERVALS = 2  # so many hold such a complex, the rate may be halved

OtherBeats = Sequence[Sequence[float]]  # of the mother, and of each other source


class HiddenBeats:
    def __init__(self, whitened: WhitenedResidual, shapes: FetalShapes) -> None:
        self._whitened = whitened
        self._shapes = shapes
        self._hid_beats: deque[bool] = deque(maxlen=HIDING_INTERVALS)

    def may_lie_at(self, at: float) -> bool:
        """Whether there is a complex where a beat was due."""
        return bool(self._ratios([round(at)], DUE_COMPLEX_SHARE)[0] > POSSIBLE_RATIO)

    def skipped(self, before: float, at: float, sinus_rr: float, others: OtherBeats) -> list[float] | None:
        """The beats within an interval of several sinus cycles: none in a true pause, and None if unsure."""
        cycles = round((at - before) / sinus_rr)
        due = [before + (at - before) * cycle / cycles for cycle in range(1, cycles)]
        if not (free := _clear_of(others, [round(place) for place in due])):
            return []
        ratios = self._ratios(free, DUE_COMPLEX_SHARE)
        if ratios.max() < POSSIBLE_RATIO:
            return []
        return due if ratios.min() > PLAIN_RATIO else None

    def halve_the_rate(self, before: float | None, at: float, others: OtherBeats) -> bool:
        """Take the next interval. Whether slow ones keep holding a complex, as in ventricular bigeminy."""
        free = []
        if before is not None and at - before >= SLOW_RR_SAMPLES:
            first, last = round(before) + T_WAVE_SAMPLES, round(at) - T_WAVE_SAMPLES
            free = _clear_of(others, range(first, last, HALF_QRS_SAMPLES // 2))
        self._hid_beats.append(bool(free) and self._ratios(free, GAP_COMPLEX_SHARE).max() > PLAIN_RATIO)
        return sum(self._hid_beats) >= MIN_HIDING_INTERVALS

    def _ratios(self, places: Sequence[int], min_share: float) -> Floats:
        qrs_power = (self._shapes.usual.template.waveform**2).sum(axis=1).mean()
        return self._whitened.complexes(places, min_share * qrs_power)


def _clear_of(others: OtherBeats, places: Sequence[int]) -> list[int]:
    return [
        at for at in places if all(abs(at - beat) > CLEARANCE_SAMPLES for heart in others for beat in heart)
    ]

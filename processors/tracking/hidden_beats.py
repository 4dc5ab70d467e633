"""Tells a true pause in a fetus's rhythm from a beat whose shape its templates do not match."""

from collections import Counter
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
GAP_COMPLEX_SHARE = 0.15  # anywhere in a slow interval,
T_WAVE_SAMPLES = to_samples(0.25)  # but this far from the beats at its ends,
CLEARANCE_SAMPLES = to_samples(0.12)  # and this far from other hearts' beats
# A ventricular beat follows the beat before at a fixed coupling, and noise falls anywhere.
COUPLING_STEP_SAMPLES = HALF_QRS_SAMPLES // 2
COUPLED_RATIO = 8.0  # to the background: lower than for a single complex, since it must recur
MIN_RECURRENCES = 2  # at one coupling, less the intervals that had nothing there
MAX_RECURRENCES = 3
ENDING_INTERVALS = 2  # in a row that are not slow, which end the pattern: trigeminy has one

OtherBeats = Sequence[Sequence[float]]  # of the mother, and of each other source


class HiddenBeats:
    def __init__(self, whitened: WhitenedResidual, shapes: FetalShapes) -> None:
        self._whitened = whitened
        self._shapes = shapes
        self._recurrences: Counter[int] = Counter()  # by coupling
        self._fast_run = 0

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

    def rate_may_be_halved(self, before: float, at: float, others: OtherBeats) -> bool:
        """Take the next interval. Whether slow ones keep holding a complex, as in ventricular bigeminy."""
        self._fast_run = self._fast_run + 1 if at - before < SLOW_RR_SAMPLES else 0
        if self._fast_run >= ENDING_INTERVALS:
            self._recurrences.clear()
        if self._fast_run:
            return False
        start = round(before)
        couplings = range(T_WAVE_SAMPLES, round(at) - start - T_WAVE_SAMPLES, COUPLING_STEP_SAMPLES)
        if free := _clear_of(others, [start + coupling for coupling in couplings]):
            for place, ratio in zip(free, self._ratios(free, GAP_COMPLEX_SHARE), strict=True):
                count = self._recurrences[place - start] + (1 if ratio > COUPLED_RATIO else -1)
                self._recurrences[place - start] = min(max(count, 0), MAX_RECURRENCES)
        return any(self._recurrences[coupling] >= MIN_RECURRENCES for coupling in couplings)

    def _ratios(self, places: Sequence[int], min_share: float) -> Floats:
        qrs_power = (self._shapes.usual.template.waveform**2).sum(axis=1).mean()
        return self._whitened.complexes(places, min_share * qrs_power)


def _clear_of(others: OtherBeats, places: Sequence[int]) -> list[int]:
    return [
        at for at in places if all(abs(at - beat) > CLEARANCE_SAMPLES for heart in others for beat in heart)
    ]

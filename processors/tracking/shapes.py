"""The beat shapes of one fetus, and the evidence that each further one is still its own."""

from collections.abc import Collection

from processors.tracking.adaptive_template import AdaptiveTemplate
from processors.tracking.rhythm_model import SLOW_RR_SAMPLES
from processors.tracking.template import QrsTemplate

MAX_ECTOPIC_SHAPES = 2  # a fetus rarely has more than one ectopic focus
DISPLACED_RATIO = 1.3  # of the sinus cycle: so long an interval between usual beats has lost one
FIRST_LLR = 4.0  # that a shape which has just been learned is this heart's
DISPLACED_LLR = 1.5  # for a match where a usual beat is missing, as a ventricular beat is
UNRELATED_LLR = -3.0  # for one that leaves the cycle as it was, as a twin's or the mother's waves do
MAX_LLR = 12.0  # so that a shape that has drifted on to something else is soon dropped


class FetalShapes:
    """Shape 0 is the usual one."""

    def __init__(self, usual: QrsTemplate) -> None:
        self.usual = AdaptiveTemplate(usual)
        self._ectopic: dict[AdaptiveTemplate, float] = {}

    @property
    def all(self) -> list[AdaptiveTemplate]:
        return [self.usual, *self._ectopic]

    def add(self, template: QrsTemplate, is_usual: bool) -> None:
        """Keep a further shape, in place of the oldest if there is no room."""
        added = AdaptiveTemplate(template)
        if is_usual:
            self.usual, added = added, self.usual
        self._ectopic = dict([*self._ectopic.items(), (added, FIRST_LLR)][-MAX_ECTOPIC_SHAPES:])

    def weigh(self, matched: Collection[int], interval: float, sinus_rr: float) -> None:
        """These shapes `matched` within an interval between two usual beats. Drop one that is not its own."""
        llr = DISPLACED_LLR if interval > min(DISPLACED_RATIO * sinus_rr, SLOW_RR_SAMPLES) else UNRELATED_LLR
        for number, shape in enumerate(list(self._ectopic), 1):
            if number in matched:
                self._ectopic[shape] = min(self._ectopic[shape] + llr, MAX_LLR)
                if self._ectopic[shape] < 0:
                    del self._ectopic[shape]

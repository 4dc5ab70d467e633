"""The heart's activations before they have a shape, and the sinus node that starts most of them."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, get_args

BeatKind = Literal[
    "sinus",
    "atrial",  # premature, with an inverted P wave and the usual QRS
    "supraventricular",  # the usual QRS with no P wave of its own: in SVT, flutter and fibrillation
    "escape",  # the same shape, from the AV junction in complete block
    "ventricular",
    "fusion",  # part conducted, and part ventricular or paced
    "paced",
]
AtrialWaveKind = Literal["blocked_sinus", "blocked_atrial", "flutter_wave", "fibrillation_wave"]
Kind = BeatKind | AtrialWaveKind
ATRIAL_WAVES = frozenset(get_args(AtrialWaveKind))  # they have no QRS, and are not beats


class BeatTiming(NamedTuple):
    """One activation. A heart's come in order of time."""

    time_s: float  # the R peak; for a blocked P wave, where the R peak would have been
    kind: Kind
    cycle_s: float  # the scripted interval, which the T wave has to fit into
    av_delay_s: float = 0.0  # added to the PQ segment
    focus: int | None = None  # which of the heart's ventricular foci shapes it
    focus_share: float = 1.0  # of the ventricles that the focus activates; under 1 in a fusion beat


class SinusNode:
    """`intervals` gives each sinus interval and its scripted length, in seconds."""

    def __init__(self, intervals: Iterator[tuple[float, float]], first_s: float) -> None:
        self._intervals = intervals
        self.due_s = first_s  # the R peak of the next sinus beat, if it is conducted
        self.interval_s, self.cycle_s = next(intervals)  # the one that follows that beat

    def fire(self, kind: Kind = "sinus", av_delay_s: float = 0.0) -> BeatTiming:
        timing = BeatTiming(self.due_s + av_delay_s, kind, self.cycle_s, av_delay_s)
        self.due_s += self.interval_s
        self.interval_s, self.cycle_s = next(self._intervals)
        return timing

    def reset(self, due_s: float) -> None:
        """An impulse from elsewhere in the atria has discharged the node, which next fires for `due_s`."""
        self.due_s = due_s

    def blocked_until(self, time_s: float) -> Iterator[BeatTiming]:
        """The P waves that come while the ventricles cannot be reached."""
        while self.due_s < time_s:
            yield self.fire("blocked_sinus")

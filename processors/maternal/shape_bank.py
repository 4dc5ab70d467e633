"""The mother's beat shapes, each with the evidence that it is hers.

A shape is hers if its beats interlock with those of her other shapes: they keep her refractory period,
and each takes the place of a sinus beat, so that the interval around it is longer than her sinus cycle.
A fetus, a machine or an artefact falls anywhere in her cycle, and leaves it as it was.
"""

from dataclasses import dataclass

from processors.dsp.spectrum import spectral_centroid_hz
from processors.dsp.working_rate import to_samples
from processors.maternal.shape import BeatShape

MAX_SHAPES = 6  # normal, paced, fused and three ectopic foci
DISPLACED_RATIO = 1.3  # of her sinus cycle: so long an interval has lost a sinus beat
SLOWEST_SINUS_SAMPLES = to_samples(1.2)  # a longer cycle may itself hide a beat, as in bigeminy
DISPLACED_LLR = 4.0  # for a complex in an interval that has lost a sinus beat
UNDECIDED_LLR = 1.2  # for one that only keeps her refractory period, as a third of unrelated ones do
INTERPOLATED_LLR = -2.0  # for one that leaves her cycle as it was, as about one ectopic in ten does
REFRACTORY_LLR = -4.0  # for one inside her refractory period
OWNED_LLR = 3.0  # from here on a shape's beats count as hers
ESTABLISHED_LLR = 10.0  # and from here on at once, without waiting for the beat after them
INHERITED_LLR = 6.0  # the most that a shape keeps when her usual one is learned anew
MAX_LLR = 16.0  # so that a shape that has drifted on to something else is soon dropped
SHARE_RATE = 0.05  # the weight of a beat in each shape's running share of her beats
COMMON_SHARE = 0.25  # her usual shape is the narrowest of those with this share, as in bigeminy
REPLACING_BEATS = 6  # in a row without her usual shape
WIDER_RATIO = 0.9  # a shape takes over as the usual one if that one's spectral centroid is under this of its


@dataclass(eq=False, slots=True)
class Entry:
    shape: BeatShape
    evidence: float  # LLR that it is hers
    share: float = 0.0  # of her recent beats

    @property
    def owned(self) -> bool:
        return self.evidence >= OWNED_LLR

    @property
    def established(self) -> bool:
        return self.evidence >= ESTABLISHED_LLR


def interlock_llr(interval: float, sinus_rr: float | None) -> float:
    """The evidence that a complex is hers, from the length of the interval between her beats around it."""
    if sinus_rr is not None and interval > DISPLACED_RATIO * sinus_rr:
        return DISPLACED_LLR
    return UNDECIDED_LLR if sinus_rr is None or interval > SLOWEST_SINUS_SAMPLES else INTERPOLATED_LLR


class ShapeBank:
    """Her usual shape comes first, and is never dropped."""

    def __init__(self, first: BeatShape, earlier: "ShapeBank | None" = None) -> None:
        """Start with her usual shape, and with the other ones from an `earlier` bank of the same heart."""
        self.entries = [Entry(first, MAX_LLR, share=1.0)]
        self._run = 0  # beats since the last of her usual shape
        for entry in earlier.entries if earlier else ():
            if entry.owned and len(self.entries) < MAX_SHAPES and not entry.shape.duplicates(first):
                self.entries.append(Entry(entry.shape, min(entry.evidence, INHERITED_LLR)))

    def is_usual(self, entry: Entry) -> bool:
        """Whether this is her usual shape, or that one at another size."""
        return entry is self.usual or entry.shape.resembles(self.usual.shape)

    @property
    def usual(self) -> Entry:
        return self.entries[0]

    def add(self, shape: BeatShape, evidence: float) -> Entry:
        """Keep a new shape, in place of the least used one if there is no room."""
        if len(self.entries) == MAX_SHAPES:
            self.entries.remove(min(self.entries[1:], key=lambda entry: (entry.owned, entry.share)))
        self.entries.append(Entry(shape, evidence))
        return self.entries[-1]

    def weigh(self, entry: Entry, llr: float) -> None:
        """Add to the evidence for a shape, and drop it if none is left."""
        if entry in self.entries[1:]:
            entry.evidence = min(entry.evidence + llr, MAX_LLR)
            if entry.evidence < 0:
                self.entries.remove(entry)

    def count(self, beat: Entry) -> None:
        """Note a beat of this shape, which may thereby become her usual one."""
        self._run = 0 if beat is self.usual else self._run + 1
        for entry in self.entries:
            entry.share += SHARE_RATE * ((entry is beat) - entry.share)
        if beat in self.entries[1:] and beat.established and beat.share > COMMON_SHARE:
            usual_hz, beat_hz = (spectral_centroid_hz(entry.shape.qrs) for entry in (self.usual, beat))
            # A lasting change to a shape that is no wider comes from the leads or her posture.
            replaced = self._run >= REPLACING_BEATS and beat_hz > WIDER_RATIO * usual_hz
            if replaced or self.usual.share < COMMON_SHARE / 2 or usual_hz < WIDER_RATIO * beat_hz:
                self.entries.remove(beat)
                self.entries.insert(0, beat)

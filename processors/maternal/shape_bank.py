"""The mother's beat shapes, each with the evidence that it is hers.

A shape is hers if its beats interlock with those of her other shapes, and keep her refractory period.
"""

from dataclasses import dataclass

from processors.maternal.interlock import Interlock
from processors.maternal.shape import BeatShape

MAX_SHAPES = 6  # normal, paced, fused and three ectopic foci
REFRACTORY_LLR = -4.0  # for a complex inside her refractory period
# A further shape of hers is seldom much narrower than her usual one, and hardly ever as narrow as a fetus's.
FETAL_CENTROID_HZ = 21.0
FETAL_CENTROID_RATIO = 1.5
FETAL_WIDTH_LLR = -3.0
OWNED_LLR = 3.0  # from here on a shape's beats count as hers
ESTABLISHED_LLR = 10.0  # and from here on at once, without waiting for the beat after them
INHERITED_LLR = 6.0  # the most that a shape keeps when her usual one is learned anew
MAX_LLR = 16.0  # so that a shape that has drifted on to something else is soon dropped
SHARE_RATE = 0.05  # the weight of a beat in each shape's running share of her beats
COMMON_SHARE = 0.25  # her usual shape is the narrowest of those with this share, as in bigeminy
SIZE_RATE = 0.3  # the weight of a beat in her running size
BREATHING_SIZE_CHANGE = 0.15  # the most by which breathing alone moves that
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


class ShapeBank:
    """Her usual shape comes first, and is never dropped."""

    def __init__(self, first: BeatShape, earlier: "ShapeBank | None" = None) -> None:
        """Start with her usual shape. If an `earlier` bank knew that too, keep what else it knew."""
        if earlier and not any(entry.owned and entry.shape.resembles(first) for entry in earlier.entries):
            earlier = None
        self.entries: list[Entry] = [Entry(first, MAX_LLR, share=1.0)]
        self.interlock: Interlock = earlier.interlock if earlier else Interlock()
        self._size = 1.0  # of her latest beats, in templates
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
            entry.evidence = min(entry.evidence + llr + self._width_llr(entry), MAX_LLR)
            if entry.evidence < 0:
                self.entries.remove(entry)

    def _width_llr(self, entry: Entry) -> float:
        narrowest_hz = max(FETAL_CENTROID_HZ, FETAL_CENTROID_RATIO * self.usual.shape.centroid_hz)
        return FETAL_WIDTH_LLR if entry.shape.centroid_hz > narrowest_hz else 0.0

    def follow_size(self, amplitude: float) -> bool:
        """Note a usual beat's size. A contraction or a change of posture scales all her shapes together.

        True if it has just scaled them.
        """
        self._size += SIZE_RATE * (amplitude - self._size)
        if abs(self._size - 1) <= BREATHING_SIZE_CHANGE:
            return False
        for entry in self.entries:
            entry.shape.rescale(self._size)
        self._size = 1.0
        return True

    def count(self, beat: Entry) -> None:
        """Note a beat of this shape, which may thereby become her usual one."""
        if beat.established:  # its intervals are no longer judged, but it may drift on to a fetus
            self.weigh(beat, 0.0)
        self._run = 0 if beat is self.usual else self._run + 1
        for entry in self.entries:
            entry.share += SHARE_RATE * ((entry is beat) - entry.share)
        if beat in self.entries[1:] and beat.established and beat.share > COMMON_SHARE:
            usual_hz, beat_hz = self.usual.shape.centroid_hz, beat.shape.centroid_hz
            # A lasting change to a shape that is no wider comes from the leads or her posture.
            replaced = self._run >= REPLACING_BEATS and beat_hz > WIDER_RATIO * usual_hz
            if replaced or self.usual.share < COMMON_SHARE / 2 or usual_hz < WIDER_RATIO * beat_hz:
                self.entries.remove(beat)
                self.entries.insert(0, beat)

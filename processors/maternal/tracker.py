"""Follows the source that has been given the mother's role, and keeps the signal without her."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from processors.detection import Detection
from processors.dsp.arrays import Bools, Floats
from processors.dsp.ring_buffer import RingBuffer
from processors.dsp.working_rate import HOP_SAMPLES, to_samples
from processors.maternal.cancellation import Canceller
from processors.maternal.follower import MaternalFollower, noise_between
from processors.maternal.shape import AFTER_SAMPLES, HALF_QRS_SAMPLES, BeatShape
from processors.maternal.shape_bank import ShapeBank
from processors.separation.separator import Separator
from processors.settings import MaternalRemoval

LEARNING_SAMPLES = to_samples(10.5)  # of the history, from which her beat is learned and cancelled anew
MIN_BEATS = 3  # that make a first template
ENOUGH_BEATS = 9  # a first template from fewer still holds much of the fetus, and is learned again
MIN_AVAILABILITY = 0.75  # of that history for which a lead must be usable, for her beat on it to be known
LATEST_BEATS = 8  # among which a fetus's undecided beats can lie


class MaternalTracker:
    """It does not decide which source is the mother: `assign` and `release` tell it."""

    def __init__(self, channels: int, mode: MaternalRemoval, separator: Separator) -> None:
        self._separator = separator
        self._canceller = Canceller(channels, mode)
        self.residual = self._canceller.residual
        self.usable = np.ones(channels, dtype=bool)  # the usable leads from which she is being cancelled
        self._known = self.usable.copy()
        self._lead_availability: deque[Bools] = deque(maxlen=LEARNING_SAMPLES // HOP_SAMPLES)
        self._follower: MaternalFollower | None = None
        self.enough_beats = False  # went into her first template
        self._end = 0

    @property
    def assigned(self) -> bool:
        return self._follower is not None

    @property
    def confirmed(self) -> bool:
        return self._follower is not None and self._follower.beats.confirmed

    @property
    def quality(self) -> float:
        return self._follower.beats.quality if self._follower else 0.0

    @property
    def beats(self) -> list[float]:
        """Her recent beats, of every shape."""
        return list(self._follower.beats.times) if self._follower else []

    @property
    def usual_beats(self) -> list[float]:
        """Those of her usual shape."""
        return list(self._follower.beats.usual_times) if self._follower else []

    @property
    def usual_beat(self) -> tuple[Floats, float] | None:
        """Her usual (samples, channels) QRS, and her usual interval."""
        return (
            (self._follower.bank.usual.shape.qrs, self._follower.beats.usual_rr) if self._follower else None
        )

    @property
    def centroid_hz(self) -> float:
        """Of her usual QRS's spectrum."""
        return self._follower.bank.usual.shape.centroid_hz if self._follower else 0.0

    @property
    def latest(self) -> list[float]:
        return self.beats[-LATEST_BEATS:]

    def append(self, signal: Floats, usable: Bools) -> None:
        """Take the next (HOP_SAMPLES, channels) of the conditioned signal."""
        self._lead_availability.append(usable)
        self.usable = usable & self._known
        self._canceller.append(self._end, signal, self.usable)
        self._end += HOP_SAMPLES

    def follow(self, fetal: RingBuffer) -> list[Detection]:
        """Detect and cancel her beats in that hop. `fetal` models the fetuses."""
        if self._follower is None:
            return []
        detections = self._follower.scan(self._end, self.usable, learn=True)
        self._follower.adapt(self._end, fetal, self.usable)
        return detections if self.confirmed else []

    def has_new_leads(self, start: int) -> bool:
        """Whether a lead on which her beat is not known has been usable since `start`."""
        return not self._known.all() and bool((self._available(start) & ~self._known).any())

    def assign(self, beats: Sequence[float], start: int, *, same_heart: bool) -> bool:
        """Take these beats as hers, and rewrite the residual from `start`. False if they are too few.

        If it is the `same_heart` as before, its other shapes are kept.
        """
        places = [at for at in beats if start < at < self._end - AFTER_SAMPLES]
        if len(places) < MIN_BEATS:
            return False
        self._known = self.usable = self._available(start)
        history, subspace = self._separator.history, self._separator.subspace
        shape = BeatShape.from_beats(history, places, self.usable)
        signal = history.view(start, self._end) * self.usable
        self._canceller.rewrite(start, signal)
        earlier = self._follower.bank if self._follower and same_heart and self.enough_beats else None
        bank = ShapeBank(shape, earlier)
        self._follower = MaternalFollower(bank, float(np.median(np.diff(places))), self._canceller, subspace)
        indices = [at - start for at in beats]
        self._follower.set_noise(noise_between(subspace.project(signal), indices, HALF_QRS_SAMPLES))
        for end in range(start + HOP_SAMPLES, self._end, HOP_SAMPLES):
            self._follower.scan(end, self.usable, learn=False)
        self.enough_beats = len(places) >= ENOUGH_BEATS or self._end - start >= LEARNING_SAMPLES
        return True

    def release(self, start: int) -> None:
        """Follow nobody, and put back what was cancelled since `start`."""
        self._follower = None
        self._known = np.ones_like(self._known)
        self.usable = self._lead_availability[-1]
        self._canceller.rewrite(start, self._separator.history.view(start, self._end) * self.usable)

    def _available(self, start: int) -> Bools:
        hops = list(self._lead_availability)[(start - self._end) // HOP_SAMPLES :]
        available: Bools = hops[-1] & (np.mean(hops, axis=0) >= MIN_AVAILABILITY)
        return available

"""Everything that is worked out from beat times, or from a CTG trace. Each part fails and restarts alone."""

import math
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

from processors.ctg.antenatal import AntenatalStage
from processors.ctg.events import RateSegment
from processors.ctg.stage import CtgStage
from processors.events import MOTHER, AntenatalTest, Beat, Episode, Event, Rates, RhythmReading, Swap
from processors.labels import swapped
from processors.rhythm.episodes import Finding, Interval
from processors.rhythm.minutes import Minutes
from processors.rhythm.reader import RhythmReader
from processors.settings import Settings
from processors.snapshot import Snapshot
from processors.supervision import Supervised
from processors.synchrony.stage import SynchronyStage


class Analysis:
    """Rhythm and per-minute figures, the CTG, the antenatal test, and synchrony.

    With `from_beats` off, the input is the RateSegments of a CTG trace, and only the CTG is read.
    """

    def __init__(self, settings: Settings, *, from_beats: bool = True) -> None:
        self._settings = settings
        self._from_beats = from_beats
        self._rhythm = Supervised("rhythm", partial(_RhythmStage, settings.hearts))
        self._ctg = Supervised("ctg", partial(CtgStage, settings))
        self._antenatal = Supervised("antenatal", lambda _: AntenatalStage(settings))
        self._synchrony = Supervised("synchrony", partial(SynchronyStage, settings.hearts))

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        """Take the events of the hop that ends at `now_s`."""
        found: list[Event] = []
        if self._from_beats:
            found += self._rhythm.run(now_s, lambda stage: stage.update(now_s, events))
            found += self._synchrony.run(now_s, lambda stage: stage.update(now_s, events))
        found += self._ctg.run(now_s, lambda stage: stage.update(now_s, [*events, *found]))
        found += self._antenatal.run(now_s, lambda stage: stage.update(now_s, [*events, *found]))
        return _public(found)

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        """Each heart takes its history to its new label."""
        found = self._ctg.run(now_s, lambda stage: stage.swap(swap))
        found += self._antenatal.run(now_s, lambda stage: stage.swap(now_s, swap))
        if self._from_beats:
            found += self._rhythm.run(now_s, lambda stage: stage.swap(now_s, swap))
            found += self._synchrony.run(now_s, lambda stage: stage.swap(swap))
        return found

    def antenatal_test(self, now_s: float, command: AntenatalTest) -> list[Event]:
        """Raises ValueError for a command that does not fit."""
        fetuses = self._settings.hearts[1:]
        if command.heart is not None and command.heart not in fetuses:
            raise ValueError(
                f"there is no fetus {reprlib.repr(command.heart)}; the fetuses are {', '.join(fetuses)}"
            )
        if command.action not in ("start", "stop", "movement"):
            raise ValueError(f"action must be start, stop or movement, not {reprlib.repr(command.action)}")
        return self._antenatal.run(now_s, lambda stage: stage.apply(now_s, command))

    def finish(self, now_s: float, events: Sequence[Event] = ()) -> list[Event]:
        """Close what is open at the end of a record, given the last events of the stages before."""
        found: list[Event] = []
        if self._from_beats and now_s > 0:
            found += self._rhythm.run(now_s, lambda stage: stage.finish(now_s))
            found += self._synchrony.run(now_s, lambda stage: stage.finish(now_s))
        if now_s > 0:
            found += self._ctg.run(now_s, lambda stage: stage.finish(now_s, [*events, *found]))
        found += self._antenatal.run(now_s, lambda stage: stage.finish(now_s, [*events, *found]))
        return _public(found)

    def snapshot(self) -> Snapshot:
        return {
            "ctg": self._ctg.stage and self._ctg.stage.snapshot(),
            "antenatal": self._antenatal.stage.snapshot() if self._antenatal.stage else {},
        }

    def restore(self, now_s: float, snapshot: Snapshot) -> list[Event]:
        """Go on from a snapshot that was taken earlier on the same time axis."""
        if snapshot["ctg"] is not None:
            ctg = CtgStage(self._settings, now_s)
            ctg.restore(snapshot["ctg"], now_s)
            self._ctg.resume(ctg)
        antenatal = AntenatalStage(self._settings)
        self._antenatal.resume(antenatal)
        return antenatal.restore(snapshot["antenatal"], now_s)


def _public(events: Iterable[Event]) -> list[Event]:
    return [event for event in events if not isinstance(event, RateSegment)]


class _RhythmStage:
    """Sorts every heart's intervals, and passes a fetus's normal ones on as RateSegments."""

    def __init__(self, hearts: Sequence[str], start_s: float) -> None:
        self._hearts = {label: _HeartRhythm(start_s) for label in hearts}

    def update(self, now_s: float, events: Sequence[Event]) -> list[Event]:
        found = []
        for event in events:
            if isinstance(event, Beat):
                found += self._hearts[event.heart].add(now_s, event)
            elif isinstance(event, Rates):
                for label, bpm in event.bpm.items():
                    if bpm is not None:
                        self._hearts[label].add_shown(now_s)
        return found + [event for label, heart in self._hearts.items() for event in heart.due(label, now_s)]

    def swap(self, now_s: float, swap: Swap) -> list[Event]:
        self._hearts = swapped(self._hearts, swap)
        return [
            event
            for label in (swap.first, swap.second)
            for event in self._hearts[label].restate(label, now_s)
        ]

    def finish(self, now_s: float) -> list[Event]:
        return [event for label, heart in self._hearts.items() for event in heart.finish(label, now_s)]


class _HeartRhythm:
    """One heart's rhythm. The mother's odd beats are left out of her variability, but not reported."""

    def __init__(self, start_s: float) -> None:
        self._minutes = Minutes(start_s)
        self._rhythm = RhythmReader(start_s)
        self._previous: Beat | None = None
        self._reading: RhythmReading | None = None

    def add(self, now_s: float, beat: Beat) -> list[Event]:
        previous = self._previous
        if not beat.time_s > (previous.time_s if previous else -math.inf):
            return []  # an interval of nothing, or NaN, would spoil the running statistics for good
        self._previous = beat
        self._minutes.add_beat(beat)
        if previous is not None and beat.rr_ms is not None:
            self._minutes.add_interval(Interval(previous.time_s, beat.time_s))
        return self._route(beat.heart, now_s, self._rhythm.add(beat))

    def add_shown(self, now_s: float) -> None:
        self._minutes.add_shown(now_s)

    def due(self, label: str, now_s: float) -> list[Event]:
        events = self._route(label, now_s, self._rhythm.due(label, now_s))
        return [*events, *self._minutes.due(label, now_s)]

    def restate(self, label: str, now_s: float) -> list[Event]:
        """The last reading again, under a new label."""
        return [replace(self._reading, time_s=now_s, heart=label)] if self._reading else []

    def finish(self, label: str, now_s: float) -> list[Event]:
        events = self._route(label, now_s, self._rhythm.finish(label, now_s))
        return [*events, *self._minutes.due(label, now_s, last=True)]

    def _route(
        self, label: str, now_s: float, results: Iterable[Interval | Finding | RhythmReading]
    ) -> list[Event]:
        events: list[Event] = []
        for result in results:
            if isinstance(result, Interval):
                self._minutes.add_normal(result)
                events.append(
                    RateSegment(
                        time_s=result.end_s, heart=label, start_s=result.start_s, bpm=60 / result.rr_s
                    )
                )
            elif isinstance(result, Finding):
                events.append(
                    Episode(
                        time_s=now_s,
                        heart=label,
                        kind=result.kind,
                        start_s=result.start_s,
                        end_s=result.end_s,
                        peak_bpm=result.peak_bpm,
                    )
                )
            else:
                self._reading = result
                events.append(result)
        return [] if label == MOTHER else events

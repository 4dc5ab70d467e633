"""All that the report shows, gathered in one pass over a record's events."""

import math
from array import array
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from processors import (
    AlarmChange,
    Beat,
    Ctg,
    Episode,
    Event,
    Limits,
    Rates,
    RhythmReading,
    UterineActivity,
)
from processors.events import EpisodeKind
from streamer.offline.playback import Playback
from streamer.offline.progress import with_progress
from streamer.offline.remarks import Remark, Remarks
from streamer.offline.summary import Summary
from streamer.recording.layout import Resume
from streamer.report import fonts

MAX_RATE_STEP_S = 0.6  # rates come every 0.25 s; a longer step is drawn as a gap
MAX_UTERINE_STEP_S = 3.0  # likewise for uterine activity, which comes every second
NAME_MM = 32  # the room for a fetus's name in a heading; the log has it in full


class Series:
    """A value over time. Neighbours further apart than `gap_s` have a gap between them."""

    def __init__(self, gap_s: float) -> None:
        self._gap_s = gap_s
        self._times_s, self._values = array("d"), array("f")

    def add(self, time_s: float, value: float | None) -> None:
        if self._times_s and time_s - self._times_s[-1] > self._gap_s:
            self._times_s.append(time_s)
            self._values.append(math.nan)
        self._times_s.append(time_s)
        self._values.append(math.nan if value is None else value)

    def between(self, start_s: float, end_s: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        times_s, values = np.asarray(self._times_s), np.asarray(self._values)
        inside = (times_s >= start_s) & (times_s <= end_s)
        return times_s[inside], values[inside].astype(np.float64)


class Beats:
    """One fetus's beats, held compactly: a day has 200,000."""

    KINDS = ("normal", "premature", "ventricular", "interpolated")

    def __init__(self) -> None:
        self.times_s, self._rr_ms, self._kinds = array("d"), array("d"), array("B")

    def add(self, beat: Beat) -> None:
        self.times_s.append(beat.time_s)
        self._rr_ms.append(math.nan if beat.rr_ms is None else beat.rr_ms)
        self._kinds.append(self.KINDS.index(beat.origin if beat.origin == "interpolated" else beat.kind))

    def between(
        self, start_s: float, end_s: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.str_]]:
        """Their times, the RR intervals in ms that they end, and their kinds."""
        times_s = np.asarray(self.times_s)
        inside = (times_s >= start_s) & (times_s <= end_s)
        kinds = np.array(self.KINDS)[np.asarray(self._kinds)[inside]]
        return times_s[inside], np.asarray(self._rr_ms)[inside], kinds


@dataclass(slots=True)
class Alarm:
    """One alarm, from its raising to its clearing."""

    steps: list[AlarmChange]  # its raising, and each change of its priority
    end_s: float = math.inf


class Findings:
    def __init__(self, playback: Playback) -> None:
        self.playback = playback
        self.summary = Summary(playback.settings)
        self.rates = {heart: Series(MAX_RATE_STEP_S) for heart in playback.measured_hearts}
        self.beats = {heart: Beats() for heart in playback.settings.hearts[1:]}
        self.classifies_beats = False  # recordings of the first release give no beat a kind
        self.unit = playback.unit.replace("u", "µ")
        self.uterine = Series(MAX_UTERINE_STEP_S)
        self.has_toco = False
        self.first_limits: Limits | None = None
        self.last_readings: dict[str, Ctg] = {}
        self.episodes: list[Episode] = []
        self._last_rhythms: dict[str, RhythmReading] = {}
        self.alarms: list[Alarm] = []
        self.changes: list[tuple[AlarmChange, str]] = []  # each with its word in the log
        self.remarks: list[Remark] = []
        self._standing: dict[tuple[str, str], Alarm] = {}
        remarks = Remarks(playback.info.channels)
        for event in with_progress(playback.events_as_shown(), playback.info):
            self.summary.add(event)
            self._add(event)
            self._keep_reading(event)
            # A lead that fails has its own alarm, and the array's many short repairs would fill pages.
            self.remarks += (remark for remark in remarks.about(event) if remark.kind != "sensors")
        self.remarks += _restarts(playback)
        self.remarks.sort(key=lambda remark: remark.time_s)
        self.duration_s = playback.duration_s
        self._close_standing_patterns()

    def episodes_of(self, heart: str, *kinds: str) -> list[Episode]:
        return [episode for episode in self.episodes if episode.heart == heart and episode.kind in kinds]

    def display_name(self, heart: str, *, named: bool = False) -> str:
        """A heart, a pair or the system, as a reader would call it."""
        if heart not in self.playback.settings.hearts[1:]:
            return heart[:1].upper() + heart[1:].replace("-", " and ")
        name = self.summary.names.get(heart) if named else None
        return f"Fetus {heart} ({fonts.shortened(name, NAME_MM)})" if name else f"Fetus {heart}"

    def clock(self, time_s: float, form: str = "%H:%M:%S") -> str:
        """The time of day at the bed; empty if the record does not say when it began."""
        started = self.playback.info.started
        return (started + timedelta(seconds=time_s)).strftime(form) if started else ""

    def _add(self, event: Event) -> None:
        match event:
            case Rates():
                for heart, series in self.rates.items():
                    series.add(event.time_s, event.bpm.get(heart))
            case UterineActivity():
                self.uterine.add(event.time_s, event.level)
                self.has_toco = event.source == "toco"
            case Beat() if event.heart in self.beats:
                self.beats[event.heart].add(event)
            case Episode():
                self.episodes.append(event)
            case AlarmChange():
                self.changes.append((event, self._add_alarm(event)))

    def _keep_reading(self, event: Event) -> None:
        match event:
            case Ctg():
                self.last_readings[event.heart] = event
            case RhythmReading():
                self.classifies_beats = True
                self._last_rhythms[event.heart] = event
            case Limits():
                self.first_limits = self.first_limits or event

    def _close_standing_patterns(self) -> None:
        """An episode is reported once it is over, so a run that goes on, or was killed, lacks its last."""
        for heart, rhythm in self._last_rhythms.items():
            if rhythm.rhythm is not None and rhythm.rhythm != "regular":
                self._close(heart, rhythm.rhythm, rhythm.since_s, rhythm.time_s)
        for heart, reading in self.last_readings.items():
            self._close(heart, "sinusoidal", reading.sinusoidal_since_s, reading.time_s)

    def _close(self, heart: str, kind: EpisodeKind, since_s: float | None, end_s: float) -> None:
        if since_s is not None and all(each.end_s <= since_s for each in self.episodes_of(heart, kind)):
            self.episodes.append(Episode(time_s=end_s, heart=heart, kind=kind, start_s=since_s, end_s=end_s))

    def _add_alarm(self, change: AlarmChange) -> str:
        if is_new := (key := (change.heart, change.kind)) not in self._standing:
            self._standing[key] = Alarm([change])
            self.alarms.append(self._standing[key])
        if change.state == "cleared":
            self._standing.pop(key).end_s = change.time_s
        if is_new or change.state != "raised":
            return change.state
        if change.priority == (steps := self._standing[key].steps)[-1].priority:
            return "raised again"
        steps.append(change)
        return "escalated"


def _restarts(playback: Playback) -> Iterator[Remark]:
    for mark in playback.marks:
        if isinstance(mark.action, Resume):
            text = f"The bed was not running for {elapsed(mark.action.count / playback.info.fs)}"
            yield Remark(mark.sample / playback.info.fs, "restart", text)


def elapsed(time_s: float) -> str:
    """As h:mm:ss."""
    minutes, seconds = divmod(max(int(time_s + 1e-6), 0), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def words(identifier: str) -> str:
    return identifier.replace("_", " ")

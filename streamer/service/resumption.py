"""Decides how a bed goes on from its saved state."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

from drivers import StreamInfo
from processors import Event
from processors.monitor import BaseMonitor
from streamer.config import Config
from streamer.recording.catalogue import RecordingEnd, end_of
from streamer.service.admission import AdmissionRecord
from streamer.service.state_file import SavedState, TimeAxis
from streamer.timing import hop_end

LONG_ABSENCE_S = 900.0  # longer than a reboot takes, and about the least in which a bed changes patients
CLOCK_STEP_S = 60.0  # a clock that has gone back further than this says nothing about the absence


class DamagedSnapshotError(Exception):
    """The monitor cannot go on from the saved state."""


@dataclass(frozen=True, slots=True)
class Resumption:
    snapshot: dict[str, Any]
    axis: TimeAxis | None = None  # None: time and the recording start anew
    position: int = 0
    recorded: RecordingEnd | None = None

    def restore(self, monitor: BaseMonitor) -> list[Event]:
        try:
            return monitor.restore(self.snapshot, position=self.position)
        except Exception as error:  # whatever the file holds, monitoring must start
            raise DamagedSnapshotError from error


def plan(saved: SavedState, config: Config, info: StreamInfo) -> tuple[AdmissionRecord, Resumption | None]:
    """The admission that goes on, and what its monitor resumes from. It reads the recording's folder."""
    admission, axis = saved.admission, saved.axis
    if saved.monitor is None:
        return admission, None
    absence_s = time.time() - saved.saved
    if not -CLOCK_STEP_S <= absence_s <= LONG_ABSENCE_S:
        # Her alarms and limits stand, but another patient's signal must not get into her recording.
        return replace(admission, unconfirmed=True), Resumption(saved.monitor)
    signal = info.fs, info.channels, info.units, info.toco, admission.settings(config.monitor)
    if signal != (axis.fs, axis.channels, axis.units, axis.toco, axis.settings):
        return admission, Resumption(saved.monitor)
    recorded = end_of(config.record, axis.recording_id) if config.record else None
    by_clock = saved.position + math.ceil(max(absence_s, 0) * info.fs)
    position = hop_end(max(by_clock, recorded.position if recorded else 0), info.fs)
    return admission, Resumption(saved.monitor, axis, position, recorded)

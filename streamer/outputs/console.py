"""The terminal: a live status line, with alarms and warnings scrolling above it."""

import contextlib
import logging
import math
import os
import queue
import shutil
import sys
import threading
import time
from collections.abc import Mapping
from datetime import timedelta
from typing import Self

from processors import Advisory, AlarmChange
from streamer.bed import Admission, Batch, Bed
from streamer.outputs.mqtt import MqttOutput
from streamer.text import describe_alarm, describe_rates, printable

MAX_WAITING_LINES = 1000
REFRESH_S = 0.5  # of the status line on a terminal
LOG_EVERY_S = 10.0  # the same, as plain lines, in a pipe or a log
FLUSH_S = 1.0
ADMISSIONS = {"monitoring": "Monitoring starts", "standby": "Standby: no rates, alarms or recording"}


class Console(logging.Handler):
    """Writes on a thread of its own, so that a paused terminal or a full pipe holds nothing up."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.is_terminal = sys.stdout.isatty()
        self._waiting: queue.Queue[tuple[str, bool] | None] = queue.Queue(MAX_WAITING_LINES)
        self._writer = threading.Thread(target=self._write, name="console", daemon=True)

    def __enter__(self) -> Self:
        logging.getLogger().addHandler(self)
        self._writer.start()
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger().removeHandler(self)
        self._put(None)
        self._writer.join(FLUSH_S)

    def say(self, line: str) -> None:
        self._put((printable(line), False))

    def show_status(self, line: str) -> None:
        self._put((printable(line), self.is_terminal))

    def emit(self, record: logging.LogRecord) -> None:
        cause = f": {record.exc_info[1]!r}" if record.exc_info else ""
        self.say(f"{time.strftime('%X')} {record.getMessage()}{cause}")

    def _put(self, item: tuple[str, bool] | None) -> None:
        with contextlib.suppress(queue.Full):
            self._waiting.put_nowait(item)

    def _write(self) -> None:
        status = ""
        while item := self._waiting.get():
            line, is_status = item
            wipe = f"\r{' ' * len(status)}\r" if status else ""
            if is_status:
                status = line[: shutil.get_terminal_size().columns - 1]
            _send(wipe + ("" if is_status else line + os.linesep) + status)
        if status:
            _send(os.linesep)


def _send(text: str) -> None:
    # Past sys.stdout's buffer, whose lock a blocked thread would still hold when Python exits.
    data = text.encode(sys.stdout.encoding, errors="replace")
    with contextlib.suppress(OSError):  # nobody reads any more, which is no reason to stop monitoring
        while data:
            data = data[os.write(sys.stdout.fileno(), data) :]


class StatusLine:
    """An output."""

    def __init__(self, bed: Bed, mqtt: MqttOutput, console: Console) -> None:
        self._bed, self._mqtt, self._console = bed, mqtt, console
        self._every_s = REFRESH_S if console.is_terminal else LOG_EVERY_S
        self._shown_s = -math.inf
        self._shown: Mapping[str, bool] = {}
        self._has_run = False

    def publish(self, batch: Batch) -> None:
        for event in batch.events:
            if isinstance(event, AlarmChange):
                alarm = describe_alarm(event.state, event.priority, event.heart, event.kind, event.message)
                self._console.say(f"{time.strftime('%X')} {alarm}")
            elif isinstance(event, Admission) and batch.new_run:
                if self._has_run or event.state == "standby":
                    self._console.say(f"{time.strftime('%X')} {ADMISSIONS[event.state]}")
                self._has_run = True
            elif isinstance(event, Advisory) and event.active:
                self._console.say(f"{time.strftime('%X')} Advisory: {event.message}")
        blank = {heart: bpm is None for heart, bpm in self._bed.rates.mean_bpm.items()}
        urgent = self._console.is_terminal and blank != self._shown  # a lost rate must not linger
        if batch.events and (urgent or time.monotonic() - self._shown_s >= self._every_s):
            self._shown_s, self._shown = time.monotonic(), blank
            self._console.show_status(self._line())

    def _line(self) -> str:
        bed = self._bed
        parts = [str(timedelta(seconds=int(bed.rates.time_s))), describe_rates(bed.rates.mean_bpm)]
        if bed.admission.state == "standby":
            parts.append("STANDBY")
        if self._mqtt.problem:
            parts.append("NO BROKER")
        if bed.alarms:
            parts.append("ALARM " + ", ".join(f"{heart} {kind}" for heart, kind in bed.alarms))
        return " | ".join(parts)

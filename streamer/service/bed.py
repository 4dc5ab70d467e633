"""The running bed on the event loop: what it shows now, what users ask of it, and its outputs."""

import logging
import secrets
from collections import defaultdict, deque
from collections.abc import Mapping

from drivers import StreamInfo
from processors import Acknowledge, AlarmChange, Command, Identity, Monitor, Name, Rates, Swap
from streamer.bed import Batch, Output
from streamer.payloads import alarm_id
from streamer.service.acquisition import Acquisition
from streamer.service.processing import Processing, blank_rates
from streamer.timing import unix_offset_s

log = logging.getLogger(__name__)

MAX_NOTE_LENGTH = 500
MAX_NAME_LENGTH = 32
KEPT_IDS = 1000  # of one standing alarm, which gets a new one each time that its silence ends


class RunningBed:
    """Implements `Bed`."""

    def __init__(self, name: str, monitor: Monitor, source: Acquisition) -> None:
        self.name = name
        self.run_id = secrets.token_hex(4)
        self.info: StreamInfo = source.info
        self.hearts = monitor.hearts
        self.unit = monitor.unit
        self.source = source
        self.processing = Processing(monitor, source)
        self.outputs: list[Output] = []
        self.rates = blank_rates(0.0, self.hearts)
        self.names: Mapping[str, str] = {}
        self.alarms: dict[tuple[str, str], AlarmChange] = {}  # those that stand, by heart and kind
        self.output_errors = 0
        self._ids: dict[tuple[str, str], deque[str]] = defaultdict(lambda: deque(maxlen=KEPT_IDS))
        self._failed: set[type] = set()
        self._own_serial = 0

    def monotonic_time(self, time_s: float) -> float:
        return self.source.timeline.time_of(time_s * self.info.fs)

    def unix_time(self, time_s: float) -> float:
        return self.monotonic_time(time_s) + unix_offset_s()

    def acknowledge(self, alarm_id: str) -> bool:
        alarm = next((alarm for alarm, ids in self._ids.items() if alarm_id in ids), None)
        if alarm:
            self.processing.request(Acknowledge(*alarm))
        return alarm is not None

    def submit(self, command: Command) -> None:
        match command:
            case Swap(first, second):
                self._check_fetuses(first, second)
                if first == second:
                    raise ValueError("a swap needs two different fetuses")
            case Name(heart, name):
                self._check_fetuses(heart)
                if len(name) > MAX_NAME_LENGTH or not name.isprintable():
                    raise ValueError(f"a name is at most {MAX_NAME_LENGTH} printable characters")
            case _:
                raise ValueError("the commands are swap, name and note")
        self.processing.request(command)

    def add_note(self, text: str) -> None:
        if not text.strip() or len(text) > MAX_NOTE_LENGTH:
            raise ValueError(f"a note is 1 to {MAX_NOTE_LENGTH} characters")
        self.processing.request(text)

    def publish(self, batch: Batch) -> None:
        """Give a batch to every output. One that throws does not keep it from the others."""
        for event in batch.events:
            match event:
                case Rates():
                    self.rates = event
                case Identity():
                    self.names = event.names
                case AlarmChange():
                    self._track(event)
        for output in self.outputs:
            try:
                output.publish(batch)
            except Exception as error:
                self._output_failed(output, error)

    def announce_hang(self) -> None:
        """Raise `processing_fault` for a monitor that is stuck, and so cannot raise it itself."""
        message, now_s = "Processing is stuck", self.rates.time_s
        self.processing.report(message)  # the monitor takes the alarm over, and clears it, if it goes on
        self._own_serial -= 1  # the monitor counts upwards
        alarm = AlarmChange(
            time_s=now_s,
            heart="system",
            kind="processing_fault",
            state="raised",
            priority="medium",
            category="technical",
            serial=self._own_serial,
            since_s=now_s,
            latched=False,
            message=message,
        )
        self.publish(Batch([blank_rates(now_s, self.hearts), alarm], None))

    def has_fault(self, kind: str) -> bool:
        return ("system", kind) in self.alarms

    def _track(self, change: AlarmChange) -> None:
        alarm = (change.heart, change.kind)
        if change.state == "cleared":
            self.alarms.pop(alarm, None)
            self._ids.pop(alarm, None)
        else:
            self.alarms[alarm] = change
            self._ids[alarm].append(alarm_id(change, self.run_id))

    def _check_fetuses(self, *labels: str) -> None:
        if not set(labels) <= set(fetuses := self.hearts[1:]):
            raise ValueError(f"this bed's fetuses are {', '.join(fetuses)}")

    def _output_failed(self, output: Output, error: Exception) -> None:
        self.output_errors += 1
        self.processing.report(f"An output failed ({type(output).__name__})")
        if type(output) not in self._failed:
            self._failed.add(type(output))
            log.error("%s failed with %r", type(output).__name__, error)

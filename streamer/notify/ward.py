"""Turns the messages of a broker, and their absence, into notices. It has no sockets and never waits."""

import time
from collections.abc import Sequence

from streamer.config.model import MAX_BED_NAME
from streamer.mqtt.client import STALE_S, parse_topic
from streamer.notify.bed import BedState, Repeats
from streamer.notify.notices import Notice, State, compose, list_beds
from streamer.payloads import loads

MAX_BEDS = 2000
# Of the time between two answers of the broker, no more than this counts towards a bed's silence.
MAX_LISTENING_STEP_S = 1.0


class Ward:
    """`beds` are expected, and count as silent if they never appear. Each `now_s` is monotonic time."""

    def __init__(self, broker: str, beds: Sequence[str], repeat_s: float, now_s: float) -> None:
        self._broker = broker
        self._repeat_s = repeat_s
        self._started_unix = time.time()
        self._answered_s = now_s
        self._listened_s = 0.0  # stands still without the broker, when silence says nothing about a bed
        self._outage: Repeats | None = None
        self._expected = frozenset(beds)
        self._beds = {name: self._new_bed(name) for name in beds}

    @property
    def is_empty(self) -> bool:
        """No bed is known, though a live one would have been heard by now."""
        return not self._beds and self._listened_s > STALE_S

    def receive(self, topic: str, body: bytes, *, retained: bool = False) -> list[Notice]:
        """Raises ValueError for a malformed message, which then changes nothing."""
        if not (parsed := parse_topic(topic)):
            return []
        name, levels = parsed
        if not body:  # deleting a bed's retained status is how it is taken off the ward
            if levels == ("status",) and name not in self._expected:
                self._beds.pop(name, None)
            return []
        if name not in self._beds and (len(self._beds) >= MAX_BEDS or len(name) > MAX_BED_NAME):
            raise ValueError(f"there are over {MAX_BEDS} beds, or the name is too long for a bed")
        bed, payload = self._beds.get(name) or self._new_bed(name), loads(body)
        notices: list[Notice] = []
        match levels:
            case ("status",):
                notices += bed.receive_status(payload, self._listened_s, retained=retained)
            case ("admission",):
                bed.receive_admission(payload, retained=retained)
            case ("rates",) if not retained:
                bed.receive_rates(payload, self._listened_s)
            case ("alarms", "system", "broker_lost"):
                pass  # it arrives only once it is over, and was told meanwhile as a silence or an outage
            case ("alarms", heart, kind):
                notices += bed.receive_alarm(heart, kind, payload, self._listened_s, retained=retained)
        self._beds[name] = bed
        return notices

    def broker_answered(self, now_s: float) -> list[Notice]:
        """Everything that the broker had for us has been received, so a bed that is silent is so itself."""
        self._listened_s += min(now_s - self._answered_s, MAX_LISTENING_STEP_S)
        self._answered_s = now_s
        notices = [notice for bed in self._beds.values() for notice in bed.due(self._listened_s)]
        if self._outage:
            self._outage = None
            notices.append(self._broker_notice("cleared", "Alarms can reach you again"))
        return notices

    def check_broker(self, now_s: float, reason: str) -> list[Notice]:
        """`reason` is why the broker would not be answering."""
        if now_s - self._answered_s <= STALE_S or (self._outage and not self._outage.take(now_s)):
            return []
        state: State = "unanswered" if self._outage else "raised"
        self._outage = self._outage or Repeats.slowing(self._repeat_s, now_s)
        text = f"No alarm of {list_beds(sorted(self._beds))} can reach you"
        return [self._broker_notice(state, text, f"{self._broker}: {reason}")]

    def _broker_notice(self, state: State, *details: str) -> Notice:
        return compose(
            (), state, "high", place="fetalstream", what="broker lost", details=details, unix_time=time.time()
        )

    def _new_bed(self, name: str) -> BedState:
        return BedState(name, self._listened_s, self._repeat_s, self._started_unix)

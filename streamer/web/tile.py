"""What the station knows of one bed.

Only the fields that the MQTT contract promises are needed, so a bed of another release, or other
software that keeps the contract, has a tile too.
"""

from dataclasses import asdict, dataclass
from typing import Any, Literal, get_args

from processors.events import FETUSES, MOTHER, Priority
from streamer.config.http import is_page_url
from streamer.mqtt.client import STALE_S
from streamer.payloads import MAX_TEXT, Payload, bounded_text

HEARTS = (*FETUSES, MOTHER)
RATES_STALE_S = 2.4  # with the station's tick, numbers are gone within 3 s
PLAUSIBLE_BPM = (10, 400)
MAX_TOPICS = 64  # of alarms, and of advisories

State = Literal["online", "offline", "silent", "removed"]


@dataclass(frozen=True, slots=True)
class Alarm:
    heart: str
    kind: str
    state: str
    priority: str
    id: str
    message: str


class Tile:
    """`receive` raises ValueError for a malformed message, which then changes nothing."""

    def __init__(self, name: str, now_s: float) -> None:
        self.name = name
        self.state: State = "online"
        self.offline_acknowledged = False
        self.alarms_differ = False
        self.last_message_s = now_s
        self.admitted_s: float | None = None  # when the station saw one admission follow another
        self._admission_id = ""
        self._standby = False
        self._source_kind = ""
        self._page = ""
        self._rates_s = -RATES_STALE_S
        self._bpm: dict[str, int | None] = {}
        self._names: dict[str, str] = {}
        self._uncertain: list[str] = []
        self._advisories: dict[str, str] = {}
        self._alarms: dict[tuple[str, str], Alarm] = {}
        self._unconfirmed: set[Alarm] = set()

    @property
    def dead(self) -> bool:
        return self.state != "online"

    def has_alarm(self, alarm_id: str) -> bool:
        return any(alarm.id == alarm_id for alarm in self._alarms.values())

    def bpm(self, now_s: float) -> tuple[int | None, ...] | None:
        """A rate for each of HEARTS, or None while no rates are coming."""
        if self.dead or now_s - self._rates_s >= RATES_STALE_S:
            return None
        return tuple(map(self._bpm.get, HEARTS))

    def describe(self) -> Payload:
        """Everything but the rates, which change too often to be sent with it."""
        return {
            "type": "tile",
            "name": self.name,
            "state": self.state,
            "offline_acknowledged": self.offline_acknowledged,
            "standby": self._standby,
            "source_kind": self._source_kind,
            "page": self._page,
            "hearts": [heart for heart in HEARTS if heart in self._bpm],
            "names": self._names,
            "uncertain": self._uncertain,
            "advisories": list(self._advisories.values()),
            "alarms": [asdict(alarm) for alarm in self._alarms.values()],
        }

    def check_silence(self, now_s: float) -> bool:
        """Whether the bed has just timed out: no status and no rates for STALE_S."""
        timed_out = self.state == "online" and now_s - self.last_message_s > STALE_S
        if timed_out:
            self.state = "silent"
        return timed_out

    def begin_alarm_recheck(self) -> None:
        """Mark the alarms unconfirmed until the broker repeats them. The others may have been cleared."""
        self.alarms_differ = False
        self._unconfirmed = set(self._alarms.values())

    def receive_rates(self, payload: Payload, now_s: float) -> bool:
        """Whether anything changed besides the numbers."""
        bpm = _field(payload, "bpm", dict)
        before = self.state, self._bpm.keys()
        self._bpm = {heart: _plausible(bpm[heart]) for heart in HEARTS if heart in bpm}
        self._rates_s = self.last_message_s = now_s
        if self.state == "silent":
            self._mark_online()
        return before != (self.state, self._bpm.keys())

    def receive_status(self, payload: Payload, now_s: float, *, retained: bool) -> None:
        if payload.get("state") not in ("online", "offline"):
            raise ValueError("a status is online or offline")
        if payload["state"] == "offline":
            self.state = "removed" if self.state == "removed" else "offline"
        elif not retained:  # a retained status may come from a bed that stopped long ago
            self.last_message_s = now_s
            self._mark_online()
            self._compare_alarms(payload.get("alarms"))
        if payload["state"] == "online":  # a last will says nothing more
            page = bounded_text(payload.get("page"))
            self._page = page if is_page_url(page) else ""
            self._source_kind = bounded_text(payload.get("source_kind"))
            self._standby = payload.get("admission", "standby" if self._standby else "") == "standby"

    def receive_admission(self, payload: Payload, now_s: float) -> None:
        if payload.get("state") not in ("monitoring", "standby"):
            raise ValueError("an admission is monitoring or standby")
        self._standby = payload["state"] == "standby"
        admission_id = bounded_text(payload.get("id"))
        if self._admission_id not in ("", admission_id):
            self.admitted_s = now_s
            self._rates_s = -RATES_STALE_S
        self._admission_id = admission_id

    def receive_alarm(self, heart: str, kind: str, payload: Payload | None) -> None:
        if payload is None or payload.get("state") == "cleared":
            self._alarms.pop((heart, kind), None)
            return
        if payload.get("state") not in ("raised", "acknowledged"):
            raise ValueError("an alarm is raised, acknowledged or cleared")
        _check_topic_limit(self._alarms, (heart, kind))
        # An alarm that cannot be ranked is still an alarm.
        priority = payload["priority"] if payload.get("priority") in get_args(Priority) else "high"
        alarm_id, message = bounded_text(payload.get("id")), bounded_text(payload.get("message"))
        alarm = Alarm(heart[:MAX_TEXT], kind[:MAX_TEXT], payload["state"], priority, alarm_id, message)
        self._alarms[heart, kind] = alarm
        self._unconfirmed.discard(alarm)

    def receive_identity(self, payload: Payload) -> None:
        names, uncertain = _field(payload, "names", dict), _field(payload, "uncertain", list)
        self._names = {heart: bounded_text(names.get(heart)) for heart in FETUSES}
        self._uncertain = [heart for heart in FETUSES if heart in uncertain]

    def receive_advisory(self, kind: str, payload: Payload | None) -> None:
        if payload is None or not _field(payload, "active", bool):
            self._advisories.pop(kind, None)
        else:
            _check_topic_limit(self._advisories, kind)
            self._advisories[kind] = bounded_text(payload.get("message")) or kind[:MAX_TEXT]

    def _mark_online(self) -> None:
        self.state, self.offline_acknowledged = "online", False

    def _compare_alarms(self, listed_ids: object) -> None:
        """Drop an alarm only when neither the bed nor the broker knows it: a status can overtake one."""
        if isinstance(listed_ids, list):
            listed = set(map(bounded_text, listed_ids))
            gone = {alarm for alarm in self._unconfirmed if alarm.id not in listed}
            self._alarms = {key: alarm for key, alarm in self._alarms.items() if alarm not in gone}
            self._unconfirmed.clear()
            self.alarms_differ = listed != {alarm.id for alarm in self._alarms.values()}


def _field(payload: Payload, name: str, kind: type) -> Any:
    if not isinstance(payload.get(name), kind):
        raise ValueError(f"the field '{name}' is missing or of the wrong type")
    return payload[name]


def _plausible(bpm: object) -> int | None:
    low, high = PLAUSIBLE_BPM
    return round(bpm) if isinstance(bpm, int | float) and low <= bpm <= high else None


def _check_topic_limit(topics: dict[Any, Any], key: object) -> None:
    if key not in topics and len(topics) >= MAX_TOPICS:
        raise ValueError("the bed has too many topics")

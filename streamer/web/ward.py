"""Every bed on a broker, as the station's page shows them."""

from streamer.mqtt.client import parse_topic
from streamer.payloads import MAX_TEXT, Payload, loads
from streamer.web.feed import Feed
from streamer.web.tile import HEARTS, Tile

MAX_BEDS = 2000
MAX_LAG_S = 3.0  # rates that have waited longer than this on their way are not current
TREND_STEP_S = 5.0
TREND_POINTS = 120


class Ward:
    """Takes MQTT messages, and puts tiles, rates and trends on the feed at each `tick`.

    Times are those of `time.monotonic()`: the beds' own clocks are not relied on.
    """

    def __init__(self, feed: Feed, broker: str) -> None:
        self.tiles: dict[str, Tile] = {}
        self.outage: str | None = "not connected yet"
        self.messages = 0
        self.malformed = 0
        self._feed = feed
        self._full = False
        self._caught_up_s = 0.0
        self._changed: set[Tile] = set()
        self._described: dict[str, Payload] = {}
        self._trend_step = -1
        description = {
            "type": "ward",
            "broker": broker,
            "hearts": HEARTS,
            "trend_points": TREND_POINTS,
            "trend_minutes": TREND_POINTS * TREND_STEP_S / 60,
        }
        feed.put("ward", description)

    def connected(self, now_s: float) -> None:
        self.outage, self._caught_up_s = None, now_s
        for tile in self.tiles.values():
            tile.last_message_s = now_s

    def caught_up(self, until_s: float) -> None:
        """Everything that the broker had for the station by this time has been received."""
        self._caught_up_s = until_s

    def disconnected(self, reason: str) -> None:
        self.outage = reason

    def receive(self, topic: str, body: bytes, now_s: float, *, retained: bool = False) -> None:
        """A malformed message is counted, and changes nothing."""
        self.messages += 1
        if not (parsed := parse_topic(topic)):
            return
        name, levels = parsed
        if name not in self.tiles and (not body or not self._has_room_for(name)):
            return
        tile = self.tiles.get(name) or Tile(name, now_s)
        try:
            changed = _apply(tile, levels, loads(body) if body else None, now_s, retained)
        except ValueError:
            self.malformed += 1
            return
        if changed or name not in self.tiles:
            self.tiles[name] = tile
            self._changed.add(tile)

    def take_beds_to_recheck(self, most: int) -> list[str]:
        """Beds whose status lists other alarms than their tile has, so that a message was missed."""
        tiles = [tile for tile in self.tiles.values() if tile.alarms_differ][:most]
        for tile in tiles:
            tile.begin_alarm_recheck()
        return [tile.name for tile in tiles]

    def acknowledge_offline(self, tile: Tile) -> None:
        tile.offline_acknowledged = True
        self._changed.add(tile)

    def remove(self, tile: Tile) -> None:
        """Take a dead bed off the page until it is online again."""
        tile.state = "removed"
        self._changed.add(tile)

    def tick(self, now_s: float) -> None:
        outage = self.outage or (
            "it is not answering in time" if now_s - self._caught_up_s > MAX_LAG_S else None
        )
        if not outage:  # without the broker, silence says nothing about a bed
            self._changed.update(tile for tile in self.tiles.values() if tile.check_silence(now_s))
        while self._changed:
            tile = self._changed.pop()
            description = {**tile.describe(), "first_trend_step": _first_trend_step(tile)}
            if self._described.get(description["name"]) != description:
                self._described[description["name"]] = description
                self._feed.put(("tile", description["name"]), description)

        live = () if outage else self.tiles.items()
        bpm = {name: rates for name, tile in live if (rates := tile.bpm(now_s))}
        if (step := int(now_s / TREND_STEP_S)) != self._trend_step:
            self._trend_step = step
            self._feed.append("trend", {"type": "trend", "step": step, "bpm": bpm}, keep=TREND_POINTS)
        rates_message = {
            "type": "rates",
            "at_s": now_s,
            "outage": outage,
            "full": self._full,
            "bpm": bpm,
        }
        self._feed.put("rates", rates_message)

    def _has_room_for(self, name: str) -> bool:
        self._full = self._full or len(self.tiles) >= MAX_BEDS
        return not self._full and len(name) <= MAX_TEXT


def _first_trend_step(tile: Tile) -> int:
    """The steps before it hold the rates of the bed's previous patient."""
    return 0 if tile.admitted_s is None else int(tile.admitted_s / TREND_STEP_S) + 1


def _apply(
    tile: Tile, levels: tuple[str, ...], payload: Payload | None, now_s: float, retained: bool
) -> bool:
    """Whether the tile may look different. No payload means that a retained message was deleted."""
    match levels:
        case ("rates",) if payload is not None:
            return not retained and tile.receive_rates(payload, now_s)
        case ("status",) if payload is not None:
            tile.receive_status(payload, now_s, retained=retained)
        case ("status",) if tile.dead:
            tile.state = "removed"
        case ("admission",) if payload is not None:
            tile.receive_admission(payload, now_s)
        case ("alarms", heart, kind):
            tile.receive_alarm(heart, kind, payload)
        case ("identity",) if payload is not None:
            tile.receive_identity(payload)
        case ("advisories", kind):
            tile.receive_advisory(kind, payload)
    return True

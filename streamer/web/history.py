"""What a run leaves on the CTG paper: its rates, its uterine activity and its marks."""

from collections.abc import Callable, Iterable

from drivers import StreamInfo
from processors import AlarmChange, AntenatalResult, Episode, Event, Identity, Rates, UterineActivity
from processors.events import MOTHER
from streamer.bed import Note
from streamer.payloads import Payload
from streamer.web.feed import Feed
from streamer.web.paper import Paper

KEPT_MARKS = 500  # of each kind, so that a run of ectopic beats does not push the notes off the paper
EVENT_TYPES: tuple[type[Event], ...] = (
    Rates,
    UterineActivity,
    Episode,
    AlarmChange,
    Identity,
    Note,
    AntenatalResult,
)


def shown_hearts(hearts: tuple[str, ...], info: StreamInfo) -> tuple[str, ...]:
    """A CTG trace without the mother's rate has no place for her on the page."""
    return tuple(heart for heart in hearts if heart != MOTHER or not info.fhr or info.mhr is not None)


class History:
    """Puts the paper on a feed, for a live run and for a recorded one alike."""

    def __init__(
        self, feed: Feed, hearts: tuple[str, ...], hours: float, to_message: Callable[[Event], Payload]
    ) -> None:
        self.paper = Paper(feed, hearts, hours)
        self._feed = feed
        self._to_message = to_message

    def add(self, event: Event) -> None:
        match event:
            case Rates():
                self.paper.write_rates(event)
            case UterineActivity():
                self.paper.write_uterine(event)
            case Episode():
                self._mark(event.kind, event)
            case AlarmChange(state="raised") if event.since_s == event.time_s:
                self._mark(event.category, event)
            case Identity(swapped=(_, _)):
                self._mark("swap", event)
            case AntenatalResult(state="running", minutes=0):
                self._mark("antenatal", event)
            case AntenatalResult(state="finished" | "stopped") if event.minutes > 0:
                self._mark("antenatal", event)
            case Note():
                self._mark("note", event)

    def restore(self, messages: Iterable[Payload]) -> None:
        """Add the paper and the marks that were recorded before a restart. The page drops repeated marks."""
        for number, message in enumerate(messages):
            if message["type"] == "paper":
                self.paper.restore(message["page"], message["rows"])
            elif message["type"] == "mark":
                self._feed.put(("restored mark", number), message)

    def _mark(self, kind: str, event: Event) -> None:
        self._feed.append(("mark", kind), {"type": "mark", "event": self._to_message(event)}, keep=KEPT_MARKS)

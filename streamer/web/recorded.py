"""`python -m streamer.web.recorded PATH` writes a recording's paper, as a JSON list of the page's messages.

It is a program because decoding hours of events in a thread of the bed would hold the interpreter's lock,
and so delay the monitor.
"""

import sys
from itertools import islice
from pathlib import Path

from drivers import SourceError
from processors import Rates
from streamer.payloads import encode
from streamer.recording.reader import Recording
from streamer.recording.runs import read_header
from streamer.web.feed import Feed
from streamer.web.history import EVENT_TYPES, History, shown_hearts

MAX_HOURS = 7 * 24  # of a longer admission, the page gets the end


def paper_of(path: Path) -> str:
    """Raises SourceError."""
    header = read_header(path)
    if header is None:
        raise SourceError("the recording is no longer there")
    recording = Recording(path, header)
    info = recording.info
    length_s = (info.length or 0) / header.fs
    first_rates = [event for event in islice(recording.events(Rates), 1) if isinstance(event, Rates)]
    hearts = shown_hearts(tuple(first_rates[0].bpm) if first_rates else header.settings.hearts, info)

    feed = Feed(max_clients=0)
    history = History(feed, hearts, min(length_s / 3600, MAX_HOURS), encode)
    description = {
        "type": "bed",
        "hearts": hearts,
        "toco": info.toco is not None,
        "started": info.started.timestamp() if info.started else None,
        "length_s": length_s,
        "history": history.paper.description,
    }
    feed.put("bed", description)
    for event_type in EVENT_TYPES:
        for event in recording.events(event_type):
            history.add(event)
    return f"[{','.join(text for _, text in feed.since(0))}]"


if __name__ == "__main__":
    try:
        print(paper_of(Path(sys.argv[1])))
    except SourceError as error:
        sys.exit(str(error))

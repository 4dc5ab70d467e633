"""From the user's settings to a request for one record."""

from dataclasses import asdict

from streamer.config import UserSettings
from streamer.offline.playback import Request
from streamer.offline.records import recording_header


def request_for(record: str, settings: UserSettings, *, antenatal_test: bool = False) -> Request:
    """A recording's own settings hold wherever the file and the flags are silent. Raises InputError."""
    header = recording_header(record)
    config = settings.over(asdict(header.settings) if header else None)
    return Request(record, config.monitor, config.channels, config.fs, antenatal_test)

"""Apprise URLs, and sending to one.

A URL holds its secret in any part, even the host, and Apprise's own log lines and exceptions can quote it.
So none of their text is passed on: a destination is known by its number and its service's name.
"""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

from apprise import Apprise, AppriseAsset, NotifyFormat, NotifyType

from streamer.errors import InputError
from streamer.notify.notices import Notice
from streamer.text import decode

MAX_FILE_BYTES = 64 * 1024
MAX_DESTINATIONS = 100
TIMEOUT_S = 20.0  # for a whole attempt: Apprise's 4 s hold for each read only

logging.getLogger("apprise").propagate = False

# Without the images, which every phone would fetch from Apprise's web site.
_ASSET = AppriseAsset(
    app_id="fetalstream", app_desc="fetalstream", app_url="", image_url_mask="", image_url_logo=""
)


class Destination:
    """Raises InputError, naming the URL by its `origin`."""

    def __init__(self, url: str, number: int, origin: str) -> None:
        try:
            service = Apprise.instantiate(url, _ASSET)
        except Exception:  # each service has a parser of its own, which may raise anything
            service = None
        if service is None:
            raise InputError(f"{origin} is not a URL that Apprise can use, such as ntfys://HOST/TOPIC")
        self.name = f"destination {number} ({service.service_name})"
        self._apprise = Apprise(service, _ASSET)

    def send(self, notice: Notice) -> str | None:
        """Blocks for one attempt, and returns why it failed, if it did."""
        result = self._apprise.notify(
            notice.body, notice.title, _notify_type(notice), NotifyFormat.TEXT, timeout=TIMEOUT_S
        )
        if result:
            return None
        logged = " ".join(entry.message for entry in result.logs())
        if status := re.search(r"\berror=([1-5]\d\d)\b", logged):
            return f"it answered with HTTP status {status[1]}"
        return (
            "it cannot be reached" if "connection error" in logged.lower() else "it did not take the message"
        )


def destinations(urls: Sequence[str], files: Sequence[Path]) -> list[Destination]:
    """One for each distinct URL, given or in a file. Raises InputError."""
    origins = {url.strip(): f"--to number {number}" for number, url in enumerate(urls, 1)}
    for path in files:
        origins |= _read_urls(path)
    if not origins:
        raise InputError("say where to send alarms: give --to URL, or --to-file FILE")
    if len(origins) > MAX_DESTINATIONS:
        raise InputError(f"at most {MAX_DESTINATIONS} URLs can be given, not {len(origins)}")
    return [Destination(url, number, origin) for number, (url, origin) in enumerate(origins.items(), 1)]


def _read_urls(path: Path) -> dict[str, str]:
    """Each URL, with the place where it stands."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if len(content) > MAX_FILE_BYTES:
            raise InputError(f"the file of URLs {path} is larger than {MAX_FILE_BYTES // 1024} kB")
        lines = [line.strip() for line in decode(content).splitlines()]
    except OSError as error:
        raise InputError(f"cannot read the file of URLs {path}: {error.strerror}") from error
    except UnicodeError:
        raise InputError(f"the file of URLs {path} is not UTF-8 text") from None
    urls = {url: f"line {number} of {path}" for number, url in enumerate(lines, 1) if url and url[0] != "#"}
    if not urls:
        raise InputError(f"{path} holds no URL: write one on each line")
    return urls


def _notify_type(notice: Notice) -> NotifyType:
    """From this a service takes the colour, the icon or the sound."""
    if notice.state == "cleared":
        return NotifyType.SUCCESS
    if notice.state == "acknowledged":
        return NotifyType.INFO
    return NotifyType.FAILURE if notice.priority == "high" else NotifyType.WARNING

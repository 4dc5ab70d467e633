"""Where the pages are served, and to whom."""

import ipaddress
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, get_args
from urllib.parse import urlsplit

from streamer.errors import InputError
from streamer.text import decode

TOKEN_VARIABLE = "FETALSTREAM_HTTP_TOKEN"
MIN_TOKEN_LENGTH = 16  # wrong guesses are not throttled, so a token must be too long to guess
MAX_TOKEN_LENGTH = 512
MAX_HISTORY_HOURS = 48

Paper = Literal["international", "us"]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def split_address(address: str) -> tuple[str, int]:
    """Read HOST:PORT or [IPV6]:PORT; a port alone means loopback. Raises ValueError."""
    try:
        parts = urlsplit(f"//:{address}" if address.isdigit() else f"//{address}")
        if parts.port is not None and not (parts.path or parts.query or parts.username):
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    raise ValueError(f"address must be HOST:PORT, such as 127.0.0.1:8080, not {address!r}")


def is_page_url(url: str) -> bool:
    """Whether it names an HTTP server and nothing more, and so is safe as a link."""
    return re.fullmatch(r"https?://([\w.-]{1,253}|\[[\da-fA-F:.]{2,45}\])(:\d{1,5})?/?", url) is not None


@dataclass(frozen=True, slots=True, kw_only=True)
class HttpSettings:
    """Raises ValueError, naming the setting, for a value out of range."""

    address: str = "127.0.0.1:8080"  # port 0 takes any free one
    token_file: Path | None = None
    cert_file: Path | None = None  # switches TLS on
    key_file: Path | None = None  # unless the key is in cert_file
    allowed_hosts: tuple[str, ...] = ()  # names by which this server is reached, besides its own
    public_url: str | None = None  # where the station's link to this page leads
    max_clients: int = 32
    paper: Paper = "international"
    history_hours: float = 12.0

    def __post_init__(self) -> None:
        split_address(self.address)
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file too")
        if self.public_url is not None and not is_page_url(self.public_url):
            raise ValueError("public_url must be like https://bed4.example:8080/, with no path or password")
        if self.max_clients < 1:
            raise ValueError(f"max_clients must be at least 1, not {self.max_clients!r}")
        if self.paper not in get_args(Paper):
            raise ValueError(f"paper must be one of {', '.join(get_args(Paper))}, not {self.paper!r}")
        if not 0 < self.history_hours <= MAX_HISTORY_HOURS:
            raise ValueError(
                f"history_hours must be above 0 and at most {MAX_HISTORY_HOURS}, not {self.history_hours!r}"
            )

    @property
    def host(self) -> str:
        return split_address(self.address)[0]

    @property
    def port(self) -> int:
        return split_address(self.address)[1]

    def read_token(self) -> str | None:
        """The access token, or None where none is set and none is needed. Raises InputError."""
        token = _read_text(self.token_file) if self.token_file else os.environ.get(TOKEN_VARIABLE, "").strip()
        if not token and not self.token_file:
            if is_loopback(self.host):
                return None
            raise InputError(
                f"serving on {self.address} reaches beyond this machine and needs a token: "
                f"set {TOKEN_VARIABLE}, or give --http-token-file"
            )
        if not (
            MIN_TOKEN_LENGTH <= len(token) <= MAX_TOKEN_LENGTH and token.isascii() and token.isprintable()
        ):
            raise InputError(
                f"the token in {self.token_file or TOKEN_VARIABLE} must be one line of "
                f"{MIN_TOKEN_LENGTH} to {MAX_TOKEN_LENGTH} ASCII characters"
            )
        return token


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return decode(file.read(4 * MAX_TOKEN_LENGTH)).strip()
    except OSError as error:
        raise InputError(f"cannot read the token file {path}: {error.strerror}") from error
    except UnicodeError:
        return ""  # which is then refused as no token

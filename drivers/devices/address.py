"""The text after a device's scheme: a target, then options as in `/dev/ttyACM0?rate=1000&gain=6`."""

import math
from collections.abc import Collection
from urllib.parse import unquote, urlsplit

from drivers.protocol import SourceError

_SWITCH = {"1": True, "true": True, "on": True, "0": False, "false": False, "off": False}


class Address:
    """Raises SourceError, here and in each method, for an option that is unknown or has a bad value."""

    def __init__(self, scheme: str, text: str, known: Collection[str]) -> None:
        self._scheme = scheme
        target, _, query = text.partition("?")
        if "=" not in query:  # a question mark in a name
            target, query = text, ""
        self.target = target
        pairs = (pair.partition("=") for pair in query.split("&") if pair)
        self.options = {key: unquote(value) for key, _, value in pairs}
        for key in self.options.keys() - known:
            raise SourceError(f"{scheme} has no option '{key}'; it has {', '.join(known) or 'none'}")

    def number(self, key: str) -> float | None:
        """A positive number, if given."""
        if key not in self.options:
            return None
        try:
            value = float(self.options[key])
        except ValueError:
            value = math.nan
        if not 0 < value < math.inf:
            raise self._bad(key, "a number above 0")
        return value

    def whole(self, key: str, default: int, highest: int = 2**31 - 1) -> int:
        value = self.number(key) or default
        if value != int(value) or value > highest:
            raise self._bad(key, f"a whole number up to {highest}")
        return int(value)

    def choice(self, key: str, choices: Collection[str], default: str) -> str:
        value = self.options.get(key, default).lower()
        if value not in choices:
            raise self._bad(key, f"one of {', '.join(choices)}")
        return value

    def switch(self, key: str, default: bool) -> bool:
        return _SWITCH[self.choice(key, _SWITCH, str(default))]

    def host_and_port(self, default_port: int) -> tuple[str, int]:
        """The target as `//HOST:PORT`, where the host defaults to this machine."""
        try:
            url = urlsplit("//" + self.target.strip("/"))
            host, port = url.hostname or "127.0.0.1", default_port if url.port is None else url.port
            host.encode("idna")
            if url.path or url.query or url.fragment or url.username or not host.isprintable():
                raise ValueError
        except ValueError:
            raise SourceError(f"expected {self._scheme}://HOST:PORT, not {self.target!r}") from None
        return host, port

    def _bad(self, key: str, expected: str) -> SourceError:
        return SourceError(f"{self._scheme}: {key} must be {expected}, not {self.options[key]!r}")

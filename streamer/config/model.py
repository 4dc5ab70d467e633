"""Everything that can be set. Each class is a table of the file, and each field a key."""

import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import SplitResult, urlsplit

from processors import Settings
from streamer.config.http import HttpSettings

VERSION = 1
MQTT_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}
PASSWORD_VARIABLE = "FETALSTREAM_MQTT_PASSWORD"
MAX_BED_NAME = 64
MIN_SPEED = 0.01  # times real time: a hop then takes 25 s


@dataclass(frozen=True, slots=True, kw_only=True)
class MqttSettings:
    url: str | None = None  # None: the embedded broker
    embedded_port: int = MQTT_PORTS["mqtt"]
    username: str | None = None
    password_file: Path | None = None
    ca_file: Path | None = None  # None: the system's certificates
    cert_file: Path | None = None
    key_file: Path | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.embedded_port <= 65535:
            raise ValueError(f"embedded_port must be from 0 to 65535, not {self.embedded_port}")
        self._check_url()
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are given, so the URL must start with mqtts://")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")

    def _check_url(self) -> None:
        try:
            address = self.address
            host = (address.hostname or "").encode("idna")
            fits = address.scheme in MQTT_PORTS and host and address.port != 0 and address.path in ("", "/")
        except ValueError:
            fits = False
        if not fits:  # the URL is not repeated, as it may hold a password
            raise ValueError("the broker's URL must have the form mqtt://HOST:PORT or mqtts://HOST:PORT")
        if address.password is not None:
            raise ValueError(
                f"other users could read a password in the URL: put it in {PASSWORD_VARIABLE}, "
                "or in a file named by --mqtt-password-file"
            )

    @property
    def address(self) -> SplitResult:
        url = f"127.0.0.1:{self.embedded_port or MQTT_PORTS['mqtt']}" if self.url is None else self.url
        return urlsplit(url if "://" in url else f"mqtt://{url}")

    @property
    def tls(self) -> bool:
        return self.address.scheme in ("mqtts", "ssl")


@dataclass(frozen=True, slots=True, kw_only=True)
class LslSettings:
    enabled: bool = True
    raw: bool = False
    network: bool = False  # let other machines discover streams, and be discovered


@dataclass(frozen=True, slots=True, kw_only=True)
class Config:
    version: int = VERSION
    bed: str = "bed1"
    source: str | None = None
    channels: tuple[str, ...] | None = None
    fs: float | None = None
    speed: float = 1.0  # 0 or inf: flat out
    duration: float | None = None  # seconds of signal
    record: Path | None = None
    record_file_mb: float = 1000.0
    monitor: Settings = field(default_factory=Settings)
    mqtt: MqttSettings = field(default_factory=MqttSettings)
    lsl: LslSettings = field(default_factory=LslSettings)
    http: HttpSettings = field(default_factory=HttpSettings)

    def __post_init__(self) -> None:
        check_bed_name(self.bed)
        if self.channels is not None and not (self.channels and all(self.channels)):
            raise ValueError("channels must be a list of names, none of them empty")
        if self.speed != 0 and not self.speed >= MIN_SPEED:
            raise ValueError(f"speed must be at least {MIN_SPEED}, or 0 for flat out, not {self.speed:g}")
        for name in "fs", "duration", "record_file_mb":
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise ValueError(f"{name} must be a number above 0, not {value:g}")

    @property
    def flat_out(self) -> bool:
        return self.speed in (0, math.inf)


def check_bed_name(name: str) -> None:
    """It must be one level of an MQTT topic, and be safe to quote in an LSL query. Raises ValueError."""
    safe = re.fullmatch(rf"""[^/\\+#'"]{{1,{MAX_BED_NAME}}}""", name)
    if not (safe and name.isprintable() and name == name.strip()):
        raise ValueError(
            f"bed must be 1 to {MAX_BED_NAME} printable characters, with no space at either end "
            f"and none of / \\ + # ' \", not {name[:80]!r}"
        )

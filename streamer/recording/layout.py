"""What a recording holds, as the writer and the reader both know it. docs/recording.md describes it."""

import json
from dataclasses import asdict, dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from drivers.limits import RATE_HZ
from processors import Command, Event, Settings
from streamer import payloads as _payloads
from streamer.structure import build

FORMAT = 1  # rises only with a change that an earlier release would misread
FORMAT_ELEMENT, HEADER_ELEMENT = "fetalstream_format", "fetalstream"
RAW, EVENTS, COMMANDS = 1, 2, 3  # the XDF stream ids


@dataclass(frozen=True, slots=True, kw_only=True)
class Header:
    """Heads every part of a run."""

    bed: str
    run: str
    part: int  # from 1
    started: str  # the first sample of the run, in ISO 8601 with the bedside's offset from UTC
    software: str
    fs: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    settings: Settings
    notes: tuple[str, ...] = ()  # what the source said of itself

    def __post_init__(self) -> None:
        datetime.fromisoformat(self.started)
        if not 1 <= self.fs <= RATE_HZ or not 0 < len(self.channels) == len(self.units):
            raise ValueError("its rate or its channels are not valid")

    def dumps(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def loads(cls, text: str) -> "Header":
        """Raises ValueError."""
        return build(cls, _payloads.loads(text), strict=False)


BreakKind = Literal[
    "restart",  # the monitor's signal stages began anew
    "skipped",  # samples that were recorded, but that the monitor passed over
    "lost",  # samples that the monitor had, but that the disk did not take
]


@dataclass(frozen=True, slots=True)
class Break:
    """A place where the monitor did not simply go through the recorded samples."""

    type: BreakKind
    count: int = 0


@dataclass(frozen=True, slots=True)
class Mark:
    """An entry of the commands stream: what was done once `sample` samples of the run had passed."""

    sample: int
    action: Command | Break

    def dumps(self) -> str:
        fields = asdict(self.action) if isinstance(self.action, Break) else _payloads.encode(self.action)
        return _payloads.dumps({"sample": self.sample, **fields})

    @classmethod
    def loads(cls, text: str) -> "Mark":
        """Raises ValueError."""
        fields: dict[str, Any] = _payloads.loads(text)
        is_break = fields.get("type") in get_args(BreakKind)
        action = build(Break, fields, strict=False) if is_break else _payloads.decode(fields)
        if isinstance(action, Event) or type(fields.get("sample")) is not int:
            raise ValueError("it is not a command at a sample")
        return cls(fields["sample"], action)

"""What a recording holds, as the writer and the reader both know it. docs/recording.md describes it."""

import json
import re
from dataclasses import asdict, dataclass, field
from datetime import datetime
from typing import Any, Literal, get_args

from drivers.limits import RATE_HZ
from processors import Command, Event, Settings
from streamer import payloads as _payloads
from streamer.bed import SourceKind
from streamer.structure import build

FORMAT = 2  # rises only with a change that an earlier release would misread
FORMAT_ELEMENT, HEADER_ELEMENT = "fetalstream_format", "fetalstream"
RAW, EVENTS, COMMANDS = 1, 2, 3  # the XDF stream ids
MIN_RATE_HZ = 0.25  # of the slowest CTG trace

_RESUME = re.compile(r'\{"sample":\d+,"type":"resume"')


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
    source_kind: SourceKind | None = None  # None in format 1
    admission: str = ""  # its id
    patient: str = field(default="", repr=False)
    fhr: tuple[int, ...] = ()  # this and the next two as in StreamInfo
    mhr: int | None = None
    toco: str | None = None
    positions: tuple[tuple[float, float], ...] | None = None

    def __post_init__(self) -> None:
        datetime.fromisoformat(self.started)
        if not MIN_RATE_HZ <= self.fs <= RATE_HZ or not 0 < len(self.channels) == len(self.units):
            raise ValueError("its rate or its channels are not valid")
        if not {*self.fhr, self.mhr or 0} <= set(range(len(self.channels))):
            raise ValueError("its heart rates are none of its channels")

    @property
    def columns(self) -> tuple[str, ...]:
        """Of the raw stream: the channels, and then a toco that is not one of them."""
        return self.channels if self.toco in (None, *self.channels) else (*self.channels, str(self.toco))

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
class Resume:
    """The process was restarted, and a new monitor went on from a snapshot, `count` samples later."""

    count: int
    snapshot: dict[str, Any]


@dataclass(frozen=True, slots=True)
class Mark:
    """An entry of the commands stream: what was done once `sample` samples of the run had passed."""

    sample: int
    action: Command | Break | Resume

    def dumps(self) -> str:
        match self.action:
            case Break():
                fields = asdict(self.action)
            case Resume(count, snapshot):
                fields = {"type": "resume", "count": count, "snapshot": snapshot}
            case command:
                fields = _payloads.encode(command)
        return _payloads.dumps({"sample": self.sample, **fields})

    @classmethod
    def loads(cls, text: str) -> "Mark":
        """Raises ValueError."""
        action: Command | Event | Break | Resume
        if _RESUME.match(text):  # a snapshot may be longer and deeper than a message
            try:
                fields = json.loads(text)
            except RecursionError:
                raise ValueError("it is nested too deeply") from None
            action = build(Resume, fields, strict=False)
        elif (fields := _payloads.loads(text)).get("type") in get_args(BreakKind):
            action = build(Break, fields, strict=False)
        else:
            action = _payloads.decode(fields)
        if isinstance(action, Event) or type(fields.get("sample")) is not int:
            raise ValueError("it is not a command at a sample")
        return cls(fields["sample"], action)

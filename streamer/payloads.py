"""Events and commands as JSON, the same on MQTT, LSL, the web pages and in recordings."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, get_args

import numpy as np

import processors
from processors import AlarmChange, Command, Components, Event, Traces
from streamer.bed import Bed, Note
from streamer.structure import build

Payload = dict[str, Any]

WAVEFORMS = (Traces, Components)  # too large for messages and recordings, and made again from the samples

MAX_BYTES = 256 * 1024  # many times the largest message that a bed sends
MAX_DEPTH = 8
MAX_TEXT = 200  # characters of a name or a message that a subscriber keeps
DECIMALS = 4  # in messages: a tenth of a millisecond


def type_name(kind: type) -> str:
    """The `type` field of a class of event or command."""
    return "alarm" if kind is AlarmChange else re.sub(r"(?<=.)([A-Z])", r"_\1", kind.__name__).lower()


_PUBLIC: list[Any] = [getattr(processors, name) for name in processors.__all__]
EVENTS: list[type] = [
    Note,
    *(k for k in _PUBLIC if isinstance(k, type) and issubclass(k, Event) and k is not Event),
]
_KINDS: dict[str, Any] = {type_name(kind): kind for kind in [*EVENTS, *get_args(Command)]}


def encode(item: Event | Command) -> Payload:
    """Every field, exactly, under a `type`. A number that is not finite becomes None."""
    return {"type": type_name(type(item)), **_plain(item, None)}


def decode(payload: Mapping[str, Any]) -> Event | Command:
    """The reverse of `encode` or `message`, passing over fields that it does not know. Raises ValueError."""
    name = payload.get("type")
    if not isinstance(name, str) or name not in _KINDS:
        raise ValueError("its type is missing or not known")
    item: Event | Command = build(_KINDS[name], payload, strict=False)
    return item


def message(event: Event, bed: Bed) -> Payload:
    """An event as subscribers get it: rounded, with its bed and its Unix time."""
    payload = {
        "type": type_name(type(event)),
        "bed": bed.name,
        "time": round(bed.unix_time(event.time_s), DECIMALS),
        **_plain(event, DECIMALS),
    }
    if isinstance(event, AlarmChange):
        payload["id"] = alarm_id(event, bed.run_id)
    return payload


def alarm_id(change: AlarmChange, run_id: str) -> str:
    return f"{run_id}-{change.serial}"


def dumps(payload: Mapping[str, Any]) -> str:
    return json.dumps(payload, separators=(",", ":"), allow_nan=False)


def loads(text: bytes | bytearray | str) -> Payload:
    """Read a JSON object that came from outside. Raises ValueError."""
    if len(text) > MAX_BYTES:
        raise ValueError(f"it is longer than {MAX_BYTES} bytes")
    try:
        payload = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("it is not JSON") from None
    if not isinstance(payload, dict):
        raise ValueError("it is not a JSON object")
    _check(payload, MAX_DEPTH)
    return payload


def bounded_text(value: object) -> str:
    """A field that came from outside, or nothing if it is no text."""
    return value[:MAX_TEXT] if isinstance(value, str) else ""


def _check(value: Any, depth: int) -> None:
    if isinstance(value, dict | list):
        if not depth:
            raise ValueError("it is nested too deeply")
        for inner in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(inner, depth - 1)
    elif isinstance(value, str):
        if re.search("[\ud800-\udfff]", value):  # half of a surrogate pair cannot be printed or stored
            raise ValueError("it holds text that is not Unicode")
    elif value is not None and not abs(value) < 1e300:
        raise ValueError("it holds a number that is not finite")


def _plain(value: Any, decimals: int | None) -> Any:
    if isinstance(value, float):
        if not math.isfinite(value):
            return None
        if decimals is None:
            return float(value)
        # Small values, such as p-values or a field in pT, keep their significant digits.
        return round(float(value), decimals) if abs(value) >= 0.1 else float(f"{value:.{decimals}g}")
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, Mapping):
        return {key: _plain(inner, decimals) for key, inner in value.items()}
    if isinstance(value, tuple | list):
        return [_plain(inner, decimals) for inner in value]
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist(), decimals)
    return {field.name: _plain(getattr(value, field.name), decimals) for field in fields(value)}

"""Reads and checks what users ask of a bed. Each function raises ValueError, with one line for the user."""

from collections.abc import Mapping
from typing import Any

from processors import AntenatalTest, Command, Event, Name, SetLimits, Swap
from streamer import payloads as _payloads

MAX_NOTE_LENGTH = 500
MAX_NAME_LENGTH = 32
MONITOR_COMMANDS = ("swap", "name", "limits", "antenatal_test")
COMMANDS = ("admit", "discharge", "same_patient", "note", *MONITOR_COMMANDS)
UNKNOWN = f"the commands are {', '.join(COMMANDS)}"
_ENVELOPE = ("type", "bed", "time")  # fields of every message, which a sender may have copied


def fields_of(payload: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in payload.items() if key not in _ENVELOPE}


def monitor_command(payload: Mapping[str, Any]) -> Command:
    if payload.get("type") == "limits":
        values = fields_of(payload)
        return SetLimits(values.pop("heart", None), values)
    if payload.get("type") not in MONITOR_COMMANDS or isinstance(command := _payloads.decode(payload), Event):
        raise ValueError(UNKNOWN)
    return command


def check(command: Command, hearts: tuple[str, ...]) -> None:
    """Refuse here what the monitor would refuse later, on its own thread, where nobody can be told."""
    match command:
        case Swap(first, second):
            _check_fetuses(hearts, first, second)
            if first == second:
                raise ValueError("a swap needs two different fetuses")
        case Name(heart, name):
            _check_fetuses(hearts, heart)
            if len(name) > MAX_NAME_LENGTH or not name.isprintable():
                raise ValueError(f"a name is at most {MAX_NAME_LENGTH} printable characters")
        case AntenatalTest(_, fetus):
            _check_fetuses(hearts, *([] if fetus is None else [fetus]))
        case SetLimits():
            pass  # the run checks it against the limits in force
        case _:
            raise ValueError(UNKNOWN)


def check_note(text: object) -> str:
    if not isinstance(text, str) or not text.strip() or len(text) > MAX_NOTE_LENGTH:
        raise ValueError(f"a note is 1 to {MAX_NOTE_LENGTH} characters")
    return text


def _check_fetuses(hearts: tuple[str, ...], *labels: str) -> None:
    if not set(labels) <= set(fetuses := hearts[1:]):
        raise ValueError(f"this bed's fetuses are {', '.join(fetuses)}")

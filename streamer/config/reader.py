"""Reads the TOML file, and lays the flags over it."""

import dataclasses
import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from processors import Settings
from processors.events import FETUSES
from streamer.config.model import VERSION, Config
from streamer.errors import InputError
from streamer.structure import build, field_types
from streamer.text import decode

MAX_FILE_BYTES = 1 << 20

_BACKSLASH_ADVICE = r"write a Windows path in single quotes, as in 'C:\data'"
_ESCAPED = re.compile(r"[\b\t\n\f\r]")  # what TOML makes of the backslashes in "C:\temp\new"
# What a word processor or a web page puts in place of a space, a quote or a minus.
_TYPOGRAPHIC = re.compile(r"[\u00a0\u2009\u200b\u202f\u2013\u2018-\u201e\u2212]")

# The monitor's settings stand at the top of the file, beside the service's own, as their flags do.
_MONITOR = field_types(Settings)
_File = dataclasses.make_dataclass(
    "_File",
    [
        (f.name, f.type, dataclasses.field(default=f.default, default_factory=f.default_factory))
        for f in (*dataclasses.fields(Config), *dataclasses.fields(Settings))
        if f.name != "monitor"
    ],
    kw_only=True,
)


@dataclasses.dataclass(frozen=True, slots=True)
class UserSettings:
    """What the user asked for, before it is laid over the defaults of a command or of a record."""

    path: Path | None = None  # a TOML file
    overrides: Mapping[str, Any] = dataclasses.field(default_factory=dict)  # keyed as in ``http.address``

    def over(self, defaults: Mapping[str, Any] | None = None) -> Config:
        """Raises InputError."""
        return load(self.path, self.overrides, defaults)


def load(
    path: Path | None, overrides: Mapping[str, Any] | None = None, defaults: Mapping[str, Any] | None = None
) -> Config:
    """`defaults`, then the file, then `overrides`, keyed as in ``http.address``. Raises InputError."""
    table = _merged(_nested(defaults or {}), _read(path) if path else {})
    folder = path.parent if path else None
    try:
        return _config(_merged(table, _nested(overrides or {})), folder)
    except ValueError as error:
        in_file = path is not None and _error_in(table, folder) == str(error)
        raise InputError(f"{path}: {error}" if in_file else str(error)) from error


def _config(table: Mapping[str, Any], folder: Path | None) -> Config:
    values = dict(vars(build(_File, _inherit_limits(table), folder=folder)))
    monitor = Settings(**{name: values.pop(name) for name in _MONITOR})
    return Config(monitor=monitor, **values)


def _inherit_limits(table: Mapping[str, Any]) -> Mapping[str, Any]:
    """What ``[alarms.A]`` does not say comes from ``[alarms.fetus]``."""
    match table:
        case {"alarms": {"fetus": dict(shared)} as alarms}:
            own = {name: shared | alarms[name] for name in FETUSES if isinstance(alarms.get(name), dict)}
            return {**table, "alarms": {**alarms, **own}}
    return table


def _error_in(table: Mapping[str, Any], folder: Path | None) -> str | None:
    try:
        _config(table, folder)
    except ValueError as error:
        return str(error)
    return None


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES >> 20} MB, too long for a configuration")
    try:
        text = decode(content)
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text") from error
    try:
        table = tomllib.loads(text)
        escaped = next(_keys_with_escapes(table), None)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}{_advice(text, str(error))}") from error
    if escaped is not None:
        raise InputError(f"{path}: {escaped[:80]!r} has a control character: {_BACKSLASH_ADVICE}")
    # Checked first, as a newer format would otherwise show as an unknown key.
    version = table.get("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: version must be {VERSION}")
    if version > VERSION:
        raise InputError(f"{path} has format version {version}; this fetalstream reads {VERSION}: update it")
    return table


def _keys_with_escapes(table: Mapping[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _keys_with_escapes(value, f"{prefix}{key}.")
        elif isinstance(value, str) and _ESCAPED.search(value):
            yield prefix + key


def _advice(text: str, message: str) -> str:
    """The likely cause in the line that the parser's `message` names, where that is hard to see."""
    number = re.search(r"\(at line (\d+)", message)
    line = text.split("\n")[int(number[1]) - 1 if number else -1].partition("#")[0]
    if re.search(r'"[^"]*\\', line):
        return f"; {_BACKSLASH_ADVICE}"
    if found := _TYPOGRAPHIC.search(line):
        return f"; that line has a {unicodedata.name(found[0]).lower()}: type it again in a text editor"
    return ""


def _nested(dotted: Mapping[str, Any]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in dotted.items():
        *outer, name = key.split(".")
        inner = table
        for level in outer:
            inner = inner.setdefault(level, {})
        # A path in a flag starts from the working folder, not from the file's.
        inner[name] = value.absolute() if isinstance(value, Path) and str(value)[0] != "~" else value
    return table


def _merged(under: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    table = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        table[key] = _merged(under[key], value) if both else value
    return table

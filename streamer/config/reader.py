"""Reads the TOML file, and lays the flags over it."""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from processors import Settings
from processors.events import FETUSES
from streamer.config.model import VERSION, Config
from streamer.errors import InputError
from streamer.structure import build, field_types
from streamer.text import decode

MAX_FILE_BYTES = 1 << 20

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
        table = tomllib.loads(decode(content))
    except UnicodeError as error:
        raise InputError(f"{path} is not UTF-8 text") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from error
    # Checked first, as a newer format would otherwise show as an unknown key.
    version = table.get("version", VERSION)
    if type(version) is not int or version < 1:
        raise InputError(f"{path}: version must be {VERSION}")
    if version > VERSION:
        raise InputError(f"{path} has format version {version}; this fetalstream reads {VERSION}: update it")
    return table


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

"""Builds dataclasses from the plain values of TOML or JSON, and says in one line what does not fit.

The libraries for this were measured on the configuration, and cost more than they save. pydantic 2.14 adds
0.2 s and 15 MB to every process, against 3 ms here. msgspec is light, but passes over unknown keys of a
plain dataclass, so that a misspelt alarm limit would be ignored. Neither names the nearest key, or lets a
partly given table keep the rest of its field's default.
"""

import dataclasses
import math
import os
import reprlib
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from functools import cache
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import numpy as np

T = TypeVar("T")

_MAX_FLOAT_BITS = 1000  # a larger integer would overflow a float
_MAX_COMPARED_LENGTH = 100  # of an unknown key: comparing takes time quadratic in it
_SAME_TABLE_BONUS = 0.1  # of similarity from 0 to 1: breaks a tie in favour of the table at hand
_SCALARS = {bool: "true or false", int: "a whole number", str: "text", NoneType: "empty"}


def build(kind: type[T], table: Mapping[str, Any], *, strict: bool = True, folder: Path | None = None) -> T:
    """Fill the dataclass `kind` from `table`. Raises ValueError.

    A nested table that is only partly given keeps the rest of its field's default. Unknown keys are
    refused, or with `strict` off are passed over. Relative paths start from `folder`.
    """
    built: T = _Builder(kind, strict, folder or Path()).convert(kind, table, "", None)
    return built


@cache
def field_types(kind: Any) -> dict[str, Any]:
    """The type of each argument of a dataclass."""
    hints = get_type_hints(kind)
    return {field.name: hints[field.name] for field in dataclasses.fields(kind) if field.init}


@dataclasses.dataclass(frozen=True, slots=True)
class _Builder:
    root: Any
    strict: bool
    folder: Path

    def convert(self, kind: Any, value: Any, key: str, default: Any) -> Any:
        origin, args = get_origin(kind), get_args(kind)
        if kind is Any:
            return value
        if origin in (Union, UnionType):
            return self._either(args, value, key, default)
        if dataclasses.is_dataclass(kind):
            return self._dataclass(kind, _table(value, key), key, default)
        if origin in (Mapping, dict):
            return self._mapping(args[1], _table(value, key), key, default or {})
        if origin is tuple:
            return self._tuple(args, value, key)
        if origin is Literal:
            _require(value in args, key, f"one of {', '.join(map(str, args))}", value)
            return value
        if origin is not None:  # the only other generic type in use is NumPy's array
            return self._array(value, key)
        return self._scalar(kind, value, key)

    def _scalar(self, kind: Any, value: Any, key: str) -> Any:
        if kind is Path:
            _require(
                isinstance(value, str | Path) and value != "" and "\0" not in str(value), key, "a path", value
            )
            return self.folder / os.path.expanduser(value)  # noqa: PTH111 (Path's own raises for an unknown user)
        if kind is float:
            if value is None and not self.strict:
                return math.nan  # which JSON cannot hold
            _require(_is_number(value), key, "a number", value)
            return float(value)
        _require(type(value) is kind, key, _SCALARS[kind], value)
        return value

    def _either(self, kinds: tuple[Any, ...], value: Any, key: str, default: Any) -> Any:
        if value is None and NoneType in kinds:
            return None
        errors = []
        for kind in kinds:
            try:
                return self.convert(kind, value, key, default)
            except ValueError as error:
                errors.append(error)
        raise errors[0]

    def _tuple(self, kinds: tuple[Any, ...], value: Any, key: str) -> tuple[Any, ...]:
        _require(isinstance(value, list | tuple), key, "a list", value)
        if kinds[-1] is ...:
            kinds = kinds[:1] * len(value)
        _require(len(value) == len(kinds), key, f"a list of {len(kinds)}", value)
        return tuple(self.convert(*pair, f"each of {key}", None) for pair in zip(kinds, value, strict=True))

    def _array(self, value: Any, key: str) -> Any:
        """A vector or a matrix."""
        is_matrix = isinstance(value, list | tuple) and value and isinstance(value[0], list | tuple)
        rows = self._tuple((tuple[float, ...] if is_matrix else float, ...), value, key)
        _require(not is_matrix or len(set(map(len, rows))) == 1, key, "rows of one length", value)
        return np.array(rows)

    def _mapping(self, kind: Any, table: Mapping[str, Any], key: str, default: Any) -> dict[str, Any]:
        given = {name: self.convert(kind, v, f"{key}.{name}", default.get(name)) for name, v in table.items()}
        return {**default, **given}

    def _dataclass(self, kind: Any, table: Mapping[str, Any], key: str, default: Any) -> Any:
        prefix, types = f"{key}." if key else "", field_types(kind)
        if self.strict and (unknown := next((name for name in table if name not in types), None)) is not None:
            nearest = _nearest(unknown, prefix, [*_keys(kind, prefix), *_keys(self.root, "")])
            raise ValueError(f"unknown key {reprlib.repr(prefix + unknown)}; the nearest is {nearest!r}")
        values = {}
        for field in dataclasses.fields(kind):
            if (name := field.name) not in types:
                continue
            value = getattr(default, name) if isinstance(default, kind) else _default(field)
            if name in table:
                inner = None if value is dataclasses.MISSING else value
                value = self.convert(types[name], table[name], prefix + name, inner)
            elif value is dataclasses.MISSING:
                raise ValueError(f"{prefix + name} is missing")
            values[name] = value
        try:
            return kind(**values)
        except ValueError as error:
            raise ValueError(f"{key}: {error}" if key else str(error)) from error


def _require(holds: bool, key: str, expected: str, value: Any) -> None:
    if not holds:
        raise ValueError(f"{key} must be {expected}, not {reprlib.repr(value)}")


def _table(value: Any, key: str) -> Mapping[str, Any]:
    _require(isinstance(value, Mapping), key, "a table", value)
    return dict(value)


def _is_number(value: Any) -> bool:
    if isinstance(value, float):
        return not math.isnan(value)
    return type(value) is int and value.bit_length() < _MAX_FLOAT_BITS


def _default(field: "dataclasses.Field[Any]") -> Any:
    return field.default if field.default_factory is dataclasses.MISSING else field.default_factory()


def _keys(kind: Any, prefix: str) -> Iterator[str]:
    for name, inner in field_types(kind).items():
        yield prefix + name
        if dataclasses.is_dataclass(inner):
            yield from _keys(inner, f"{prefix}{name}.")


def _nearest(name: str, prefix: str, keys: list[str]) -> str:
    """The key most like `name`, in any table: a right key in the wrong table is a common mistake."""

    def similarity(key: str) -> float:
        leaf = key.rpartition(".")[2]
        ratio = SequenceMatcher(None, name[:_MAX_COMPARED_LENGTH].lower(), leaf.lower()).ratio()
        return ratio + (_SAME_TABLE_BONUS if key == prefix + leaf else 0.0)

    return max(keys, key=similarity)

"""Renews the manual's reference tables from the code: `python -m docs.tables`.

A comment such as ``<!-- generated: alarms -->`` marks the table below it. The code gives that table's rows
and their leading cells. The heading, and a last column of explanations, are written in the page. Each
explanation stays with the first name in its row, and is empty for a new row.
"""

import argparse
import io
import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args

from processors import FetalLimits, MaternalLimits
from processors.alarms.limits import SAFE_RANGES
from processors.alarms.rules import KINDS
from processors.events import FETUSES, MOTHER, AdvisoryKind
from streamer import payloads
from streamer.bed import Admission
from streamer.cli import run
from streamer.config import Config
from streamer.offline.tables import TABLE_NAMES, Tables
from streamer.outputs.mqtt import route

Rows = Iterator[list[str]]

PAGES = sorted(Path(__file__).parent.glob("*.md"))
TABLE = re.compile(
    r"(?P<head><!-- generated: (?P<name>\w+) -->\n\n(?P<titles>\|.*\n)\|.*\n)(?P<rows>(?:\|.*\n)*)"
)


def alarms() -> Rows:
    for kind, (priority, _) in KINDS.items():
        yield [_code(kind), priority]


def advisories() -> Rows:
    for kind in get_args(AdvisoryKind):
        yield [_code(kind)]


def limits() -> Rows:
    hearts: dict[str, FetalLimits | MaternalLimits] = {"fetus": FetalLimits(), MOTHER: MaternalLimits()}
    for key in dict.fromkeys(field.name for defaults in hearts.values() for field in fields(defaults)):
        yield [_code(key), *(_limit(heart, defaults, key) for heart, defaults in hearts.items())]


def _limit(heart: str, defaults: object, key: str) -> str:
    if not hasattr(defaults, key):
        return ""
    low, high = SAFE_RANGES[heart][key]
    return f"{_value(getattr(defaults, key)) or 'by guideline'} ({low:g}–{high:g})"


def settings() -> Rows:
    parser = argparse.ArgumentParser()
    run.add_arguments(parser)
    flags = {action.dest: action.option_strings for action in parser._actions}
    for key, default in _defaults(Config()):
        yield [_code(key, *flags.get(f"config.{key}", ())), _value(default)]


def _defaults(table: Any, prefix: str = "") -> Iterator[tuple[str, object]]:
    for field in fields(table):
        value = getattr(table, field.name)
        if field.name in ("fetus", MOTHER, *FETUSES):  # the table of limits has these
            continue
        if is_dataclass(value):  # the monitor's settings stand at the top of the file
            yield from _defaults(value, "" if field.name == "monitor" else f"{field.name}.")
        else:
            yield prefix + field.name, value


def topics() -> Rows:
    types = defaultdict(list, {("status", True): ["status"]})
    for kind in (Admission, *payloads.EVENTS):
        if kind not in payloads.WAVEFORMS:
            event: Any = object.__new__(kind)  # with each field's name as its value, to show in the topic
            for field in fields(event):
                object.__setattr__(event, field.name, f"<{field.name}>")
            types[route(event)].append(payloads.type_name(kind))
    for (topic, retained), names in sorted(types.items()):
        yield [_code(topic), "yes" if retained else "no", _code(*sorted(names))]


def files() -> Rows:
    written = {name: io.StringIO() for name in sorted(TABLE_NAMES)}
    Tables(written, (MOTHER, "A", "…"), channels=())  # which writes the headers
    for name, file in written.items():
        yield [_code(f"{name}.csv"), _code(*file.getvalue().strip().split(","))]


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table for table in (alarms, advisories, limits, settings, topics, files)
}


def _code(*names: str) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _value(value: object) -> str:
    if value is None or value == ():
        return ""
    if isinstance(value, bool | str):
        return _code(str(value).lower())
    return f"{value:g}"


def cells(line: str) -> list[str]:
    return [cell.strip() for cell in line.strip()[1:-1].split("|")]


def _renewed_table(table: re.Match[str]) -> str:
    explanations = {row[0].split(",")[0]: row[-1] for row in map(cells, table["rows"].splitlines())}
    text = table["head"]
    for row in TABLES[table["name"]]():
        if len(row) < len(cells(table["titles"])):
            row.append(explanations.get(row[0].split(",")[0], ""))
        text += "|" + "".join(f" {cell} |" if cell else " |" for cell in row) + "\n"
    return text


def renewed(page: str) -> str:
    """The text of a page, with its marked tables as the code now has them."""
    return TABLE.sub(_renewed_table, page)


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(renewed(path.read_text("utf-8")), "utf-8", newline="\n")

"""Describes the flags, the schemas and the result tables of whichever release is on the path.

Run with release X on the path, it prints the file X.json that later releases are held to.
"""

import argparse
import importlib
import io
import json
from importlib.resources import files

from streamer.cli.main import COMMANDS
from streamer.offline.tables import TABLE_NAMES, Tables


def flags():
    """For each command, how each flag or positional argument is given."""
    found = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser(add_help=False)
        importlib.import_module(f"streamer.cli.{command}").add_arguments(parser)
        positional = [action for action in parser._actions if not action.option_strings]
        named = {flag: action for action in parser._actions for flag in action.option_strings}
        found[command] = {
            f"{name} values={1 if action.nargs is None else action.nargs}": sorted(action.choices or ())
            for name, action in (*enumerate(positional), *named.items())
        }
    return found


def schemas():
    """For each type of payload, the JSON types and the named values of each field."""
    found = {}
    for path in sorted((files("streamer") / "schemas").iterdir()):
        schema = json.loads(path.read_text())
        found[path.name] = {
            name: [*_listed(field.get("type")), *_listed(field.get("const")), *field.get("enum", ())]
            for name, field in schema["properties"].items()
        }
        found[path.name]["(required)"] = schema["required"]
    return found


def columns():
    """For each CSV file of `analyze`, its header for twins."""
    tables = {name: io.StringIO() for name in TABLE_NAMES}
    Tables(tables, ("mother", "A", "B"), ())
    return {f"{name}.csv": text.getvalue().strip().split(",") for name, text in tables.items()}


def _listed(value):
    return [] if value is None else value if isinstance(value, list) else [value]


if __name__ == "__main__":
    print(json.dumps({"flags": flags(), "schemas": schemas(), "columns": columns()}))

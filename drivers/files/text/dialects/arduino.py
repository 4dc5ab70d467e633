"""Arduino's serial monitor, which puts the time of arrival and an arrow before each line."""

import re

from drivers.files.text.dialects.dialect import Dialect

_STAMP = re.compile(r"^(\d\d:\d\d:\d\d[.:]\d{3}) -> ?", re.MULTILINE)


def _as_rows(lines: list[str]) -> list[str]:
    """The stamp becomes a cell of its own, which in a row of names is 'time'."""
    rows = []
    for line in lines:
        if stamp := _STAMP.match(line):
            rest = line[stamp.end() :].strip()
            separator = next((s for s in "\t;," if s in rest), " ")
            clock = "time" if rest[:1].isalpha() and rest[:3].lower() != "nan" else _clock(stamp[1])
            rows.append(clock + separator + rest if rest else "")
        else:
            rows.append(line)
    return rows


def _clock(stamp: str) -> str:
    return f"{stamp[:8]}.{stamp[9:]}"


DIALECT = Dialect(signature=_STAMP, rewrite=_as_rows)

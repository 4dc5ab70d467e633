"""Numbers and clock times as people write them."""

import contextlib
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

from drivers.protocol import SourceError
from drivers.units import SECONDS

_MISSING = {"", "-", "--", ".", "?", "na", "n/a", "nan", "null", "none", "missing"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/?[AV]")
_NAMED_MONTH = r"(?:\d\d?\.?[ -][A-Za-z]{3,9}[ -]|[A-Za-z]{3,9} \d\d?,? )(?:\d\d){1,2},? "  # 14 Mar 2026
_CLOCK = re.compile(
    rf"\[?(?:[\d./-]{{6,10}},?[ T]|{_NAMED_MONTH}|\d{{1,4}} days?,? )?"
    r"(?:(\d{1,9}):)?(\d{1,9}):(\d\d(?:[.,]\d+)?)(?: ?([AaPp])[Mm])?(?: [\d./-]{8,10})?\]?"
)
_DURATION = re.compile(r"(-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?) (sec|min|hr|s|ms)")  # as MATLAB writes one
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?"),
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 is a thousand in London and one in Paris
_LAST_MARK = re.compile(r"[+-]?[\d.,' ]*([.,])\d+(?:[eE][+-]?\d+)?")
_LONGEST = 64  # characters of a number or time
_PLAIN = str.maketrans({"−": "-", "–": "-", "\u2019": "'"})


def tidy(cell: str) -> str:
    """The cell without padding, quotes or typographic forms."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_PLAIN)
    return cell.strip(" \t\"'\ufeff\x1a\0")  # a power cut leaves zeros at the end of a file


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def number(cell: str, decimal: str) -> float:
    """The value of a tidy cell, which is NaN if it is missing. Raises ValueError."""
    if ("." if decimal == "," else ",") not in cell and "_" not in cell:
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    if not _GROUPED[decimal].fullmatch(cell):
        raise ValueError(cell)
    return float(re.sub(rf"[^\d+{decimal}-]", "", cell).replace(",", "."))


def clock_s(cell: str) -> float:
    """Seconds from a date and time, a time of day, or a number with its unit. Raises ValueError."""
    if is_missing(cell):
        return math.nan
    if ":" in cell and cell[4:5] == "-":
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    if duration := _DURATION.fullmatch(cell):
        return float(duration[1].replace(",", ".")) * SECONDS.get(duration[2], SECONDS["hours"])
    if not (match := _CLOCK.fullmatch(cell)):
        raise ValueError(cell)
    hours = int(match[1] or 0)
    if match[4]:
        hours = hours % 12 + (12 if match[4] in "Pp" else 0)
    return hours * 3600 + int(match[2]) * 60 + float(match[3].replace(",", "."))


def is_number(cell: str) -> bool:
    """Whether it is a number with either decimal mark."""
    for decimal in ".,":
        with contextlib.suppress(ValueError):
            number(cell, decimal)
            return not is_missing(cell)
    return False


def is_clock(cell: str) -> bool:
    with contextlib.suppress(ValueError):
        return not math.isnan(clock_s(cell))
    return False


def is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that these cells show, or None if they are all whole numbers."""
    unclear, whole = None, False
    for cell in cells:
        if _EITHER.fullmatch(cell):
            unclear = cell
        elif len(cell) <= _LONGEST and (match := _LAST_MARK.fullmatch(cell)):
            if cell.count(match[1]) == 1:  # or it groups thousands, or is a date
                return match[1]
        else:
            whole = whole or (len(cell) <= 4 and cell.lstrip("+-").isdecimal())
    if unclear and whole:
        raise SourceError(
            f"{unclear!r} could have a decimal mark or thousands: save it without separators of thousands"
        )
    return unclear[-4] if unclear else None

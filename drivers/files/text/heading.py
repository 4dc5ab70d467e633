"""The names and units of columns, from the lines above the numbers."""

import re
from collections.abc import Sequence

from drivers.files.record import Signal
from drivers.files.table import TIME_UNITS
from drivers.files.text.cells import is_missing, is_number, tidy
from drivers.files.text.lines import SPACES, is_comment, split
from drivers.protocol import SourceError
from drivers.units import OTHER, is_lead_unit

_BRACKETED = re.compile(r"(.*)[(\[{](?:in )?([^(\[{]*)[)\]}]")
_SUFFIXED = re.compile(r"(.*\S)(?: in |[_/, ])\s*([^\W\d_]+)")
_JOINED_TIME = re.compile(r"((?i:.*time(?:stamp)?|elapsed))([A-Z][A-Za-z]*)")  # as 'TimeMs'
_SETTING = re.compile(r"(?!ChannelTitle|UnitName)\w+=\t")  # LabChart's ranges would pass for names and units
_SPACED_NAME = re.compile(r"[^\s(\[]+(?: \d+\b)?(?: ?[(\[][^)\]]{0,32}[)\]])?")  # as 'Abdomen 1 (mV)'
_MOST_ROWS = 4  # of groups, names, units and the like
_LONGEST = 256  # characters of a name with its unit


def column_signals(lines: Sequence[str], separator: str, width: int, filled: int) -> list[Signal]:
    """One for each of `width` columns, of which the first `filled` reach to the last that has values."""
    lines = [line for line in lines if any(split(line, separator)) and not _SETTING.match(line)]
    lines = lines[-_MOST_ROWS:]
    names = units = None
    for line in reversed(lines):
        row = _fitting(line, separator, range(filled, width + 1))
        if row and units is None and _is_units_row(row):
            units = row
        elif row and names is None and _is_names_row(row):
            names = row
        elif names or units:
            break
    if names is None and units is None and lines:
        _check_is_title(lines[-1], separator, filled)
    if names is None and units:  # one row of both, as in 'time, mV'
        names = ["" if _is_unit(_bare(cell)) or is_missing(cell) else cell for cell in units]
        units = ["" if name else cell for name, cell in zip(names, units, strict=True)]
    count = max(width, len(names or ()))
    padded = ([*(row or ()), *[""] * count][:count] for row in (names, units))
    return [named(name, unit) for name, unit in zip(*padded, strict=True)]


def named(label: str, unit: str = "") -> Signal:
    """A signal from a label that may end in its unit, as in 'Abdomen 1 (mV)' or 'time_s'."""
    label, unit = tidy(label)[:_LONGEST], _bare(tidy(unit))
    bracketed, suffixed = (
        _BRACKETED.fullmatch(label),
        _SUFFIXED.fullmatch(label) or _JOINED_TIME.fullmatch(label),
    )
    if bracketed and _is_unit(bracketed[2].strip()):
        label, stated = bracketed[1].strip(" _"), bracketed[2].strip()
    elif suffixed and _is_unit(suffixed[2]) and suffixed[2] not in ("T", "t", "S"):  # these name places too
        label, stated = suffixed[1].rstrip(" ,/").removesuffix(" in"), suffixed[2]
    else:
        stated = ""
    return Signal(label, unit if _is_unit(unit) else stated or ("" if is_missing(unit) else unit))


def is_numbering(row: Sequence[str]) -> bool:
    """Whether a row numbers the columns, as pandas does when they have no names."""
    cells = [cell for cell in (row if row[0].isdecimal() else row[1:]) if cell]
    return len(cells) > 1 and any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _fitting(line: str, separator: str, counts: range) -> list[str] | None:
    """The cells of a line, if there is one for each column."""
    if is_comment(line):
        line = line.lstrip().lstrip("#%/")
    if separator != SPACES and len(row := split(line, separator)) >= counts.start:
        return row[1:] if row[0].endswith("=") and len(row) >= counts.stop else row  # a key over no column
    spaced = _SPACED_NAME.findall(line)
    ways = split(line, SPACES), re.split(r"\s\s+|\t", line.strip()), spaced, re.split("[,;]", line), [line]
    return next(([tidy(cell) for cell in row] for row in ways if len(row) in counts), None)


def _bare(unit: str) -> str:
    return unit.strip("()[]{} ")


def _is_unit(text: str) -> bool:
    return is_lead_unit(text) or text.casefold() in (
        *TIME_UNITS,
        *OTHER,
        "a.u.",
        "adu",
        "counts",
    )


def _is_units_row(row: Sequence[str]) -> bool:
    cells = [_bare(cell) for cell in row if not is_missing(cell)]
    units = [cell for cell in cells if _is_unit(cell)]
    # A lone 't' or 'seconds' beside other words names the time column.
    return (
        not cells
        or 2 * len(units) > len(cells)
        or any(is_lead_unit(unit) and len(unit) > 1 for unit in units)
    )


def _is_names_row(row: Sequence[str]) -> bool:
    return is_numbering(row) or not any(map(is_number, row))


def _check_is_title(line: str, separator: str, filled: int) -> None:
    """Names that do not fit must not be passed over: a scalp lead or the time could be among them."""
    cells = [cell for cell in split(line, separator) if cell]
    if separator != SPACES and len(cells) > 1 and not is_comment(line) and not any(map(is_number, cells)):
        raise SourceError(f"the header names {len(cells)} columns, but the rows have {filled}")

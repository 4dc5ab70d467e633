"""The names and units of columns, from the lines above the numbers."""

import re
from collections.abc import Sequence

from drivers.channel_kinds import SCALP, why_not_a_lead
from drivers.files.labels import is_unit, labelled_signals, without_brackets
from drivers.files.record import Signal
from drivers.files.text.cells import is_missing, is_number, tidy
from drivers.files.text.lines import SPACES, is_comment, split
from drivers.protocol import SourceError
from drivers.units import is_lead_unit

_SPACED_NAME = re.compile(r"[^\s(\[]+(?: \d+\b)?(?: ?[(\[][^)\]]{0,32}[)\]])?")  # as 'Abdomen 1 (mV)'
_MOST_ROWS = 4  # of groups, names, units and the like


def column_signals(
    lines: Sequence[str], separator: str, width: int, filled: int, labelled: bool
) -> list[Signal]:
    """One for each of `width` columns, of which the first `filled` reach to the last that has values.

    If the rows are `labelled` in their first column, the header may lack a cell for it, as R writes it.
    """
    lines = [line for line in lines if any(split(line, separator))]
    lines = lines[-_MOST_ROWS:]
    names = units = None
    for line in reversed(lines):
        row = _fitting(line, separator, range(filled, width + 1))
        cells = split(line, separator)
        if labelled and 1 < len(cells) == filled - 1 and not is_comment(line):
            row = row if row and separator == SPACES else ["", *cells]
        if row and units is None and _is_units_row(row):
            units = row
        elif row and names is None and _is_names_row(row):
            names = row
        elif names or units:
            break
    if names is None and units is None and lines:
        _check_is_title(lines[-1], separator, filled)
    if names is None and units:  # one row of both, as in 'time, mV'
        names = ["" if is_unit(without_brackets(cell)) or is_missing(cell) else cell for cell in units]
        units = ["" if name else cell for name, cell in zip(names, units, strict=True)]
    count = max(width, len(names or ()))
    names, units = ([*(row or ()), *[""] * count][:count] for row in (names, units))
    return labelled_signals(names, units)


def is_numbering(row: Sequence[str]) -> bool:
    """Whether a row numbers the columns, as pandas does when they have no names."""
    cells = [cell for cell in (row if row[0].isdecimal() else row[1:]) if cell]
    return len(cells) > 1 and any(cells == [str(start + i) for i in range(len(cells))] for start in (0, 1))


def _fitting(line: str, separator: str, counts: range) -> list[str] | None:
    """The cells of a line, if there is one for each column."""
    if is_comment(line):
        line = line.lstrip().lstrip("#%/")
    if separator != SPACES and len(row := split(line, separator)) >= counts.start:
        return row
    spaced = _SPACED_NAME.findall(line)
    ways = split(line, SPACES), re.split(r"\s\s+|\t", line.strip()), spaced, re.split("[,;]", line), [line]
    return next(([tidy(cell) for cell in row] for row in ways if len(row) in counts), None)


def _is_units_row(row: Sequence[str]) -> bool:
    cells = [without_brackets(cell) for cell in row if not is_missing(cell)]
    units = [cell for cell in cells if is_unit(cell)]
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
    is_header = separator != SPACES and not is_comment(line) and not any(map(is_number, cells))
    if len(cells) > 1 and (is_header or any(why_not_a_lead(cell, "") == SCALP for cell in cells)):
        raise SourceError(f"the header names {len(cells)} columns, but the rows have {filled}")

"""The headings that acquisition programs put above their rows. To add a program, add its `Dialect`."""

from collections.abc import Sequence

from drivers.files.text.dialects import acqknowledge, arduino, labchart, labview, openbci, opensignals
from drivers.files.text.dialects.dialect import Dialect

_DIALECTS = [module.DIALECT for module in (labview, labchart, acqknowledge, openbci, opensignals, arduino)]
_FIRST_LINES = 8  # in which a signature stands; somebody may have put a title above it


def dialect_of(lines: Sequence[str]) -> Dialect | None:
    start = "\n".join(lines[:_FIRST_LINES])
    return next((dialect for dialect in _DIALECTS if dialect.signature.search(start)), None)

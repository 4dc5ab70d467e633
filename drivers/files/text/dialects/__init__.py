"""The headings that acquisition programs put above their rows. To add a program, add its `Dialect`."""

from collections.abc import Sequence
from dataclasses import replace

from drivers.files.text.dialects import acqknowledge, arduino, labchart, labview, openbci, opensignals
from drivers.files.text.dialects.dialect import Dialect, Heading

_DIALECTS = [module.DIALECT for module in (labview, labchart, acqknowledge, openbci, opensignals, arduino)]
_FIRST_LINES = 8  # in which a signature stands; somebody may have put a title above it


def dialect_of(lines: Sequence[str]) -> Dialect | None:
    start = "\n".join(lines[:_FIRST_LINES])
    return next((dialect for dialect in _DIALECTS if dialect.signature.search(start)), None)


def heading_of(dialect: Dialect, lines: Sequence[str]) -> Heading | None:
    """The first heading, which begins at the signature. Its length includes any title above that."""
    start = "\n".join(lines[:_FIRST_LINES])
    if not dialect.read_heading or not (signature := dialect.signature.search(start)):
        return None
    title_lines = start.count("\n", 0, signature.start())
    heading = dialect.read_heading(lines[title_lines:])
    return replace(heading, length=title_lines + heading.length)

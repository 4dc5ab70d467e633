"""The header of a continuous EDF+ or BDF+ file (https://www.edfplus.info/specs/edfplus.html).

edfio writes only a signal that is whole in memory, which is 400 MB for each hour of 55 channels at
1 kHz. So the export writes its own header, and streams the data records after it.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal

from streamer.offline.edf.scaling import Range

NUMBER_WIDTH, LABEL_WIDTH = 8, 16
YEARS = range(1985, 2085)  # what two digits can say
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


@dataclass(frozen=True, slots=True)
class Kind:
    name: str
    version: bytes
    sample_bytes: int

    @property
    def top(self) -> int:
        """The largest digital value; the smallest is -top - 1."""
        return (1 << 8 * self.sample_bytes - 1) - 1


EDF, BDF = Kind("EDF", b"0       ", 2), Kind("BDF", b"\xffBIOSEMI", 3)


@dataclass(frozen=True, slots=True)
class Framing:
    """A data record: a whole number of samples, in a duration that fits the header's eight characters."""

    samples: int
    duration_s: Decimal

    @classmethod
    def for_rate(cls, fs: float) -> "Framing":
        """About a second long, and as close to `fs` as the format can come."""
        second = max(round(fs), 1)
        framings = (cls(n, Decimal(f"{n / fs:.6f}"[:NUMBER_WIDTH])) for n in range(second, 2 * second + 1))
        return min(framings, key=lambda framing: abs(framing.samples / float(framing.duration_s) - fs))


def storable(span: Range) -> Range:
    """The range, widened to the nearest limits that the header can state."""
    return span._replace(
        low=float(_number(span.low, ROUND_FLOOR)), high=float(_number(span.high, ROUND_CEILING))
    )


def header(
    kind: Kind,
    started: datetime | None,
    framing: Framing,
    records: int,
    signals: Sequence[tuple[str, str, Range]],
    annotation_bytes: int,
) -> bytes:
    """`signals` holds the label, the unit and the `storable` range of each."""
    known = started if started and started.year in YEARS else None
    date = f"{known.day:02}-{MONTHS[known.month - 1]}-{known.year}" if known else "X"
    digital = -kind.top - 1, kind.top
    rows = [
        (label, "", unit, _number(span.low), _number(span.high), *digital, "", framing.samples, "")
        for label, unit, span in signals
    ]
    rows.append(
        (
            f"{kind.name} Annotations",
            "",
            "",
            "-1",
            "1",
            *digital,
            "",
            annotation_bytes // kind.sample_bytes,
            "",
        )
    )
    fields: list[tuple[object, int]] = [
        ("X X X X", 80),  # nothing about the patient
        (f"Startdate {date} X X fetalstream", 80),
        (f"{known or datetime(YEARS[0], 1, 1):%d.%m.%y%H.%M.%S}", 16),
        (256 * (len(rows) + 1), 8),
        (f"{kind.name}+C", 44),
        (records, 8),
        (f"{framing.duration_s.normalize():f}", 8),
        (len(rows), 4),
    ]
    for column, width in enumerate((LABEL_WIDTH, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
        fields += [(row[column], width) for row in rows]
    return kind.version + "".join(_ascii(str(text))[:width].ljust(width) for text, width in fields).encode()


def labels(channels: Sequence[str]) -> list[str]:
    """The channels' names as the header can hold them: short, ASCII, and still distinct."""
    taken = ["EDF Annotations", "BDF Annotations"]
    for channel in channels:
        label = name = _ascii(channel)[:LABEL_WIDTH].strip()
        number = 1
        while not label or label in taken:
            suffix = f"~{(number := number + 1)}"
            label = name[: LABEL_WIDTH - len(suffix)] + suffix
        taken.append(label)
    return taken[2:]


def _ascii(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).replace("\u03bc", "u")
    return re.sub(r"[^ -~]", "_", "".join(c for c in letters if not unicodedata.combining(c)))


def _number(value: float, rounding: str = ROUND_FLOOR) -> str:
    """In eight characters. An exponent keeps values as small as those in tesla."""
    for digits in range(NUMBER_WIDTH, 0, -1):
        number = Context(digits, rounding).create_decimal(repr(value)).normalize()
        for text in f"{number:f}", f"{number:e}":
            if len(text) <= NUMBER_WIDTH:
                return text
    raise ValueError(f"{value} does not fit an EDF header")

"""Measures and wraps text, and finds a font for every character that a user may have typed."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.ft2font import FT2Font

from drivers.channels import printable

FAMILY = "DejaVu Sans"  # comes with matplotlib
TEXT_PT = 8.0
MM_PER_INCH = 25.4
MM_PER_PT = MM_PER_INCH / 72


def typeset(text: str) -> tuple[str, list[str]]:
    """The text and the fonts to draw it in. A character that no font has is spelled out, not lost."""
    found = [(character, _family_with(character)) for character in printable(text)]
    shown = "".join(character if family else _spelled(character) for character, family in found)
    return shown, list(dict.fromkeys([FAMILY, *(family for _, family in found if family)]))


def width_mm(text: str, size: float = TEXT_PT) -> float:
    return sum(map(_ems, text)) * size * MM_PER_PT


def wrapped(text: str, room_mm: float, size: float = TEXT_PT) -> Iterator[str]:
    """Lines that fit, broken between words where there are any. Empty text is one empty line."""
    rest = " ".join(printable(text).split())
    while (count := _fitting(rest, room_mm, size)) < len(rest):
        count = rest.rfind(" ", 0, count + 1) + 1 or max(count, 1)
        yield rest[:count].rstrip()
        rest = rest[count:]
    yield rest


def shortened(text: str, room_mm: float, size: float = TEXT_PT) -> str:
    if width_mm(text, size) <= room_mm:
        return text
    return text[: _fitting(text, room_mm - width_mm("…", size), size)].rstrip() + "…"


def _fitting(text: str, room_mm: float, size: float) -> int:
    for count, character in enumerate(text):
        if (room_mm := room_mm - width_mm(character, size)) < 0:
            return count
    return len(text)


def _spelled(character: str) -> str:
    return f"[U+{ord(character):04X}]"


@cache
def _ems(character: str) -> float:
    if (family := _family_with(character)) is None:
        return sum(map(_ems, _spelled(character)))
    font = _font(family)
    font.set_size(100, 72)
    return font.load_char(ord(character)).linearHoriAdvance / 65536 / 100


@cache
def _family_with(character: str) -> str | None:
    if _font(FAMILY).get_char_index(ord(character)):
        return FAMILY
    # The Last Resort font has every character, as a box.
    regular = {font.name for font in fontManager.ttflist if (font.weight, font.style) == (400, "normal")}
    for family in sorted(name for name in regular if "Last Resort" not in name):
        with suppress(OSError, RuntimeError, ValueError):  # a font that has gone, or cannot be read
            if (font := _font(family)).scalable and font.get_char_index(ord(character)):
                return family
    return None


def _font(family: str) -> FT2Font:
    return get_font(findfont(FontProperties(family=[family]), fallback_to_default=False))

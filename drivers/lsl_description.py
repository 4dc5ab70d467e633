"""The channels of an LSL stream, from the XML description that a live stream and an XDF file share."""

import math
import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from drivers import limits

# mne-lsl writes a unit as a power of ten, of the SI unit that goes with the channel's type.
_SI_UNITS = {
    **dict.fromkeys(("ecg", "fecg", "ekg", "eeg", "emg", "eog", "exg", "bio"), "V"),
    **dict.fromkeys(("mag", "meg", "mcg", "fmcg", "opm", "ref_meg"), "T"),
    "grad": "T/m",
}
_POWER_OF_TEN = re.compile(r"[+-]?\d{1,2}")
_POSITIONS = (  # the elements that hold x and y, and their unit in metres
    ("loc/R0x", "loc/R0y", 1.0),  # mne-lsl
    ("location/X", "location/Y", 1e-3),  # XDF's conventions
)


class Channel(NamedTuple):
    """Texts are empty where the description has none."""

    name: str
    unit: str
    type: str
    position: tuple[float, float] | None


def described_channels(info: Element, count: int) -> list[Channel]:
    """One for each of `count` channels, even if the stream's `<info>` describes fewer."""
    limits.check_channels(count)
    elements = [*info.findall("desc/channels/channel"), *[Element("channel")] * count][:count]
    return [
        Channel(
            _text(element, "label") or _text(element, "name"),
            _unit(_text(element, "unit"), _text(element, "type") or _text(info, "type")),
            _text(element, "type"),
            _position(element),
        )
        for element in elements
    ]


def _text(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()[: limits.NAME_CHARACTERS]


def _unit(stated: str, channel_type: str) -> str:
    if _POWER_OF_TEN.fullmatch(stated):
        si_unit = _SI_UNITS.get(channel_type.casefold())
        return f"1e{int(stated)} {si_unit}" if si_unit else ""
    return "" if stated.casefold() == "none" else stated


def _position(element: Element) -> tuple[float, float] | None:
    for x_tag, y_tag, metres in _POSITIONS:
        try:
            x, y = float(_text(element, x_tag)), float(_text(element, y_tag))
        except ValueError:
            continue
        if math.isfinite(x + y):
            return x * metres, y * metres
    return None

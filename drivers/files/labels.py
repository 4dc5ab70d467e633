"""Splits a column's label, such as 'Abdomen 1 (mV)' or 'time_s', into a name and a unit."""

import re
from collections.abc import Sequence
from dataclasses import replace

from drivers.channel_kinds import why_not_a_lead
from drivers.files.record import Signal
from drivers.files.text.cells import is_missing, tidy
from drivers.units import OTHER, SECONDS, is_lead_unit

_BRACKETED = re.compile(r"(.*)[(\[{](?:in )?([^(\[{]*)[)\]}]")
_SUFFIXED = re.compile(r"(.*\S)(?: in |[_/, ])\s*([^\W\d_]+)")
_JOINED_TIME = re.compile(r"((?i:.*time(?:stamp)?|elapsed))([A-Z][A-Za-z]*)")  # as 'TimeMs'
_ONLY_A_UNIT = re.compile(r"[mun\u03bc][Vv]|[npf]T|\w{3,}|мВ")  # 'V' and 'PT' also name places on the body
_TIME_NAME = re.compile(
    r"^t$|(?<![a-z])(times?|time ?stamps?|datetime|elapsed|zeit|temps|tiempo|tempo|tijd|czas|время|χρόνος)"
    r"(?![a-z])|时间|時間|時刻|시간".replace("ς", "\u03c3")  # as casefold spells it
)
_LONGEST = 256  # characters of a name with its unit


def labelled_signals(
    labels: Sequence[str], units: Sequence[str] | None = None, common_unit: str = ""
) -> list[Signal]:
    """A signal for each label. `units` are those stated apart; `common_unit` is for leads that have none.

    A last word such as the V of 'Lead V' is a unit only if the other leads have units too.
    """
    labels = [tidy(label)[:_LONGEST] for label in labels]
    signals = [named(label, unit) for label, unit in zip(labels, units or [""] * len(labels), strict=True)]
    bare = [c for c, signal in enumerate(signals) if not signal.unit and _may_be_a_lead(signal)]
    for column, label in enumerate(labels):
        if bare and not (units and units[column]) and _may_end_in_a_place(label):
            signals[column] = Signal(label, common_unit)
    for column in bare:
        signals[column] = replace(signals[column], unit=common_unit)
    return signals


def named(label: str, unit: str = "") -> Signal:
    """A signal from one label, and from the unit that is stated apart, if any."""
    label, unit = tidy(label)[:_LONGEST], without_brackets(tidy(unit))
    bracketed = _BRACKETED.fullmatch(label)
    suffixed = _SUFFIXED.fullmatch(label) or _JOINED_TIME.fullmatch(label)
    if bracketed and is_unit(bracketed[2].strip()):
        label, stated = bracketed[1].strip(" _"), bracketed[2].strip()
    elif suffixed and _is_unit_of(suffixed[1], suffixed[2], unit):
        label, stated = suffixed[1].rstrip(" ,/").removesuffix(" in"), suffixed[2]
    else:
        stated = ""
    return Signal(label, unit if is_unit(unit) else stated or ("" if is_missing(unit) else unit))


def without_brackets(unit: str) -> str:
    return unit.strip("()[]{} ")


def is_unit(text: str) -> bool:
    return is_lead_unit(text) or text.casefold() in (*SECONDS, *OTHER, "a.u.", "adu", "counts")


def is_time(signal: Signal) -> bool:
    """Whether its name or unit says that a column holds time."""
    return bool(_TIME_NAME.search(signal.name.casefold())) or time_unit_s(signal) is not None


def time_unit_s(signal: Signal) -> float | None:
    """The unit of a time column in seconds, where it is stated, or stands in place of a name."""
    return SECONDS.get((signal.unit or signal.name).casefold())


def _is_unit_of(name: str, suffix: str, stated_apart: str) -> bool:
    if suffix in ("T", "t", "S") or not is_unit(suffix):  # these name places too
        return False
    if is_lead_unit(suffix):
        return not stated_apart or suffix == stated_apart or bool(_ONLY_A_UNIT.fullmatch(suffix))
    return suffix.casefold() != "g" or bool(why_not_a_lead(name, ""))  # 'accel_g', but not 'Lead G'


def _may_be_a_lead(signal: Signal) -> bool:
    return not is_time(signal) and not why_not_a_lead(signal.name, "")


def _may_end_in_a_place(label: str) -> bool:
    suffixed = _SUFFIXED.fullmatch(label)
    return bool(suffixed and is_lead_unit(suffixed[2]) and not _ONLY_A_UNIT.fullmatch(suffixed[2]))

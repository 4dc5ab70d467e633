"""The names of pairs of hearts, and what a swap does to a name."""

from collections.abc import Mapping
from typing import TypeVar

from processors.events import FETUSES, MOTHER, Swap

T = TypeVar("T")

MAX_NAME_LENGTH = 200  # of the name that a user gives a fetus
_ORDER = (MOTHER, *FETUSES)


def pair_name(*hearts: str) -> str:
    """As in ``mother-A`` and ``A-B``, in whichever order the hearts are given."""
    return "-".join(sorted(hearts, key=_ORDER.index))


def after_swap(label: str, swap: Swap) -> str:
    """The new name of a heart or a pair. Any other label is left as it is."""
    exchange = {swap.first: swap.second, swap.second: swap.first}
    hearts = [exchange.get(heart, heart) for heart in label.split("-")]
    return pair_name(*hearts) if len(hearts) > 1 else hearts[0]


def swapped(by_label: Mapping[str, T], swap: Swap) -> dict[str, T]:
    """Each value under its new label, in the order of the labels."""
    moved = {after_swap(label, swap): value for label, value in by_label.items()}
    return {label: moved[label] for label in _ORDER if label in moved}

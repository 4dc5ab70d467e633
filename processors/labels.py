"""The names of pairs of hearts, and what a swap does to a name."""

from collections.abc import Sequence
from itertools import combinations

from processors.events import FETUSES, MOTHER, Swap

_ORDER = (MOTHER, *FETUSES)


def pair_name(*hearts: str) -> str:
    """As in ``mother-A`` and ``A-B``, in whichever order the hearts are given."""
    return "-".join(sorted(hearts, key=_ORDER.index))


def pairs_of(hearts: Sequence[str]) -> list[str]:
    """Every pair of `hearts`."""
    return [pair_name(*pair) for pair in combinations(hearts, 2)]


def after_swap(label: str, swap: Swap) -> str:
    """The new name of a heart or a pair. Any other label is left as it is."""
    exchange = {swap.first: swap.second, swap.second: swap.first}
    hearts = [exchange.get(heart, heart) for heart in label.split("-")]
    return pair_name(*hearts) if len(hearts) > 1 else hearts[0]

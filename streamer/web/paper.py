"""The CTG's history, kept as pages of the paper that a browser draws."""

import math
from base64 import b64decode, b64encode
from functools import partial

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from processors import Rates, UterineActivity
from streamer.web.feed import Feed, Message

ROWS_PER_S = 4
PAGE_ROWS = 120  # the current page is sent again with each row, so it is short
STEPS_PER_UNIT = 10  # values are stored as int16, in tenths
BLANK = -1
MAX_STEPS = 2**15 - 1
UTERINE_STEP_S = 1.0


def pack(values: ArrayLike, dtype: DTypeLike) -> str:
    """An array as text, a fraction of the size of JSON and able to hold NaN."""
    with np.errstate(over="ignore"):
        return b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


class Paper:
    """Rows of each heart's rate and then uterine activity. A row that is never written stays blank.

    The pages are a ring buffer, allocated at the start, so that memory does not grow as it fills.
    """

    def __init__(self, feed: Feed, hearts: tuple[str, ...], hours: float) -> None:
        self._feed = feed
        self._hearts = hearts
        self._kept_pages = math.ceil(hours * 3600 * ROWS_PER_S / PAGE_ROWS) + 1
        self._ring = np.full((self._kept_pages, PAGE_ROWS, len(hearts) + 1), BLANK, dtype=np.int16)
        self._pages = np.full(self._kept_pages, -1)  # the page number held in each slot

    @property
    def description(self) -> dict[str, int]:
        """What a browser needs in order to read the pages."""
        return {
            "rows_per_s": ROWS_PER_S,
            "page_rows": PAGE_ROWS,
            "steps_per_unit": STEPS_PER_UNIT,
            "kept_pages": self._kept_pages,
        }

    def write_rates(self, rates: Rates) -> None:
        steps = [_steps(rates.bpm.get(heart)) for heart in self._hearts]
        self._write(round(rates.time_s * ROWS_PER_S), slice(-1), steps)

    def write_uterine(self, uterine: UterineActivity) -> None:
        first = round(uterine.time_s * ROWS_PER_S)
        for row in range(max(first, 0), first + round(UTERINE_STEP_S * ROWS_PER_S)):
            self._write(row, slice(-1, None), [_steps(uterine.level)])

    def restore(self, page: int, packed: str) -> None:
        """Fill the blanks of a page from a message of another Paper with the same hearts."""
        if (rows := self._rows_of(page)) is not None:
            recorded = np.frombuffer(b64decode(packed), "<i2").reshape(rows.shape)
            np.copyto(rows, recorded, where=rows == BLANK)

    def _write(self, row: int, columns: slice, steps: list[int]) -> None:
        if (rows := self._rows_of(row // PAGE_ROWS)) is not None:
            rows[row % PAGE_ROWS, columns] = steps

    def _rows_of(self, page: int) -> NDArray[np.int16] | None:
        """A page to write on, which browsers will be sent again. None if it has left the ring."""
        slot = page % self._kept_pages
        if page < self._pages[slot]:
            return None
        if page > self._pages[slot]:
            self._pages[slot] = page
            self._ring[slot] = BLANK
        self._feed.put(("paper", slot), partial(self._message, slot))
        rows: NDArray[np.int16] = self._ring[slot]
        return rows

    def _message(self, slot: int) -> Message:
        return {"type": "paper", "page": int(self._pages[slot]), "rows": pack(self._ring[slot], "<i2")}


def _steps(value: float | None) -> int:
    """A toco can read below zero, which must not pass for a gap."""
    if value is None or not math.isfinite(value):
        return BLANK
    return min(max(round(value * STEPS_PER_UNIT), 0), MAX_STEPS)

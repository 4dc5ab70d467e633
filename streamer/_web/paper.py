"""The CTG's history, kept as pages of the paper that a browser draws."""

import math
from base64 import b64encode

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from processors import Rates, UterineActivity
from streamer._web.feed import Feed

ROWS_PER_S = 4
PAGE_ROWS = 120  # the current page is sent again with each row, so it is short
STEPS_PER_UNIT = 10
BLANK = -1
OPEN_PAGES = 4  # uterine activity is reported some 20 s late, so earlier pages are still written on
UTERINE_STEP_S = 1.0


def pack(values: ArrayLike, dtype: DTypeLike) -> str:
    """An array as text, a fraction of the size of JSON and able to hold NaN."""
    with np.errstate(over="ignore"):
        return b64encode(np.asarray(values).astype(dtype).tobytes()).decode()


class Paper:
    """Rows of each heart's rate and then uterine activity. A row that is never written stays blank."""

    def __init__(self, feed: Feed, hearts: tuple[str, ...], hours: float) -> None:
        self._feed = feed
        self._hearts = hearts
        self._kept_pages = math.ceil(hours * 3600 * ROWS_PER_S / PAGE_ROWS) + 1
        self._open: dict[int, NDArray[np.int16]] = {}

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

    def _write(self, row: int, columns: slice, steps: list[int]) -> None:
        page = row // PAGE_ROWS
        if page not in self._open:
            if page < min(self._open, default=0):
                return
            self._open = {kept: rows for kept, rows in self._open.items() if kept > page - OPEN_PAGES}
            self._open[page] = np.full((PAGE_ROWS, len(self._hearts) + 1), BLANK, dtype=np.int16)
        self._open[page][row % PAGE_ROWS, columns] = steps
        message = {"type": "paper", "page": page, "rows": pack(self._open[page], "<i2")}
        self._feed.put(("paper", page % self._kept_pages), message)


def _steps(value: float | None) -> int:
    return round(value * STEPS_PER_UNIT) if value is not None and math.isfinite(value) else BLANK

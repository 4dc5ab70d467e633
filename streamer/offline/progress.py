"""What the offline commands say on standard error while they work. Bars are drawn only on a terminal."""

import sys
import threading
from collections.abc import Iterable, Iterator
from typing import NoReturn

from tqdm import tqdm

from drivers import StreamInfo
from drivers.channels import printable
from processors import Event

tqdm.set_lock(threading.RLock())  # tqdm's default lock is a semaphore, which a killed worker leaks


def warn(message: str) -> None:
    """Print one line on standard error, without the control characters of a file's or a user's text."""
    print("fetalstream:", printable(message), file=sys.stderr)


def record_bar(records: int) -> "tqdm[NoReturn]":
    return tqdm(total=records, unit=" records", leave=False, disable=None)


def with_progress(
    events: Iterable[Event], info: StreamInfo, wanted: bool = True, *, anywhere: bool = False
) -> Iterator[Event]:
    """The same events, with a bar that shows how far through the signal they have come.

    `anywhere` draws it without a terminal too, as in a notebook.
    """
    only_on_terminal = wanted and not anywhere
    total_s = info.length and round(info.length / info.fs)
    with tqdm(total=total_s, unit=" s", leave=False, disable=None if only_on_terminal else not wanted) as bar:
        for event in events:
            if not bar.disable and event.time_s >= bar.n + 1:
                bar.update(int(event.time_s) - bar.n)
            yield event

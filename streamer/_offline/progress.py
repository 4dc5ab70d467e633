"""What the offline commands say on standard error while they work. Bars are drawn only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from tqdm import tqdm

from drivers import StreamInfo
from drivers._channels import printable


def tell(message: str) -> None:
    """One line, in which a file's or a user's text cannot steer the terminal."""
    print("fetalstream:", printable(message), file=sys.stderr)


def record_bar(records: int) -> "tqdm[NoReturn]":
    return tqdm(total=records, unit=" records", leave=False, disable=None)


@contextmanager
def progress_bar(info: StreamInfo, wanted: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the time reached in the signal."""
    total_s = info.length and round(info.length / info.fs)
    with tqdm(total=total_s, unit=" s", leave=False, disable=None if wanted else True) as bar:

        def reached(time_s: float) -> None:
            if not bar.disable and time_s >= bar.n + 1:
                bar.update(int(time_s) - bar.n)

        yield reached

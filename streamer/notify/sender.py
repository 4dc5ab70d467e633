"""Delivery to one destination, which retries by itself and delays no other."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from streamer.notify.backlog import FIRST_RETRY_S, Backlog
from streamer.notify.destination import Destination
from streamer.notify.notices import Notice


class Sender:
    """`report` is given a line for the log."""

    def __init__(self, destination: Destination, report: Callable[[str], None]) -> None:
        self.name = destination.name
        self.backlog = Backlog()
        self._destination = destination
        self._report = report
        self._added = asyncio.Event()
        self._problem: str | None = None

    def add(self, notice: Notice) -> None:
        self.backlog.add(notice, time.monotonic())
        self._prune()
        self._added.set()

    async def run(self) -> None:
        # A thread of its own: destinations that hang would use up the loop's, which MQTT connects with.
        thread = ThreadPoolExecutor(1)
        try:
            while await self._added.wait():
                while self.backlog:
                    if not await self._send_next(thread):
                        await asyncio.sleep(FIRST_RETRY_S)
                self._added.clear()
        finally:
            thread.shutdown(wait=False)

    async def _send_next(self, thread: ThreadPoolExecutor) -> bool:
        self._prune()
        if not (waiting := self.backlog.next(time.monotonic())):
            return False
        problem = await asyncio.wrap_future(thread.submit(self._destination.send, waiting.notice))
        if problem != self._problem:
            self._problem = problem
            self._report(f"{self.name}: {problem}; trying again" if problem else f"{self.name} works again")
        if problem:
            self.backlog.postpone(waiting, time.monotonic())
        else:
            self.backlog.remove(waiting)
        return not problem

    def _prune(self) -> None:
        for dropped in self.backlog.give_up(time.monotonic()):
            self._report(f"{self.name} never got: {dropped.title}")

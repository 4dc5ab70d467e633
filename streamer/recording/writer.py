"""The thread that waits for the disk, so that nothing else does."""

import errno
import logging
import math
import threading
import time
from collections import deque
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from streamer.recording.layout import Header
from streamer.recording.part_file import FOOTER_BYTES, Entry, Part

FLUSH_S = 0.25  # a killed process loses what it has not handed to the system
BATCH_BYTES = 1 << 20  # the most in one write; this much does not wait for FLUSH_S
RETRY_S = 1.0
STUCK_S = 5.0  # a write that takes longer counts as a failure
SETTLE_S = 5.0  # a failure is over after this long without another, so that the alarm does not flicker
NO_SPACE = errno.ENOSPC, errno.EDQUOT

log = logging.getLogger(__name__)


class Writer:
    """Queues entries and writes them in order, keeping those that the disk refuses until it takes them.

    With `open_now`, raises OSError if the folder cannot be used. A full disk is only a fault.
    """

    def __init__(self, folder: Path, header: Header, part_bytes: int, *, open_now: bool = True) -> None:
        self._folder, self._header, self._part_bytes = folder, header, part_bytes
        self._part: Part | None = None
        self.path = folder
        self.queued_bytes = 0
        self._queue: deque[Entry] = deque()
        self._changed = threading.Condition()
        self._closing = False
        self._busy_since: float | None = None
        self._failure = "", -math.inf
        try:
            if open_now:
                self._open()
        except OSError as error:
            if error.errno not in (*NO_SPACE, errno.EFBIG):
                raise
            self.fail(error.strerror or str(error))
        self._thread = threading.Thread(target=self._run, name="recorder", daemon=True)
        self._thread.start()

    @property
    def fault(self) -> str:
        """Why the recording is at fault; empty while writing works."""
        now, busy_since, (cause, failed_at) = time.monotonic(), self._busy_since, self._failure
        if busy_since is not None and now - busy_since > STUCK_S:
            return "the disk does not answer"
        if now - failed_at < SETTLE_S:
            return cause
        return "" if self._thread.is_alive() or self._closing else "the recorder has stopped"

    def fail(self, cause: str) -> None:
        self._failure = cause, time.monotonic()

    def put(self, entry: Entry) -> None:
        with self._changed:
            self._queue.append(entry)
            self.queued_bytes += len(entry.data)
            if self.queued_bytes >= BATCH_BYTES:
                self._changed.notify()

    def close(self) -> None:
        """Write the rest, waiting only while the disk makes progress."""
        with self._changed:
            self._closing = True
            self._changed.notify()
        before = None
        while self._thread.is_alive() and before != self.queued_bytes:
            before = self.queued_bytes
            self._thread.join(STUCK_S)
        if self.queued_bytes:
            log.warning("the end of the recording was not written: %s", self.fault)

    def _run(self) -> None:
        writable, closing = True, False
        while not closing:
            with self._changed:
                if writable:
                    self._changed.wait_for(lambda: self._closing or self.queued_bytes >= BATCH_BYTES, FLUSH_S)
                else:
                    self._changed.wait_for(lambda: self._closing, RETRY_S)
                closing = self._closing
            writable = self._drain()
        self._leave_part()

    def _drain(self) -> bool:
        try:
            remaining = len(self._queue)
            while remaining:
                self._busy_since = time.monotonic()
                remaining -= self._write_batch(remaining)
        except OSError as error:
            self.fail(error.strerror or str(error))
            # Space may be freed, and the same file then goes on. Other failures may be the file's own.
            if error.errno not in NO_SPACE:
                self._leave_part()
            return False
        except Exception as error:  # nothing may end this thread: it goes on in a new part
            self.fail(f"the recorder failed ({type(error).__name__})")
            self._leave_part()
            return False
        finally:
            self._busy_since = None
        return True

    def _write_batch(self, most: int) -> int:
        limit = self._part_bytes - FOOTER_BYTES
        if self._part and self._part.removed:
            self.fail("its file was deleted")
            self._leave_part()
        if self._part and not self._part.empty and self._part.size + len(self._queue[0].data) > limit:
            self._leave_part()
        part = self._part or self._open()
        room = min(limit - part.size, BATCH_BYTES)
        batch: list[Entry] = []
        size = 0
        with self._changed:
            for entry in self._queue:
                if batch and (len(batch) == most or size + len(entry.data) > room):
                    break
                batch.append(entry)
                size += len(entry.data)
        part.append(batch)
        with self._changed:
            for _ in batch:
                self._queue.popleft()
            self.queued_bytes -= size
        return len(batch)

    def _open(self) -> Part:
        self._part = Part(self._folder, self._header)
        self.path = self._part.path
        return self._part

    def _leave_part(self) -> None:
        part, self._part = self._part, None
        if part is None:
            return
        try:
            part.close()
        except OSError as error:
            self.fail(error.strerror or str(error))
        if part.empty:  # or a failing disk would be left with a file for each attempt
            with suppress(OSError):
                part.path.unlink()
        else:
            self._header = replace(self._header, part=part.number + 1)

"""What a bed on a device keeps on disk, to resume after a kill. docs/monitoring.md describes it."""

import contextlib
import hashlib
import json
import logging
import os
import re
import threading
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import filelock
import platformdirs

from processors import Settings
from streamer import payloads as _payloads
from streamer.bed import Undelivered
from streamer.errors import InputError
from streamer.mqtt.client import topic
from streamer.service.admission import AdmissionRecord
from streamer.structure import build

log = logging.getLogger(__name__)

VERSION = 1
MAX_BYTES = 16 << 20  # many times the templates of triplets on the largest array
MAX_NAME_LENGTH = 40  # of the bed's name in the file's
WAIT_S = 1.0  # the longest that a slow disk may hold up an alarm


@dataclass(frozen=True, slots=True, kw_only=True)
class TimeAxis:
    """What runs must share to count time from the same sample, and to go into the same recording."""

    recording_id: str
    started: float  # Unix time of sample 0
    fs: float
    channels: tuple[str, ...]
    units: tuple[str, ...]
    toco: str | None
    settings: Settings


@dataclass(frozen=True, slots=True, kw_only=True)
class SavedState:
    saved: float  # Unix time
    admission: AdmissionRecord
    axis: TimeAxis
    position: int  # samples
    monitor: dict[str, Any] | None  # `Monitor.snapshot`; None in standby
    # For each of the latest runs, the serial of the last alarm change that this state takes account of.
    serials: dict[str, int] = field(default_factory=dict)
    undelivered: Undelivered = ()


def state_folder() -> Path:
    if home := os.environ.get("XDG_STATE_HOME"):
        return Path(home, "fetalstream")
    if of_unit := os.environ.get("STATE_DIRECTORY"):  # systemd's StateDirectory=
        return Path(of_unit.partition(":")[0])
    return platformdirs.user_state_path("fetalstream", appauthor=False)


class StateFile:
    """One bed's file. It is written on a thread of its own, and a failure to write stops nothing."""

    def __init__(self, bed: str) -> None:
        self._bed = bed
        # The hash tells apart names that differ only in case, or in what a file's name cannot hold.
        readable = re.sub(r"[^\w-]+", "_", bed, flags=re.ASCII)[:MAX_NAME_LENGTH]
        self.path = state_folder() / f"{readable}-{hashlib.sha256(bed.encode()).hexdigest()[:8]}.json"
        self.latest: SavedState | None = None
        self.undelivered: Undelivered = ()
        self.failing = False
        self._lock_path = self.path.with_suffix(".lock")
        self._lock = filelock.FileLock(self._lock_path, timeout=0, mode=0o600)
        self._revision = self._written = 0  # of the content, and of the file
        self._changed = threading.Condition()
        self._closed = False

    def check_free(self) -> None:
        """Raises InputError if a bed of this name runs on a device on this machine."""
        if os.path.exists(self._lock_path):  # noqa: PTH110 (never raises)
            self._acquire()
            self._lock.release()

    def open(self) -> None:
        """Take the file, and read it into `latest`. Raises InputError if another bed has it."""
        self._acquire()
        try:
            self.latest = self._read()
            self.undelivered = self.latest.undelivered
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, RecursionError) as error:
            self.set_aside(error)
        threading.Thread(target=self._run, name="state", daemon=True).start()

    def close(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._written == self._revision, WAIT_S)
            self._closed = True
            self._changed.notify_all()
        self._lock.release()

    def save(self, state: SavedState, *, wait: bool) -> None:
        with self._changed:
            self.latest = state
            revision = self._revise()
            if wait and not self._changed.wait_for(
                lambda: self._written >= revision, 0 if self.failing else WAIT_S
            ):
                self.failing = True

    def keep_undelivered(self, messages: Undelivered) -> None:
        with self._changed:
            if messages != self.undelivered:
                self.undelivered = messages
                self._revise()

    @property
    def serials(self) -> dict[str, int]:
        return self.latest.serials if self.latest else {}

    def set_aside(self, error: Exception) -> None:
        """Keep a file that cannot be resumed from under another name, and say so."""
        # Other messages may quote the content, and with it the patient's identifier.
        cause = error.strerror if isinstance(error, OSError) else "it is damaged"
        if isinstance(error, _NewerVersionError):
            cause = "a later release wrote it"
        log.warning(
            "Nothing is resumed from the state file %s: %s. Monitoring starts afresh", self.path, cause
        )
        self.latest = None
        with contextlib.suppress(OSError):
            self.path.replace(self.path.with_suffix(".unreadable"))

    def _revise(self) -> int:
        self._revision += 1
        self._changed.notify_all()
        return self._revision

    def _acquire(self) -> None:
        try:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock.acquire()
        except filelock.Timeout:
            raise InputError(
                f"a bed named {self._bed} is already running on this machine: give each its own --bed"
            ) from None
        except (OSError, NotImplementedError):  # the first write will say what is wrong with the folder
            pass

    def _read(self) -> SavedState:
        with self.path.open("rb") as file:
            content = json.loads(file.read(MAX_BYTES))
        if not isinstance(content, dict) or type(content.get("version")) is not int:
            raise ValueError("it states no version")
        if content["version"] > VERSION:
            raise _NewerVersionError
        state = build(SavedState, content, strict=False)
        for name, body in state.undelivered:
            _payloads.loads(body)
            if not re.fullmatch(re.escape(topic(self._bed, "alarms")) + r"/[\w-]+/\w+", name):
                raise ValueError("a message is none of this bed's alarms")
        return state

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._closed or (self.latest and self._written < self._revision)
                )
                if self._closed or not self.latest:
                    return
                revision, state = self._revision, replace(self.latest, undelivered=self.undelivered)
            try:
                self._write(state)
                self.failing = False
            except Exception as error:  # the next state may be written, so this thread must go on
                if not self.failing:
                    cause = error.strerror if isinstance(error, OSError) else repr(error)
                    log.warning("Cannot write %s: %s. Alarms will not outlive a restart", self.path, cause)
                self.failing = True
            with self._changed:
                self._written = revision
                self._changed.notify_all()

    def _write(self, state: SavedState) -> None:
        """Whole or not at all, whenever the process is killed or the power fails."""
        fields = {name: getattr(state, name) for name in state.__slots__}
        text = json.dumps({"version": VERSION, **fields}, default=asdict)
        self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        staged = self.path.with_suffix(".new")
        with open(staged, "wb", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        staged.replace(self.path)


class _NewerVersionError(ValueError):
    pass

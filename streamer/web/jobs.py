"""Long work on a recording, done in a child process so that it cannot delay the monitor."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import streamer

TIMEOUT_S = 30 * 60  # far beyond a day's report on a busy machine
NICENESS = 10  # the monitor comes first


class JobError(Exception):
    """Its text is one line, fit to show."""


async def recorded_paper(path: Path) -> bytes:
    """The JSON that `streamer.web.recorded` writes. Raises JobError."""
    return await _run("streamer.web.recorded", path)


async def report(path: Path, paper: str) -> bytes:
    """The PDF that `fetalstream report` writes. Raises JobError."""
    try:
        with tempfile.TemporaryDirectory(prefix="fetalstream-") as folder:
            pdf = Path(folder, "report.pdf")
            await _run("streamer", "report", path, "--paper", paper, "--out", pdf)
            return await asyncio.to_thread(pdf.read_bytes)
    except OSError as error:
        raise JobError(f"the report cannot be written: {error.strerror}") from error


async def _run(module: str, *arguments: str | Path) -> bytes:
    """The child's output. It does not outlive a cancellation or the timeout.

    Not asyncio's subprocesses: on Windows the selector loop, which MQTT needs, has none.
    """
    try:
        child = _start(module, arguments)
    except OSError as error:
        raise JobError(f"it cannot be started: {error.strerror}") from error
    try:
        output, errors = await asyncio.to_thread(child.communicate, timeout=TIMEOUT_S)
    except subprocess.TimeoutExpired:
        raise JobError(f"it took longer than {TIMEOUT_S // 60} minutes") from None
    finally:
        child.kill()
    if child.returncode != 0:
        lines = errors.decode(errors="replace").strip().splitlines()
        raise JobError(lines[-1] if lines else "it was stopped")
    return output


def _start(module: str, arguments: tuple[str | Path, ...]) -> subprocess.Popen[bytes]:
    absolute = [each.absolute() if isinstance(each, Path) else each for each in arguments]
    child = subprocess.Popen(
        [sys.executable, "-m", module, *absolute],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        cwd=Path(streamer.__file__).parents[1],  # `-m` looks here first, so the same code runs
    )
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, NICENESS)
    return child

"""Long work on a recording, done in a child process so that it cannot delay the monitor."""

import asyncio
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import streamer

TIMEOUT_S = 30 * 60  # a report analyses the whole recording again
NICENESS = 10
POLL_S = 0.1
STOP_S = 1.0


class JobError(Exception):
    """Its text is one line, fit to show."""


async def recorded_paper(path: Path) -> bytes:
    """The JSON that `streamer.web.recorded` writes. Raises JobError."""
    return await _run("streamer.web.recorded", str(path.absolute()))


async def report(path: Path, paper: str) -> bytes:
    """The PDF that `fetalstream report` writes. Raises JobError."""
    try:
        with tempfile.TemporaryDirectory(prefix="fetalstream-") as folder:
            pdf = Path(folder, "report.pdf")
            await _run("streamer", "report", str(path.absolute()), "--paper", paper, "--out", str(pdf))
            return await asyncio.to_thread(pdf.read_bytes)
    except OSError as error:
        raise JobError(f"the report cannot be written: {error.strerror}") from error


async def _run(module: str, *arguments: str) -> bytes:
    """Not asyncio's subprocesses: on Windows the selector loop, which MQTT needs, has none."""
    try:
        with tempfile.TemporaryFile() as output, tempfile.TemporaryFile() as errors:
            child = await asyncio.to_thread(
                subprocess.Popen,
                [sys.executable, "-m", module, *arguments],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=errors,
                cwd=Path(streamer.__file__).parents[1],  # `-m` looks here first, so the same code runs
            )
            if await _wait(child) != 0:
                errors.seek(0)
                lines = errors.read().decode(errors="replace").strip().splitlines()
                raise JobError(lines[-1] if lines else "it was stopped")
            output.seek(0)
            return await asyncio.to_thread(output.read)
    except TimeoutError:
        raise JobError(f"it took longer than {TIMEOUT_S // 60} minutes") from None
    except OSError as error:
        raise JobError(f"it cannot be started: {error.strerror}") from error


async def _wait(child: "subprocess.Popen[bytes] | subprocess.Popen[str]") -> int:
    """The child's exit status. It does not outlive a cancellation or the timeout."""
    try:
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.setpriority(os.PRIO_PROCESS, child.pid, NICENESS)
        async with asyncio.timeout(TIMEOUT_S):
            while (status := child.poll()) is None:
                await asyncio.sleep(POLL_S)
        return status
    finally:
        child.kill()
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(STOP_S)

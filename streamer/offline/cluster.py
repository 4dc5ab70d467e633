"""Runs the records of `analyze` on a Dask cluster.

A worker reads the record at its own path and sends the result files back. Only the client writes to
the output folder, so a worker that dies leaves nothing there, and Dask gives its record to another.
"""

import logging
import os
import re
import tempfile
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any, cast

from drivers import SourceError
from streamer.errors import InputError, RunError
from streamer.offline import results
from streamer.offline.progress import warn
from streamer.offline.results import Job, Outcome
from streamer.offline.staging import staged_folder
from streamer.offline.threads import one_blas_thread

CONNECT_TIMEOUT_S = 10.0
_SCHEME = re.compile(r"[A-Za-z][\w+.-]+:")  # as in sim:twins; one letter would be a Windows drive


def outcomes(
    address: str, jobs: Sequence[Job], limit: int | None
) -> Iterator[tuple[Job, Outcome | Exception]]:
    """Each job with its outcome or its error, as it ends, with at most `limit` under way.

    Raises InputError or RunError if the cluster cannot be used.
    """
    with _connect(address) as client:
        from distributed import KilledWorker

        if not client.nthreads():
            warn(f"the scheduler at {address} has no workers yet: waiting for one")
        # Dask gives up on every record that was on a worker at several of its deaths. Those are run
        # again one at a time, which shows the one at fault.
        interrupted_jobs = []
        for job, outcome in _distributed(client, jobs, limit or len(jobs)):
            if isinstance(outcome, KilledWorker):
                interrupted_jobs.append(job)
            else:
                yield job, outcome
        for job, outcome in _distributed(client, interrupted_jobs, 1):
            died = isinstance(outcome, KilledWorker)
            yield job, RunError("every worker that analysed it died") if died else outcome


def _connect(address: str) -> Any:
    if not address:
        raise InputError("--scheduler is empty: give an address such as tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'fetalstream[dask]'") from error
    for name in "distributed", "distributed.client":  # each failure gets one line of ours, and no traceback
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    connect: Any = distributed.Client
    try:
        return connect(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except OSError as error:
        raise RunError(f"no Dask scheduler answers at {address}") from error
    except (ValueError, TypeError) as error:
        raise InputError(f"--scheduler {address} cannot be used: {error}") from error


def _distributed(client: Any, jobs: Sequence[Job], limit: int) -> Iterator[tuple[Job, Outcome | Exception]]:
    import distributed

    as_completed: Any = distributed.as_completed
    waiting, ended = deque(jobs), as_completed(loop=client.loop)
    running: dict[Any, Job] = {}
    while waiting or running:
        while waiting and len(running) < limit:
            job = waiting.popleft()
            future = client.submit(_on_worker, _portable(job), version("fetalstream"), pure=False)
            running[future] = job
            ended.add(future)
        job = running.pop(future := next(ended))
        outcome = _collect(job, future)
        future.release()
        yield job, outcome


def _portable(job: Job) -> Job:
    """With a path that does not depend on the worker's working folder."""
    source = job.request.source
    if _SCHEME.match(source) and not os.path.lexists(source):
        return job
    return replace(job, request=replace(job.request, source=str(Path(source).absolute())))


def _on_worker(job: Job, client_version: str) -> tuple[Outcome, dict[str, bytes]]:
    if (own := version("fetalstream")) != client_version:
        raise RunError(f"a worker has fetalstream {own}, not {client_version}, so its results could differ")
    with tempfile.TemporaryDirectory(prefix="fetalstream-") as folder, one_blas_thread():
        outcome = results.analyze(replace(job, out=Path(folder), show_progress=False))
        return outcome, {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def _collect(job: Job, future: Any) -> Outcome | Exception:
    """Writes the job's results. Raises RunError if the scheduler has gone."""
    try:
        outcome, files = future.result()
        if not outcome.skipped:
            results.check_destination(job)
            with staged_folder(job.out) as folder:
                for name in job.file_names:
                    (folder / name).write_bytes(files[name])
    except (SourceError, InputError) as error:  # name the record as the user did
        return type(error)(str(error).replace(_portable(job).request.source, job.request.source))
    except Exception as error:
        if future.cancelled():
            raise RunError("the Dask scheduler has gone: go on with --skip-finished") from error
        return error
    return cast(Outcome, outcome)

"""Runs one job for each record across the cores, and goes on past those that fail."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Collection, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import active_children, get_context, parent_process
from types import FrameType
from typing import NoReturn, TypeVar

from drivers import SourceError
from streamer.errors import InputError, RunError

Job = TypeVar("Job")
Result = TypeVar("Result")

MAX_WORKERS = 32  # beyond this the disk is the limit, and Windows allows no more than 61


def workers(asked: int | None) -> int:
    """As many as `--jobs` says, or else one for each core that this process may use. Raises InputError."""
    if asked is not None and asked < 1:
        raise InputError(f"--jobs must be at least 1, not {asked}")
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(asked or usable or 1, MAX_WORKERS)


def failure_message(source: str, error: Exception) -> str:
    """One line that names the record and the cause."""
    expected = isinstance(error, SourceError | InputError | RunError)
    cause = str(error) if expected else f"the analysis failed: {error!r}"
    return cause if cause.startswith((f"{source}:", f"{source} ")) else f"{source}: {cause}"


def exit_status(errors: Collection[Exception]) -> int:
    """2 if every failure was bad input, 1 if any was not, and 0 for none."""
    if not errors:
        return 0
    return 2 if all(isinstance(error, SourceError | InputError) for error in errors) else 1


def exit_cleanly_on_sigterm() -> None:
    """Make SIGTERM pass through `finally` blocks, as Ctrl-C does, so that nothing unfinished is left."""

    def handler(number: int, _frame: FrameType | None) -> NoReturn:
        sys.exit(128 + number)

    signal.signal(signal.SIGTERM, handler)


def outcomes(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Result | Exception]]:
    """Each job with its result or its error, as it ends."""
    if min(workers, len(jobs)) == 1:
        yield from ((job, _attempt(work, job)) for job in jobs)
        return
    # A process that dies, as when memory runs out, takes the pool's other jobs with it. Those are
    # run again one at a time, which shows the one at fault.
    interrupted_jobs = []
    for job, outcome in _pooled(work, jobs, workers):
        if isinstance(outcome, BrokenProcessPool):
            interrupted_jobs.append(job)
        else:
            yield job, outcome
    for interrupted in interrupted_jobs:
        for job, outcome in _pooled(work, [interrupted], 1):
            died = isinstance(outcome, BrokenProcessPool)
            yield job, RunError("the process that analysed it died") if died else outcome


def _attempt(work: Callable[[Job], Result], job: Job) -> Result | Exception:
    try:
        return work(job)
    except Exception as error:
        return error


def _pooled(
    work: Callable[[Job], Result], jobs: Sequence[Job], workers: int
) -> Iterator[tuple[Job, Result | Exception]]:
    with ProcessPoolExecutor(min(workers, len(jobs)), get_context("spawn"), _start_worker) as pool:
        try:
            futures = {pool.submit(_in_worker, work, job): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], _attempt(lambda done: done.result(), future)
        except BaseException:
            for worker in active_children():
                worker.terminate()
            raise


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C, and ends its workers
    exit_cleanly_on_sigterm()
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """The workers of a parent that was killed would otherwise wait for ever."""
    if parent := parent_process():
        parent.join()
        os.kill(os.getpid(), signal.SIGTERM)


def _in_worker(work: Callable[[Job], Result], job: Job) -> Result:
    try:
        return work(job)
    except SystemExit:
        os._exit(1)  # the pool would pass this on as an error, and start the next job

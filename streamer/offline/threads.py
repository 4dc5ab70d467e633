"""Limits the threads of BLAS where the process is not ours, and so its environment is not either."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from threadpoolctl import threadpool_limits


class _SharedLimit:
    """The limit holds for the whole process, so the first analysis sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._limit = ExitStack()

    @contextmanager
    def __call__(self) -> Iterator[None]:
        import scipy.linalg  # noqa: F401 (it loads a second BLAS, and only loaded ones can be limited)

        with self._lock:
            if not self._holders:
                self._limit.enter_context(threadpool_limits(1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._limit.close()


one_blas_thread = _SharedLimit()  # the monitor's matrices are small: more threads only spin

"""The event loop of the commands that run until they are told to stop."""

import asyncio
import contextlib
import signal
from collections.abc import Callable, Coroutine, Iterator
from typing import Any


def run(main: Coroutine[Any, Any, None]) -> None:
    """Until `main` ends. Ctrl-C and SIGTERM cancel it, which is no failure."""
    # aiomqtt needs a selector loop, which Windows does not give by default.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        runner.run(_until_signalled(main))


async def _until_signalled(main: Coroutine[Any, Any, None]) -> None:
    task = asyncio.create_task(main)
    with on_signals(task.cancel), contextlib.suppress(asyncio.CancelledError):
        await task


@contextlib.contextmanager
def on_signals(stop: Callable[[], object]) -> Iterator[None]:
    """Call `stop` on the running loop at Ctrl-C or SIGTERM."""
    loop = asyncio.get_running_loop()  # whose own signal handlers do not exist on Windows
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)

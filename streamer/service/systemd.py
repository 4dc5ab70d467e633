"""systemd's notification protocol (sd_notify), for a unit with Type=notify and WatchdogSec."""

import contextlib
import os
import socket


def notify(state: str) -> None:
    """Send a line such as ``READY=1``. Does nothing outside systemd, and never waits."""
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):  # Linux's abstract namespace
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.setblocking(False)
        manager.sendto(state.encode(), address)

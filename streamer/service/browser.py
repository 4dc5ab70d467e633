"""Opens a page where there is a desktop."""

import os
import sys
import threading
import webbrowser


def show(url: str) -> None:
    # With no desktop, `webbrowser` would start a text browser in our terminal.
    if sys.platform in ("win32", "darwin"):
        desktop = "SSH_CONNECTION" not in os.environ
    else:
        desktop = bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))
    if desktop:  # on a thread, because some browsers do not return until they are closed
        threading.Thread(target=webbrowser.open, args=(url,), name="browser", daemon=True).start()

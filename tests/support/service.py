"""The `fetalstream` command as a real process."""

import os
import re
import secrets
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.waiting import PATIENCE_S, wait_for


class Service:
    """Runs `fetalstream ARGS`, and for a bed adds a name of its own, free ports and the `broker`.

    Entering waits until a bed has printed its addresses. `program` stands in for ``-m streamer``.
    """

    def __init__(self, *args, broker=None, bed=None, env=None, program=("-m", "streamer")):
        args = [str(arg) for arg in args]
        self.bed = bed or f"bed-{secrets.token_hex(4)}"
        self._is_bed = args[0] in ("run", "demo")
        extra = ["--mqtt", broker.url] if broker else []
        if self._is_bed:
            extra += ["--bed", self.bed, "--http", "127.0.0.1:0", "--no-browser", "--mqtt-port", "0"]
        self._command = [sys.executable, *program, args[0], *extra, *args[1:]]
        self._env = {**os.environ, **(env or {})}

    def __enter__(self):
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "output")
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self._env
            )
        try:
            if self._is_bed:
                self.wait_for_output("Ctrl-C")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.kill()
        self._last_output = self.output
        print(self._last_output)  # shown if the test fails
        self._folder.cleanup()

    @property
    def output(self):
        """Standard output and standard error so far."""
        return self._log.read_text(encoding="utf-8") if self._log.exists() else self._last_output

    @property
    def url(self):
        """The address of its page, with no slash at the end."""
        return self.wait_for_output(r"https?://[^\s/]+")[0]

    @property
    def mqtt_port(self):
        return int(self.wait_for_output(r"mqtts?://\S+:(\d+)")[1])

    def topic(self, rest):
        return f"fetalstream/{self.bed}/{rest}"

    def wait_for_output(self, pattern):
        def found():
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"it ended without printing {pattern!r}:\n{self.output}"
            return match

        return wait_for(found, f"the output {pattern!r}")

    def wait(self):
        """The exit status, once it has ended by itself."""
        return self.process.wait(PATIENCE_S)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return self.wait()

    def kill(self):
        self.process.kill()
        self.process.wait()

"""The `fetalstream` command as a real process."""

import os
import re
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from tests.support.mosquitto import Mosquitto
from tests.support.waiting import PATIENCE_S, wait_for


class Service:
    """Runs `fetalstream ARGS`, on the `broker`. Unless `as_given`, a bed gets a name and ports of its own.

    Entering waits until a bed has printed its addresses. `program` stands in for ``-m streamer``.
    """

    def __init__(
        self,
        *arguments: object,
        broker: Mosquitto | None = None,
        bed: str | None = None,
        env: Mapping[str, str] | None = None,
        program: Sequence[str | Path] = ("-m", "streamer"),
        as_given: bool = False,
    ) -> None:
        args = [str(argument) for argument in arguments]
        self.bed = bed or f"bed-{secrets.token_hex(4)}"
        self._is_bed = args[0] in ("run", "demo")
        extra = ["--mqtt", broker.url] if broker else []
        if self._is_bed and not as_given:
            extra += ["--bed", self.bed, "--http", "127.0.0.1:0", "--no-browser", "--mqtt-port", "0"]
        self._command = [sys.executable, *program, args[0], *extra, *args[1:]]
        self._env = {**os.environ, **(env or {})}
        self._last_output = ""

    def __enter__(self) -> Self:
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "output")
        self._env.setdefault("XDG_STATE_HOME", self._folder.name)  # never the user's own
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

    def __exit__(self, *_: object) -> None:
        self.kill()
        self._last_output = self.output
        if "PYTEST_CURRENT_TEST" in os.environ:
            print(self._last_output)  # shown if the test fails
        self._folder.cleanup()

    @property
    def output(self) -> str:
        """Standard output and standard error so far."""
        return self._log.read_text(encoding="utf-8") if self._log.exists() else self._last_output

    @property
    def url(self) -> str:
        """The address of its page, with no slash at the end."""
        return self.wait_for_output(r"https?://[^\s/]+")[0]

    @property
    def mqtt_port(self) -> int:
        return int(self.wait_for_output(r"mqtts?://\S+:(\d+)")[1])

    def topic(self, rest: str) -> str:
        return f"fetalstream/{self.bed}/{rest}"

    def wait_for_output(self, pattern: str) -> re.Match[str]:
        def found() -> re.Match[str] | None:
            ended = self.process.poll() is not None
            match = re.search(pattern, self.output)
            assert match or not ended, f"it ended without printing {pattern!r}:\n{self.output}"
            return match

        return wait_for(found, f"the output {pattern!r}")

    def wait(self) -> int:
        """The exit status, once it has ended by itself."""
        return self.process.wait(PATIENCE_S)

    def stop(self, how: int = signal.SIGTERM) -> int:
        self.process.send_signal(how)
        return self.wait()

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

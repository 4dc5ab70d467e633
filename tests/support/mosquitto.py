"""A real Mosquitto broker that a test can kill, restart and freeze."""

import getpass
import signal
import subprocess
from pathlib import Path
from typing import Self

from tests.support.programs import installed
from tests.support.waiting import free_port, wait_for


class Mosquitto:
    """Listens on a free loopback port. `conf` holds more lines of configuration, which win."""

    def __init__(self, folder: Path, conf: str = "") -> None:
        self._program = installed("mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._conf = folder / f"mosquitto-{self.port}.conf"
        self._log = self._conf.with_suffix(".log")
        # Started by root, Mosquitto would change to a user who cannot read the test's files.
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true"]
        if "allow_anonymous" not in conf:
            lines.append("allow_anonymous true")
        self._conf.write_text("\n".join([*lines, conf, ""]))

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def start(self) -> None:
        with self._log.open("w") as log:
            self._process = subprocess.Popen([self._program, "-c", self._conf], stdout=log, stderr=log)
        wait_for(lambda: " running" in self.log or self._process.poll() is not None, "Mosquitto")
        assert self._process.poll() is None, self.log

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def freeze(self) -> None:
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self) -> None:
        self._process.send_signal(signal.SIGCONT)

"""A real Mosquitto broker that a test can kill, restart and freeze."""

import getpass
import os
import shutil
import signal
import subprocess

import pytest

from tests.support.waiting import free_port, wait_for


class Mosquitto:
    """Listens on a free loopback port. `conf` holds more lines of configuration, which win."""

    def __init__(self, folder, conf=""):
        self._program = shutil.which("mosquitto", path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
        if not self._program:
            pytest.skip("Mosquitto is not installed")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._conf = folder / f"mosquitto-{self.port}.conf"
        self._log = self._conf.with_suffix(".log")
        # Started by root, Mosquitto would change to a user who cannot read the test's files.
        lines = [f"user {getpass.getuser()}", f"listener {self.port} 127.0.0.1", "set_tcp_nodelay true"]
        if "allow_anonymous" not in conf:
            lines.append("allow_anonymous true")
        self._conf.write_text("\n".join([*lines, conf, ""]))
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    @property
    def log(self):
        return self._log.read_text()

    def start(self):
        with self._log.open("w") as log:
            self._process = subprocess.Popen([self._program, "-c", self._conf], stdout=log, stderr=log)
        wait_for(lambda: " running" in self.log or self._process.poll() is not None, "Mosquitto")
        assert self._process.poll() is None, self.log

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

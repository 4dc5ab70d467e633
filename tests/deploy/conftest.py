import subprocess
import sys

import pytest

from tests.deploy.ward import DEPLOY, Ward
from tests.streamer.notify.receiver import Receiver
from tests.support import installed


@pytest.fixture(scope="session")
def make_secrets():
    installed("openssl")
    command = [sys.executable, DEPLOY / "make_secrets.py"]
    return lambda *arguments: subprocess.run([*command, *arguments], capture_output=True, text=True)


@pytest.fixture
def ward(tmp_path, make_secrets):
    assert make_secrets(tmp_path / "secrets", "bed1", "bed2").returncode == 0
    ward = Ward(tmp_path)
    with ward.broker:
        yield ward


@pytest.fixture
def phone(ward):
    with Receiver() as receiver, (ward.secrets / "notify.urls").open("a") as urls:
        print(receiver.url, file=urls, flush=True)
        yield receiver

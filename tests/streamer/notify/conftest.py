import pytest

from tests.streamer.notify.receiver import NO_PROXY, Receiver


@pytest.fixture
def receiver(monkeypatch):
    for name, value in NO_PROXY.items():
        monkeypatch.setenv(name, value)
    with Receiver() as receiver:
        yield receiver

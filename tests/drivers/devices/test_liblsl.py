"""How liblsl is loaded. A stand-in takes the settings, so that no test can reach the network."""

import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from drivers import SourceError
from drivers.devices import liblsl

LOOPBACK = (Path(__file__).parents[2] / "lsl_loopback.cfg").read_text()  # what real outlets are tested with


@pytest.fixture
def settings(monkeypatch):
    given = []
    monkeypatch.setattr(liblsl, "_pylsl", None)
    monkeypatch.setitem(sys.modules, "pylsl", SimpleNamespace(set_config_content=given.append))
    monkeypatch.delenv("LSLAPICFG")
    return given


def test_discovery_stays_on_this_machine_by_default_and_the_first_call_decides(settings):
    assert liblsl.load() is liblsl.load(network=True)
    (text,) = settings
    assert set(LOOPBACK.splitlines()) <= set(text.splitlines())


def test_the_network_is_used_only_on_request(settings):
    liblsl.load(network=True)
    assert not settings


def test_a_users_own_file_rules_and_must_exist(settings, monkeypatch, tmp_path):
    monkeypatch.setenv("LSLAPICFG", str(tmp_path / "lab.cfg"))
    with pytest.raises(SourceError, match="not a file"):
        liblsl.load()
    (tmp_path / "lab.cfg").write_text(LOOPBACK)
    liblsl.load()
    assert not settings


def test_a_missing_library_is_explained(settings, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(SourceError, match="install it"):
        liblsl.load()

"""What every test shares: loopback-only LSL, seeded property tests, the real recordings, and a broker."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests.support import Mosquitto, Subscriber

# Set before NumPy and liblsl load, and inherited by every process that a test starts.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl_loopback.cfg"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings."""
    if not (folder := os.environ.get("FETALSTREAM_DATA")):
        pytest.skip("FETALSTREAM_DATA does not name the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session", autouse=True)
def state_home(tmp_path_factory):
    """Beds on devices keep their state here, and not in the user's folder."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(folder := tmp_path_factory.mktemp("state")))
        yield folder


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as broker:
        yield broker


@pytest.fixture
def subscriber(broker):
    with Subscriber(broker.port) as subscriber:
        yield subscriber


def pytest_sessionfinish(session):
    """In CI everything is installed, so a skipped test is a test that silently stopped running."""
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED

import pytest

from drivers.files import record
from drivers.files.text import lines


@pytest.fixture
def small_batches(monkeypatch):
    """Puts many batch boundaries into a small file."""
    monkeypatch.setattr(record, "_BATCH_VALUES", 211)
    monkeypatch.setattr(lines, "_BATCH_CHARACTERS", 4000)

import pytest

from drivers._files import record, text_lines


@pytest.fixture
def small_batches(monkeypatch):
    """Puts many batch boundaries into a small file."""
    monkeypatch.setattr(record, "_BATCH_VALUES", 211)
    monkeypatch.setattr(text_lines, "_BATCH_CHARACTERS", 4000)

import pytest


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """An empty cache, and no folder of the user's own."""
    monkeypatch.delenv("HEADRACE_DATA", raising=False)
    monkeypatch.setattr("headrace.data.locations.user_cache_path", lambda name: tmp_path / name)
    return tmp_path / "headrace/data"

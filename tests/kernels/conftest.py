import pytest

from reachmax.kernels import cache, jit


@pytest.fixture
def first_run(tmp_path, monkeypatch):
    """As in a process that has an empty cache and has met nothing large. Gives the cache's folder."""
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setattr(cache, "cache_folders", lambda: ([folder], folder))
    monkeypatch.setattr(jit._Process, "insisting", 0)
    monkeypatch.setattr(jit._Process, "has_large_work", False)
    return folder

import importlib
import sys

import pytest
from numba.core import caching

from headrace.base.waiting import listening
from headrace.lp.kernel import disk_cache

SOURCE = """
from headrace.lp.kernel.compiling import cached

@cached
def triple(number):
    return 3 * number
"""


def flip_a_middle_bit(data):
    at = len(data) // 2
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """Load the function afresh and call it; returns whether it had to be compiled."""
    (tmp_path / "tripling.py").write_text(SOURCE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))

    def load():
        disk_cache._announce_once.cache_clear()
        sys.modules.pop("tripling", None)
        triple, told = importlib.import_module("tripling").triple, []
        with listening(told.append):
            assert triple(14) == 42
        assert len(told) == len(triple.stats.cache_misses)
        return bool(told)

    return load


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [
        ("nbi", lambda data: b""),
        ("nbi", lambda data: data[:-20]),
        ("nbc", lambda data: data[:100]),
        ("nbc", lambda data: b"\0" * len(data)),
        ("nbc", flip_a_middle_bit),
    ],
)
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, compiles, suffix, damage):
    assert compiles() and not compiles()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert compiles() and not compiles()


def test_a_cache_that_cannot_be_written_costs_only_time(tmp_path, compiles):
    compiles()
    [index] = tmp_path.rglob("*.nbi")
    index.unlink()
    index.mkdir()
    assert compiles()


@pytest.mark.parametrize("change", ["a name is gone", "a method takes more"])
def test_numbas_plain_cache_serves_where_its_private_parts_differ(compiles, monkeypatch, change):
    if change == "a name is gone":
        monkeypatch.delitem(sys.modules, disk_cache.__name__)
        monkeypatch.delattr(caching, "FunctionCache")
    else:
        load = caching.IndexDataCacheFile.load
        monkeypatch.setattr(
            caching.IndexDataCacheFile, "load", lambda own, key, new=0: load(own, key)
        )
    for misses in (1, 0):
        sys.modules.pop("tripling", None)
        triple = importlib.import_module("tripling").triple
        assert triple(14) == 42 and len(triple.stats.cache_misses) == misses
        assert type(triple._cache).__name__ == "FunctionCache"

"""Compiled code is cached, whatever happens to the cache or to numba's private classes."""

import importlib.util
import sys

import pytest
from numba.core import caching
from windows import deny_writing

from mndp_kit.solver.runtime import cache, compiling


@pytest.fixture
def triple(tmp_path, monkeypatch):
    """Imports a compiled function afresh at each call, and runs it."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(compiling._ANNOUNCER, "outlook", "")
    source = tmp_path / "loops.py"
    source.write_text(
        "from mndp_kit.solver.runtime.compiling import compiled\n"
        "@compiled\ndef triple(x): return 3 * x\n"
    )

    def imported():
        spec = importlib.util.spec_from_file_location("loops", source)
        monkeypatch.setitem(sys.modules, "loops", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        assert module.triple(14) == 42
        return module.triple

    return imported


def hits(triple, runs):
    return [bool(triple().stats.cache_hits) for _ in range(runs)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", ["emptied", "cut short", "overwritten"])
def test_a_damaged_cache_is_rebuilt(triple, tmp_path, suffix, damage):
    assert hits(triple, 1) == [False]
    (path,) = tmp_path.rglob(f"*.{suffix}")
    data = path.read_bytes()
    start = data[: len(data) // 8]
    overwritten = start + b"\xff" * 64 + data[len(start) + 64 :]
    path.write_bytes({"emptied": b"", "cut short": start, "overwritten": overwritten}[damage])
    assert hits(triple, 2) == [False, True]


def test_an_edit_to_a_callee_compiles_again(triple, monkeypatch):
    assert hits(triple, 2) == [False, True]
    monkeypatch.setattr(cache, "_callees_checksum", lambda _: 0)
    assert hits(triple, 2) == [False, True]


@pytest.mark.parametrize("change", ["a class is gone", "a method is gone", "other arguments"])
def test_another_numba_gets_the_ordinary_cache(triple, change, monkeypatch):
    if change == "a class is gone":
        monkeypatch.delitem(sys.modules, cache.__name__)
        monkeypatch.delattr(caching, "CompileResultCacheImpl")
    elif change == "a method is gone":
        monkeypatch.setitem(cache._OVERRIDDEN, "FunctionCache", ("_renamed",))
    else:
        monkeypatch.setattr(cache._MendingCache, "__init__", lambda self, function, more: None)
    assert hits(triple, 2) == [False, True]
    assert type(triple()._cache) is caching.FunctionCache


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME stands in for the user's cache")
def test_a_protected_installation_caches_in_the_users_folder(triple, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").mkdir()
    attempts = deny_writing(monkeypatch, tmp_path / "__pycache__")
    assert hits(triple, 2) == [False, True]
    assert list((tmp_path / "home").rglob("*.nbc")) and 0 < len(attempts) < 10


@pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME stands in for the user's cache")
def test_with_no_folder_to_write_to_the_code_still_runs(triple, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").mkdir()
    attempts = deny_writing(monkeypatch, tmp_path)
    assert hits(triple, 1) == [False] and 0 < len(attempts) < 10
    assert "NUMBA_CACHE_DIR" in compiling._ANNOUNCER.outlook

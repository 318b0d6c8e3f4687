"""numba's disk cache, extended to detect damaged files and edits to the functions called.

Only this module relies on numba's private classes. If they change, importing it or calling
`install` raises, and `compiling` falls back to the ordinary cache.
"""

import functools
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from numbers import Number
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from numba.core import caching, serialize

from mndp_kit.solver.runtime.folders import check_writable

# The private members of numba that we override. `install` checks that they exist, since our
# override of a renamed one would silently never run.
_OVERRIDDEN = {
    "CompileResultCacheImpl": ("reduce", "rebuild", "_locator_classes"),
    "FunctionCache": ("_impl_class", "_index_key", "load_overload", "save_overload", "flush"),
    "_CacheLocator": ("ensure_cache_path", "get_cache_path"),
}


class _ProbingOnce:
    """Tests a cache folder by one write. numba's own test uses `tempfile`; see folders.py."""

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder)


class _Checksummed(caching.CompileResultCacheImpl):
    """Stores a checksum with the machine code, which would otherwise load even if damaged."""

    _locator_classes = tuple(  # type: ignore[assignment]
        type(locator.__name__, (_ProbingOnce, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes  # noqa: SLF001
    )

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("The cached code is damaged.")
        return super().rebuild(context, pickle.loads(data))


@functools.cache
def _callees_checksum(function: Any) -> int:
    """Return a checksum of a function and, recursively, the functions and constants it uses.

    numba drops a cached function when its own file changes, but not when another file does from
    which it takes a compiled function, a number or a named tuple.
    """
    code, scope = function.__code__, function.__globals__
    modules = [scope[name] for name in code.co_names if isinstance(scope.get(name), ModuleType)]
    own = [vars(module) for module in modules if module.__name__.startswith("mndp_kit")]
    parts: list[Any] = [
        code.co_code,
        code.co_names,
        [c for c in code.co_consts if isinstance(c, Number)],
    ]
    for value in (names.get(name) for names in [scope, *own] for name in code.co_names):
        if hasattr(value, "py_func"):
            parts.append(_callees_checksum(value.py_func))
        elif isinstance(value, FunctionType) and value.__module__.startswith("mndp_kit"):
            parts.append(_callees_checksum(value))
        else:
            parts.append(value if isinstance(value, Number) else getattr(value, "_fields", None))
    return zlib.crc32(repr(parts).encode())


class _MendingCache(caching.FunctionCache):
    """Treats an entry that cannot be loaded as missing, so that numba compiles it again."""

    _impl_class = _Checksummed

    def _index_key(self, *arguments: Any, **keywords: Any) -> Any:
        return super()._index_key(*arguments, **keywords), _callees_checksum(self._py_func)

    def load_overload(self, *arguments: Any, **keywords: Any) -> Any:
        try:
            return super().load_overload(*arguments, **keywords)
        except Exception:  # Unpickling damaged bytes can raise anything.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, *arguments: Any, **keywords: Any) -> None:
        with suppress(Exception):  # A failure, such as a full disk, costs only a compilation.
            super().save_overload(*arguments, **keywords)


def install(dispatcher: Any) -> None:
    """Give a compiled function our cache. numba's `cache=True` cannot be told the class to use."""
    for owner, names in _OVERRIDDEN.items():
        for name in names:
            getattr(getattr(caching, owner), name)
    if not isinstance(vars(dispatcher).get("_cache"), caching.NullCache):
        raise TypeError("numba keeps a function's cache elsewhere.")
    dispatcher._cache = _MendingCache(dispatcher.py_func)  # noqa: SLF001

"""How loops are compiled, cached and announced."""

import functools
import pickle
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

from mndp_kit.runtime.interrupts import prompt_interrupts

Function = TypeVar("Function", bound=Callable[..., Any])


class _Checksummed(caching.CompileResultCacheImpl):
    """Damaged machine code would load without complaint, and then crash or miscalculate."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        data = serialize.dumps(super().reduce(result))
        return zlib.crc32(data), data

    def rebuild(self, context: Any, payload: tuple[int, bytes]) -> Any:
        checksum, data = payload
        if zlib.crc32(data) != checksum:
            raise ValueError("The cached code is damaged.")
        return super().rebuild(context, pickle.loads(data))


@functools.cache
def _callees_checksum() -> int:
    """numba notices an edit to a function's own file, but not to the files that it draws on."""
    package = Path(__file__).parents[1]
    files = sorted([*package.glob("traffic/**/*.py"), *package.glob("solvers/**/*.py")])
    return zlib.crc32(b"".join(file.read_bytes() for file in files))


class _MendingCache(caching.FunctionCache):
    """Takes an entry that cannot be loaded for a missing one, so that numba compiles it again."""

    _impl_class = _Checksummed

    def _index_key(self, *arguments: Any) -> Any:
        return super()._index_key(*arguments), _callees_checksum()

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next run's compilation.
            super().save_overload(signature, result)


def compiled(function: Function) -> Function:
    """For brief loops, which would lose more time in handing Python's lock over than they take."""
    return _compiled(function, nogil=False)


def compiled_for_threads(function: Function) -> Function:
    """For long loops: other threads run meanwhile."""
    return _compiled(function, nogil=True)


def _compiled(function: Function, nogil: bool) -> Function:
    dispatcher: Any = numba.njit(nogil=nogil, error_model="numpy")(function)
    try:
        # What cache=True does, but numba has no argument for the cache's class.
        dispatcher._cache = _MendingCache(function)  # noqa: SLF001
    except RuntimeError:  # No cache folder is writable.
        _ANNOUNCER.outlook = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
    return cast(Function, dispatcher)


class _Announcer(event.Listener):
    """Speaks once, and only if numba really compiles: loading from the cache is no event."""

    spoken = False
    outlook = "Later runs load it from a cache."

    def on_start(self, event: Any) -> None:
        if not self.spoken:
            self.spoken = True
            message = f"mndp-kit: compiling the solver, about 15 seconds. {self.outlook}"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


@contextmanager
def announced() -> Iterator[None]:
    """Around first calls. Compiling is slow and has nothing to lose, so Ctrl-C ends it at once."""
    with prompt_interrupts(), event.install_listener("numba:compile", _ANNOUNCER):
        yield

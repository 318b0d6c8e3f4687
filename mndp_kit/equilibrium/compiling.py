"""How loops are compiled, cached and announced."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # No cache folder is writable.
        _ANNOUNCER.outlook = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
        return cast(Function, numba.njit(nogil=True, error_model="numpy")(function))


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


def announced() -> AbstractContextManager[Any]:
    return cast(AbstractContextManager[Any], event.install_listener("numba:compile", _ANNOUNCER))

"""How loops are compiled, cached and announced."""

import functools
import importlib
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba import extending
from numba.core import event

from mndp_kit.solver.runtime.folders import check_writable
from mndp_kit.solver.runtime.interrupts import prompt_interrupts

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a brief loop. It keeps the GIL, since releasing that would cost more than it runs."""
    return _compiled(function, nogil=False)


def compiled_for_threads(function: Function) -> Function:
    """Compile a long loop. It releases the GIL, so that other threads run meanwhile."""
    return _compiled(function, nogil=True)


def compilable(function: Function) -> Function:
    """Leave a function as Python, but let compiled code call it, and so compile it too."""
    options = {"error_model": "numpy", "no_cfunc_wrapper": True}
    return extending.register_jitable(**options)(function)


def overwrite(target: Any, values: Any) -> None:
    """Copy one vector into another. numba takes seconds to compile `target[:] = values`."""
    target[:] = values


@extending.overload(overwrite, strict=False)
def _overwrite_in_a_loop(target: Any, values: Any) -> Callable[..., None]:
    def loop(target: Any, values: Any) -> None:
        for place in range(len(target)):
            target[place] = values[place]

    return loop


def _compiled(function: Function, nogil: bool) -> Function:
    """Compile lazily, with our disk cache if that works, or else numba's own, or else none."""
    # Nothing calls these from C, and leaving out that entry point shortens the compilation.
    jit = functools.partial(numba.njit, nogil=nogil, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher = jit()(function)
    with suppress(Exception):  # A numba whose private classes differ can raise anything.
        importlib.import_module("mndp_kit.solver.runtime.cache").install(dispatcher)
        return cast(Function, dispatcher)
    with suppress(OSError, RuntimeError):
        # numba tries this folder first, and on Windows would hang if it may not write there.
        beside = Path(function.__code__.co_filename).with_name("__pycache__")
        folder = Path(os.environ.get("NUMBA_CACHE_DIR") or beside)
        folder.mkdir(parents=True, exist_ok=True)
        check_writable(folder)
        return cast(Function, jit(cache=True)(function))
    _ANNOUNCER.outlook = "Set NUMBA_CACHE_DIR to a writable folder to keep the result."
    return cast(Function, dispatcher)


class _Announcer(event.Listener):
    """Tells the user, once, that numba has begun to compile. Loading from the cache is silent."""

    spoken = False
    outlook = "Later runs load it from a cache."

    def on_start(self, event: Any) -> None:
        if not self.spoken:
            self.spoken = True
            message = f"mndp-kit: compiling the solver, which can take a minute. {self.outlook}"
            print(message, file=sys.stderr, flush=True)

    def on_end(self, event: Any) -> None:
        pass


_ANNOUNCER = _Announcer()


@contextmanager
def announced() -> Iterator[None]:
    """Wrap the first calls of compiled functions, to tell the user if they have to be compiled.

    Compiling is slow and holds no result that could be lost, so Ctrl-C ends it at once.
    """
    with prompt_interrupts(), event.install_listener("numba:compile", _ANNOUNCER):
        yield

"""Worker processes that can die alone, and that never outlive this one."""

import functools
import multiprocessing
import os
import signal
import tempfile
import threading
import time
import uuid
from collections import deque
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from pathlib import Path
from typing import Any

import loky

ATTEMPTS = 3
_IDLE_SECONDS = 120
_LOOK_SECONDS = 0.05

# Starting a worker takes seconds, so a finished sweep leaves its own here for the next.
_idle: deque[Any] = deque()


class DismissedError(Exception):
    """The work is over, and the worker was not waited for."""


class StopFlag:
    """Tells jobs in other processes to stop. It is a file, which exists only while they do."""

    def __init__(self) -> None:
        self._path = Path(tempfile.gettempdir(), f"mndp-stop-{uuid.uuid4().hex}")
        self._is_set, self._looked = False, 0.0

    def is_set(self) -> bool:
        if not self._is_set and time.monotonic() - self._looked > _LOOK_SECONDS:
            self._is_set, self._looked = self._path.exists(), time.monotonic()
        return self._is_set

    @contextmanager
    def raised(self) -> Iterator[None]:
        with suppress(OSError):  # Then the jobs are only killed.
            self._path.touch(exist_ok=False)
        try:
            yield
        finally:
            with suppress(OSError):
                self._path.unlink()


def end_idle_workers() -> None:
    """Before a program ends, which would otherwise wait for any that is still starting."""
    while _idle:
        _idle.pop().shutdown(wait=True, kill_workers=True)


@functools.cache
def _lifeline() -> tuple[Any, Any]:
    """A pipe that only this process can write to, so that it closes when this process dies."""
    return multiprocessing.Pipe(duplex=False)


def _begin_as_worker(lifeline: Any) -> None:
    def follow_parent() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    # Ctrl-C reaches the workers too, even idle ones; only their parent may act on it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


class Worker:
    """One process, driven by one thread until the future `over` is done.

    Each has an executor of its own: a shared one would fail every job when one process dies, and
    could not say which job was to blame.
    """

    def __init__(self, over: futures.Future[None]) -> None:
        self._over, self._lifeline = over, _lifeline()[0]
        self._pool: Any = None
        with suppress(IndexError):
            self._pool = _idle.pop()

    def wake(self, prepare: Callable[[], None]) -> None:
        """Wait until a process has run `prepare`, so that no job waits on a slow start."""
        self._attempt(prepare)

    def run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """The function's result. If the process dies, it is tried again in a new one."""
        try:
            return self._attempt(function, *arguments)
        except DismissedError:
            self._kill()
            raise

    def rest(self) -> None:
        if self._pool is not None:
            _idle.append(self._pool)

    def _attempt(self, function: Callable[..., Any], *arguments: Any) -> Any:
        for _ in range(ATTEMPTS):
            if self._over.done():
                raise DismissedError
            try:
                future = self._started().submit(function, *arguments)
                futures.wait([future, self._over], return_when=futures.FIRST_COMPLETED)
                if not future.done():
                    raise DismissedError
                return future.result()
            except futures.BrokenExecutor:
                self._kill()
        raise futures.BrokenExecutor(
            f"Its worker process died {ATTEMPTS} times. If memory ran out, use fewer workers."
        )

    def _started(self) -> Any:
        if self._pool is None:
            # loky, unlike multiprocessing, needs no main guard in scripts, and minds no threads.
            self._pool = loky.ProcessPoolExecutor(
                1,
                timeout=_IDLE_SECONDS,
                initializer=_begin_as_worker,
                initargs=(self._lifeline,),
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
        if os.name == "posix":
            # A process inherits this thread's mask, and so is deaf to Ctrl-C while it starts.
            resource_tracker.ensure_running()  # Its first start would lift the mask.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return self._pool

    def _kill(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None

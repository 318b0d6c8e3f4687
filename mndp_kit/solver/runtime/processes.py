"""Worker processes whose crash fails only their own job, and that end when their parent does."""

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

ATTEMPTS = 3  # at a job whose process dies
_IDLE_SECONDS = 120  # after which an unused worker ends
_LOOK_SECONDS = 0.05  # between two checks for a stop flag's file

# Starting a worker takes seconds, so a finished sweep leaves its own here for the next.
_idle: deque[Any] = deque()


class DismissedError(Exception):
    """Raised in place of a job's result when the whole run ends before the job does."""


class StopFlag:
    """Tells jobs in other processes to stop, by means of a temporary file that they poll for."""

    def __init__(self) -> None:
        self._path = Path(tempfile.gettempdir(), f"mndp-stop-{uuid.uuid4().hex}")
        self._is_set, self._looked = False, 0.0

    def is_set(self) -> bool:
        if not self._is_set and time.monotonic() - self._looked > _LOOK_SECONDS:
            self._is_set, self._looked = self._path.exists(), time.monotonic()
        return self._is_set

    @contextmanager
    def raised(self) -> Iterator[None]:
        with suppress(OSError):  # Without the file, the jobs get no notice before they are killed.
            self._path.touch(exist_ok=False)
        try:
            yield
        finally:
            with suppress(OSError):
                self._path.unlink()


def end_idle_workers() -> None:
    """Kill the workers kept for reuse. At exit, Python would wait for any still starting."""
    while _idle:
        _idle.pop().shutdown(wait=True, kill_workers=True)


@functools.cache
def _lifeline() -> tuple[Any, Any]:
    """Return a pipe that only this process writes to, so that workers see it close if we die."""
    return multiprocessing.Pipe(duplex=False)


def _begin_as_worker(lifeline: Any) -> None:
    """Set up a new worker: it ignores Ctrl-C, and exits when the `lifeline` pipe closes."""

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
        """Return the function's result. If the process dies, try again in a new one."""
        try:
            return self._attempt(function, *arguments)
        except DismissedError:
            self._kill()
            raise

    def rest(self) -> None:
        """Keep the process for a later `Worker` to reuse."""
        if self._pool is not None:
            _idle.append(self._pool)

    def _attempt(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Run the function in the process and wait for it, restarting a process that dies."""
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
        """Return the executor, and create it if there is none."""
        if self._pool is None:
            # Unlike multiprocessing, loky needs no `if __name__ == "__main__"` in the user's
            # script, and is safe in a process that has threads.
            self._pool = loky.ProcessPoolExecutor(
                1,
                timeout=_IDLE_SECONDS,
                initializer=_begin_as_worker,
                initargs=(self._lifeline,),
                env={"OPENBLAS_NUM_THREADS": "1"},
            )
        if os.name == "posix":
            # A child inherits this thread's signal mask. Blocking SIGINT here keeps Ctrl-C from
            # killing it before `_begin_as_worker` has run.
            resource_tracker.ensure_running()  # Starting the tracker later would unblock SIGINT.
            signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        return self._pool

    def _kill(self) -> None:
        if self._pool is not None:
            self._pool.shutdown(wait=True, kill_workers=True)
            self._pool = None

"""Runs independent jobs here, on this machine's cores, or on any executor."""

import queue
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import suppress
from typing import Any

import loky

from mndp_kit.equilibrium.engine import compile_kernel
from mndp_kit.model.errors import CancelledError
from mndp_kit.solvers.knapsack import compile_knapsack

Jobs = deque[tuple[int, tuple[Any, ...]]]
Outcome = tuple[int, Any]  # a job's position, and its result or the exception it raised

_IDLE_SECONDS = 120
_POLL_SECONDS = 0.1

# Starting workers takes a second or two, so a finished sweep leaves its pool here for the next.
_idle_pools: dict[int, Any] = {}


def cores() -> int:
    return int(loky.cpu_count())


def outcomes(
    function: Callable[..., Any],
    jobs: Sequence[tuple[Any, ...]],
    workers: int,
    executor: futures.Executor | None,
    cancel: threading.Event,
    quick: bool,
) -> Generator[Outcome, None, None]:
    """Yield each job as it ends. Closing the generator, or setting `cancel`, stops the rest.

    On `quick` jobs this process is one of the workers, and starts while the others wake up.
    """
    waiting = deque(enumerate(jobs))
    if executor is not None:
        yield from _submitted(executor, function, waiting, cancel, withdraw=True)
        return
    if workers == 1 or len(jobs) == 1:
        with suppress(CancelledError):
            yield from _here(function, waiting, cancel)
        return
    _prepare()  # Compile once, here, so that the workers find the cache filled.
    size = workers - 1 if quick else workers
    pool = _pool(size)
    if quick:
        ended = _alongside(pool, size, function, waiting, cancel)
    else:
        ended = _submitted(pool, function, waiting, cancel, withdraw=False)
    unfinished = len(jobs)
    try:
        for outcome in ended:
            unfinished -= 1
            yield outcome
    finally:
        waiting.clear()
        if unfinished or _idle_pools.setdefault(size, pool) is not pool:
            pool.shutdown(wait=False, kill_workers=True)


def _pool(size: int) -> Any:
    if pool := _idle_pools.pop(size, None):
        with suppress(futures.BrokenExecutor):  # A worker may have died, at work or while idle.
            pool.submit(int).result()
            return pool
    # loky, unlike multiprocessing, needs no main guard in scripts and is safe beside threads.
    # Ctrl-C reaches the workers too, even idle ones; only this process may act on it.
    return loky.ProcessPoolExecutor(
        size,
        timeout=_IDLE_SECONDS,
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
        env={"OPENBLAS_NUM_THREADS": "1"},
    )


def _prepare() -> None:
    compile_kernel()
    compile_knapsack()


def _taken(waiting: Jobs) -> Iterator[tuple[int, tuple[Any, ...]]]:
    """Jobs, one at a time, from a queue that other threads take from too."""
    with suppress(IndexError):
        while True:
            yield waiting.popleft()


def _here(
    function: Callable[..., Any], waiting: Jobs, cancel: threading.Event
) -> Iterator[Outcome]:
    for position, job in _taken(waiting):
        try:
            outcome = function(*job, cancel)
        except CancelledError:
            raise
        except Exception as error:
            outcome = error
        yield position, outcome


def _alongside(
    pool: futures.Executor,
    size: int,
    function: Callable[..., Any],
    waiting: Jobs,
    cancel: threading.Event,
) -> Iterator[Outcome]:
    ended: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
    count = len(waiting)

    def feed_a_worker() -> None:
        try:
            pool.submit(_prepare).result()
        except Exception:  # The pool is broken or shut down; this process takes its share.
            return
        for position, job in _taken(waiting):
            try:
                ended.put((position, pool.submit(function, *job).result()))
            except Exception as error:
                ended.put((position, error))
                if isinstance(error, futures.BrokenExecutor):
                    return

    for _ in range(size):
        threading.Thread(target=feed_a_worker, name="mndp-kit", daemon=True).start()
    try:
        for outcome in _here(function, waiting, cancel):
            ended.put(outcome)
            while not ended.empty():
                count -= 1
                yield ended.get()
    except CancelledError:
        count = ended.qsize()
    while count and not (cancel.is_set() and ended.empty()):
        with suppress(queue.Empty):
            yield ended.get(timeout=_POLL_SECONDS)
            count -= 1


def _submitted(
    executor: futures.Executor,
    function: Callable[..., Any],
    jobs: Jobs,
    cancel: threading.Event,
    withdraw: bool,
) -> Iterator[Outcome]:
    pending: dict[futures.Future[Any], int] = {}
    try:
        for position, job in jobs:
            try:
                pending[executor.submit(function, *job)] = position
            except futures.BrokenExecutor as error:
                yield position, error
        while pending and not cancel.is_set():
            done, _ = futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED)
            for future in sorted(done, key=pending.__getitem__):
                failure = futures.CancelledError() if future.cancelled() else future.exception()
                yield pending.pop(future), failure or future.result()
    finally:
        for future in pending if withdraw else ():
            future.cancel()

"""Runs independent jobs here, on this machine's cores, or on any executor."""

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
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

    `quick` jobs start here while the workers wake up.
    """
    waiting = deque(enumerate(jobs))
    if executor is not None:
        yield from _submitted(executor, function, waiting, cancel, withdraw=True)
        return
    if workers == 1 or len(jobs) == 1:
        yield from _here(function, waiting, cancel, until=lambda: False)
        return
    _prepare()  # Compile once, here, so that the workers find the cache filled.
    # loky, unlike multiprocessing, needs no main guard in scripts and is safe beside threads.
    pool = _idle_pools.pop(workers, None) or loky.ProcessPoolExecutor(
        workers, timeout=_IDLE_SECONDS, env={"OPENBLAS_NUM_THREADS": "1"}
    )
    reusable = False
    try:
        if quick:
            waking = [pool.submit(_prepare) for _ in range(workers)]
            futures.wait(waking, _POLL_SECONDS, futures.FIRST_COMPLETED)
            yield from _here(function, waiting, cancel, lambda: any(w.done() for w in waking))
        submitted, healthy = len(waiting), 0
        for position, outcome in _submitted(pool, function, waiting, cancel, withdraw=False):
            healthy += not isinstance(outcome, futures.BrokenExecutor)
            yield position, outcome
        reusable = healthy == submitted
    finally:
        if not reusable or _idle_pools.setdefault(workers, pool) is not pool:
            pool.shutdown(wait=False, kill_workers=True)


def _prepare() -> None:
    compile_kernel()
    compile_knapsack()


def _here(
    function: Callable[..., Any], waiting: Jobs, cancel: threading.Event, until: Callable[[], bool]
) -> Iterator[Outcome]:
    while waiting and not until():
        position, job = waiting.popleft()
        try:
            outcome = function(*job, cancel)
        except CancelledError:
            waiting.clear()
            return
        except Exception as error:
            outcome = error
        yield position, outcome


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

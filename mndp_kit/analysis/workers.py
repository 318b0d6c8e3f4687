"""Runs independent jobs here, on this machine's cores, or on any executor."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import closing, nullcontext, suppress
from typing import Any

import loky
from tqdm import tqdm

from mndp_kit.solver.model.checks import whole_number
from mndp_kit.solver.model.errors import CancelledError, InputError
from mndp_kit.solver.precompile import compile_solvers
from mndp_kit.solver.runtime.interrupts import deferred_interrupts
from mndp_kit.solver.runtime.processes import DismissedError, StopFlag, Worker

Job = tuple[int, tuple[Any, ...]]  # a position, and the function's arguments
Outcome = tuple[int, Any]  # a job's position, and its result or the exception it raised

_POLL_SECONDS = 0.1
_GRACE_SECONDS = 3.0  # for a stopped job to hand in what it has


def cores() -> int:
    return int(loky.cpu_count())


def worker_count(workers: int | None, executor: futures.Executor | None) -> int:
    """Check a user's `workers` and `executor`, and return the number of processes to use."""
    if executor is not None and not isinstance(executor, futures.Executor):
        raise InputError(
            f"executor is {executor!r:.60}; give a concurrent.futures.Executor, such as Dask's "
            "client.get_executor()."
        )
    return cores() if workers is None else whole_number("workers", workers, least=1)


def portable(method: Any) -> Any:
    """Wrap a function so that any executor can send it, even if it was defined in a notebook."""
    return loky.wrap_non_picklable_objects(method, False) if callable(method) else method


def collect(
    ended: Generator[Outcome, None, None],
    total: int,
    shows_bar: bool,
    keep: Callable[[int, dict[str, Any]], None],
) -> None:
    """Pass each job's position and row to `keep`. A job that raised gets a row that says why."""
    bar = tqdm(total=total, unit="run", delay=1, leave=False, disable=not shows_bar)
    with suppress(KeyboardInterrupt), bar, closing(ended):
        for position, outcome in ended:
            if isinstance(outcome, BaseException):
                outcome = {"status": "failed", "error": str(outcome) or type(outcome).__name__}
            bar.update()
            keep(position, {"error": "", **outcome})


def outcomes(
    function: Callable[..., Any],
    jobs: Sequence[tuple[Any, ...]],
    workers: int,
    executor: futures.Executor | None,
    cancel: threading.Event,
    quick: bool,
) -> Generator[Outcome, None, None]:
    """Yield each job as it ends. Ctrl-C, setting `cancel` or closing the generator stops the rest.

    A job's last argument, except on an `executor`, tells it to stop and return what it has.
    On `quick` jobs this process is one of the workers, and starts while the others wake up.
    """
    with deferred_interrupts() as watch:
        batch = _Batch(function, jobs, cancel, lambda: watch.interrupted or cancel.is_set())
        workers = min(workers, len(jobs))
        if executor is not None:
            yield from batch.on_executor(executor)
        elif workers == 1:
            yield from batch.here()
        else:
            compile_solvers()  # once, here, so that the workers find the cache filled
            yield from batch.on_processes(workers - quick, joining_in=quick)


class _Batch:
    def __init__(
        self,
        function: Callable[..., Any],
        jobs: Sequence[tuple[Any, ...]],
        cancel: threading.Event,
        stopped: Callable[[], bool],
    ) -> None:
        self._function, self._cancel, self._stopped = function, cancel, stopped
        self._waiting = deque(enumerate(jobs))
        self._ended: queue.SimpleQueue[Outcome] = queue.SimpleQueue()
        self._abandoned = False
        self._flag = StopFlag()
        self._running: set[int] = set()  # the jobs that other processes have

    def _goes_on(self) -> bool:
        return not (self._abandoned or self._stopped())

    def _taken(self) -> Iterator[Job]:
        """Jobs, one at a time, from a queue that other threads take from too."""
        with suppress(IndexError):
            while self._goes_on():
                yield self._waiting.popleft()

    def here(self) -> Iterator[Outcome]:
        for position, job in self._taken():
            try:
                with deferred_interrupts():
                    outcome = self._function(*job, self._cancel)
            except (CancelledError, KeyboardInterrupt):
                self._abandoned = True
                return
            except Exception as error:
                outcome = error
            yield position, outcome

    def on_processes(self, count: int, joining_in: bool) -> Iterator[Outcome]:
        """Yield the outcomes as they end, from `count` processes that a thread each keeps busy.

        With `joining_in`, this process takes jobs too. When the caller stops early, running jobs
        get a short time to return their best so far.
        """
        over: futures.Future[None] = futures.Future()
        left = len(self._waiting)
        feeders = []
        try:
            for _ in range(count):
                feeder = threading.Thread(target=self._feed, args=[Worker(over)], daemon=True)
                feeder.start()
                feeders.append(feeder)
            mine = self.here()
            while left and self._goes_on():
                # If no process can be started, this one does the work.
                unaided = not any(feeder.is_alive() for feeder in feeders)
                if (joining_in or unaided) and self._ended.empty() and (own := next(mine, None)):
                    self._ended.put(own)
                with suppress(queue.Empty):
                    yield self._ended.get(timeout=_POLL_SECONDS)
                    left -= 1
        finally:
            self._abandoned = True
            with self._flag.raised() if left else nullcontext():
                deadline = time.monotonic() + _GRACE_SECONDS
                while self._running and time.monotonic() < deadline:
                    time.sleep(0.005)
                over.set_result(None)
                for feeder in feeders:
                    feeder.join()
        while not self._ended.empty():
            yield self._ended.get()

    def _feed(self, worker: Worker) -> None:
        with suppress(DismissedError, futures.BrokenExecutor, OSError):
            worker.wake(compile_solvers)
            for position, job in self._taken():
                self._running.add(position)
                try:
                    self._ended.put((position, worker.run(self._function, *job, self._flag)))
                except (DismissedError, CancelledError):
                    break
                except BaseException as error:  # Whatever it is, the job must end.
                    self._ended.put((position, error))
                finally:
                    self._running.discard(position)
        worker.rest()

    def on_executor(self, executor: futures.Executor) -> Iterator[Outcome]:
        pending: dict[futures.Future[Any], int] = {}
        try:
            for position, job in self._taken():
                try:
                    pending[executor.submit(self._function, *job)] = position
                except futures.BrokenExecutor as error:
                    yield position, error
            while pending and self._goes_on():
                done, _ = futures.wait(pending, _POLL_SECONDS, futures.FIRST_COMPLETED)
                for future in sorted(done, key=pending.__getitem__):
                    failure = futures.CancelledError() if future.cancelled() else future.exception()
                    # A Ctrl-C may reach the executor's processes too, and is no fault of the job.
                    if failure is None or self._goes_on():
                        yield pending.pop(future), failure or future.result()
        finally:
            for future in pending:
                future.cancel()

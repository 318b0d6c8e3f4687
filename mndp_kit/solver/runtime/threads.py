"""Runs several tasks at once, with the same results on any number of cores.

A solver remembers the order in which it last scanned the nodes, and that affects the last digits of
its next answer. So each task always goes to the same copy (fork) of the solver, whether or not the
copies really run at the same time.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from mndp_kit.solver.model.checks import whole_number

THREADS = 2
_POLL_SECONDS = 0.02


class Forkable(Protocol):
    """A solver that can be copied for another thread, and take back what the copy has counted."""

    def fork(self) -> Self: ...

    def absorb(self, fork: Self) -> None: ...


Solver = TypeVar("Solver", bound=Forkable)
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Allowance(threading.local):
    """Whether the current thread is barred from starting another."""

    is_single = False


_allowance = _Allowance()


@contextmanager
def one_thread(is_single: bool = True) -> Iterator[None]:
    """Within this block, `at_once` starts no thread."""
    earlier, _allowance.is_single = _allowance.is_single, _allowance.is_single or is_single
    try:
        yield
    finally:
        _allowance.is_single = earlier


def at_once(jobs: Sequence[Callable[[], Outcome]]) -> list[Outcome]:
    """Run independent jobs: every second one on another thread, if there is a core for it."""
    if _allowance.is_single or len(jobs) < 2 or usable_cores() < 2:
        return [job() for job in jobs]

    def share(first: int) -> list[Outcome]:
        with one_thread():
            return [job() for job in jobs[first::2]]

    with ThreadPoolExecutor(1, "mndp-kit") as pool:
        other = pool.submit(share, 1)
        shares = share(0), other.result()
    return [shares[place % 2][place // 2] for place in range(len(jobs))]


class Threads(Generic[Solver]):
    """A solver and its forks. `workers` is the most threads to use; by default, one per core."""

    def __init__(self, main: Solver, check: Callable[[], None], workers: int | None = None) -> None:
        self._solvers, self._check = [main], check
        workers = usable_cores() if workers is None else whole_number("workers", workers, least=1)
        self.count = min(workers, THREADS)
        # Compiled code cannot call `check`, so it polls this one-element array instead.
        self.stop_flag = np.zeros(1, dtype=bool)

    def map(
        self, work: Callable[[Solver, Task], Outcome], tasks: Sequence[Task], forks: int = THREADS
    ) -> list[Outcome]:
        """Return `work(solver, task)` for each task, dealing the tasks out to `forks` solvers.

        `work` must change nothing that the solvers share. If `forks` is over 1, even a single task
        runs on another thread, which leaves this one free to call `check` and set `stop_flag`.
        """
        main = self._solvers[0]
        if forks <= 1:
            return [work(main, task) for task in tasks]
        forks = min(forks, len(tasks))
        self._solvers += [main.fork() for _ in range(forks - len(self._solvers))]

        def share(place: int) -> list[Outcome]:
            with one_thread():
                return [work(self._solvers[place], task) for task in tasks[place::forks]]

        try:
            shares = self._run(share, forks)
        finally:
            for fork in self._solvers[1:]:
                main.absorb(fork)
        return [shares[place % forks][place // forks] for place in range(len(tasks))]

    def _run(self, job: Callable[[int], Outcome], count: int) -> list[Outcome]:
        with ThreadPoolExecutor(self.count, "mndp-kit") as pool:
            try:
                self._check()
                futures = [pool.submit(job, place) for place in range(count)]
                while wait(futures, _POLL_SECONDS).not_done:
                    self._check()
            except BaseException:
                self.stop_flag[0] = True
                raise
        return [future.result() for future in futures]

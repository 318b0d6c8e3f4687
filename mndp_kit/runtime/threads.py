"""Several tasks at once, with the same results on any number of cores.

A solver remembers how it last scanned the network, which shows in the last digits. So each task
goes to a fixed copy of the solver, whether or not the copies really run at the same time.
"""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from mndp_kit.model.checks import whole_number

THREADS = 2
_POLL_SECONDS = 0.02


class Forkable(Protocol):
    def fork(self) -> Self: ...

    def absorb(self, fork: Self) -> None: ...


Solver = TypeVar("Solver", bound=Forkable)
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Threads(Generic[Solver]):
    """A solver and its forks. `workers` is the most threads to use; None means as many as help."""

    def __init__(self, main: Solver, check: Callable[[], None], workers: int | None = None) -> None:
        self._solvers, self._check = [main], check
        workers = usable_cores() if workers is None else whole_number("workers", workers, least=1)
        self._count = min(workers, THREADS)
        # Compiled work cannot call `check`, so it watches this flag.
        self.halt = np.zeros(1, dtype=bool)

    def map(
        self, work: Callable[[Solver, Task], Outcome], tasks: Sequence[Task], forks: int = THREADS
    ) -> list[Outcome]:
        """Deal the tasks out to so many solvers. `work` may change nothing that they share.

        Even one solver works on another thread if `forks` allows more, so that `halt` gets set.
        """
        main = self._solvers[0]
        if forks <= 1:
            return [work(main, task) for task in tasks]
        forks = min(forks, len(tasks))
        self._solvers += [main.fork() for _ in range(forks - len(self._solvers))]

        def share(place: int) -> list[Outcome]:
            return [work(self._solvers[place], task) for task in tasks[place::forks]]

        try:
            shares = self._run(share, forks)
        finally:
            for fork in self._solvers[1:]:
                main.absorb(fork)
        return [shares[place % forks][place // forks] for place in range(len(tasks))]

    def _run(self, job: Callable[[int], Outcome], count: int) -> list[Outcome]:
        with ThreadPoolExecutor(self._count, "mndp-kit") as pool:
            try:
                self._check()
                futures = [pool.submit(job, place) for place in range(count)]
                while wait(futures, _POLL_SECONDS).not_done:
                    self._check()
            except BaseException:
                self.halt[0] = True
                raise
        return [future.result() for future in futures]

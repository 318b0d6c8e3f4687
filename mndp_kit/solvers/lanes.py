"""Solves several equilibria at once, with the same results on any number of cores.

An evaluator remembers how it last scanned the network, which shows in the last digits. So each
task has a fixed lane, and the number of lanes depends on the problem alone.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

import numpy as np

from mndp_kit.model.checks import whole_number
from mndp_kit.solvers.evaluator import Evaluator

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.02
# Below this many links times origins, Python's share of the work leaves threads nothing to gain.
_WORTH_THREADS = 10_000


class Lanes:
    """`workers` is the most threads to use; None means as many as help."""

    most = 2

    def __init__(self, main: Evaluator, workers: int | None = None) -> None:
        self.main = main
        self.is_large = main.engine.size >= _WORTH_THREADS
        self._evaluators = [main]
        workers = _cores() if workers is None else whole_number("workers", workers, least=1)
        self._threaded = workers > 1
        self.halt = np.zeros(1, dtype=bool)

    def __len__(self) -> int:
        return self.most if self.is_large else 1

    def map(
        self, work: Callable[[Evaluator, Task], Outcome], tasks: Sequence[Task]
    ) -> list[Outcome]:
        count = min(len(self), len(tasks))
        if count <= 1:
            return [work(self.main, task) for task in tasks]
        with self._lent(count) as evaluators:

            def run(lane: int) -> list[Outcome]:
                return [work(evaluators[lane], task) for task in tasks[lane::count]]

            if self._threaded:
                with ThreadPoolExecutor(count - 1, "mndp-kit") as pool:
                    others = [pool.submit(run, lane) for lane in range(1, count)]
                    by_lane = [run(0), *(other.result() for other in others)]
            else:
                by_lane = [run(lane) for lane in range(count)]
        return [by_lane[place % count][place // count] for place in range(len(tasks))]

    def map_compiled(
        self, work: Callable[[Evaluator, Task], Outcome], tasks: Sequence[Task]
    ) -> list[Outcome]:
        """A lane for each task. Compiled work cannot ask when to stop, so it is told by `halt`."""
        threads = self.most if self._threaded else 1
        with self._lent(len(tasks)) as evaluators, ThreadPoolExecutor(threads, "mndp-kit") as pool:
            try:
                self.main.control.check()
                futures = [pool.submit(work, *pair) for pair in zip(evaluators, tasks, strict=True)]
                while wait(futures, _POLL_SECONDS).not_done:
                    self.main.control.check()
            except BaseException:
                self.halt[0] = True
                raise
            return [future.result() for future in futures]

    @contextmanager
    def _lent(self, count: int) -> Iterator[list[Evaluator]]:
        while len(self._evaluators) < count:
            self._evaluators.append(Evaluator(self.main.problem, self.main.control))
        try:
            yield self._evaluators[:count]
        finally:
            for other in self._evaluators[1:]:
                self.main.absorb(other)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

"""The state that every search keeps: its evaluators, its incumbent, and a log of improvements."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import pandas as pd

from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.results import Result
from mndp_kit.solver.runtime.control import Control
from mndp_kit.solver.runtime.threads import THREADS, Outcome, Task, Threads, one_thread
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.log import Log
from mndp_kit.solver.search.tuning import GRACE, ITERATIONS_BETWEEN_CONVERGING

OnDesign = Callable[[Result], None] | None
AnyLog = TypeVar("AnyLog", bound=Log)


class Run(Generic[AnyLog]):
    """One run of a solver.

    `best`, the incumbent, always has a converged equilibrium. A design that looks better at a loose
    equilibrium is first proposed, and is converged later, since a still better one often follows.
    """

    def __init__(
        self,
        problem: Instance,
        control: Control,
        log: Callable[[Evaluator], AnyLog],
        on_design: OnDesign = None,
        workers: int | None = None,
        **call: Any,
    ) -> None:
        """`log` makes the log, and `call` holds the result's `method` and `settings`."""
        if on_design is not None and not callable(on_design):
            raise InputError(f"on_design is {on_design!r}; give a function that takes a Result.")
        self.control, self.evaluator = control, Evaluator(problem, control)
        self.space, self.log = self.evaluator.space, log(self.evaluator)
        self.space.require_solvable()
        self.threads = Threads(self.evaluator, control.check, workers)
        self.batch_size = THREADS if self.evaluator.is_large else 1
        self._on_design, self._call = on_design, call
        if control.max_equilibria is not None:
            call["settings"]["max_equilibria"] = control.max_equilibria
        self._best: Point | None = None
        self._proposed: Point | None = None
        self._converged_at = 0

    @property
    def best(self) -> Point:
        assert self._best is not None, "a design comes first"
        return self._best

    @property
    def objective(self) -> float:
        return math.inf if self._best is None else self._best.objective

    def map(
        self, work: Callable[[Evaluator, Task], Outcome], tasks: Sequence[Task]
    ) -> list[Outcome]:
        """Return `work(evaluator, task)` for each task, on two threads if the network is large."""
        return self.threads.map(work, tasks, min(self.batch_size, len(tasks)))

    @contextmanager
    def running(self) -> Iterator[None]:
        """Wrap the search, so that a time-out, a cancellation or Ctrl-C sets the status."""
        with one_thread(self.threads.count == 1), self.control.running():
            yield

    def set_best(self, point: Point) -> None:
        self._best, self.control.has_design = point, True
        self.log.improved(point)
        if self._on_design is not None:
            self._on_design(self.evaluator.result(point, status="running", **self._call))

    def keep_if_better(self, point: Point | None) -> None:
        if point is not None and (self._best is None or point.beats(self._best)):
            self.set_best(point)

    def propose(self, loose: Point) -> None:
        """Remember a loosely evaluated design if it looks best, and converge it when due."""
        rival = self._proposed or self._best
        if rival is None or loose.beats(rival):
            self._proposed, self.control.has_design = loose, True
            waited = self.evaluator.traffic.iterations - self._converged_at
            if rival and waited > ITERATIONS_BETWEEN_CONVERGING:
                self.converge_proposed()

    def converge_proposed(self) -> None:
        """Converge the proposed design, and make it the incumbent if it really is better."""
        if self._proposed is not None:
            # With no incumbent yet, suspend the time limit: the run needs a design to return.
            self.control.has_design = self._best is not None
            is_only = self._best is None
            self.keep_if_better(self.evaluator.converged(self._proposed, insist=is_only))
            self._proposed, self._converged_at = None, self.evaluator.traffic.iterations

    def finish(self) -> None:
        """After the search has ended, give a proposed design a little time to converge."""
        if self._best is not None or self.control.has_design:
            is_counted = self.control.status == "equilibria limit"  # Then no clock may decide.
            seconds = math.inf if is_counted else GRACE * (self.control.time_limit or 0.0)
            with self.control.overtime(seconds):
                self.converge_proposed()

    def result(self, **fields: Any) -> Result:
        tables: dict[str, pd.DataFrame] = self.log.tables(self._best)
        return self.evaluator.result(self._best, **self._call, **tables, **fields)

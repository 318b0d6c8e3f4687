"""The dimension-down iterative algorithm of Liu and Chen (2016), plain or with a price on money."""

import itertools
import math
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.model.checks import one_of, whole_number
from mndp_kit.model.design import Design
from mndp_kit.model.display import figure
from mndp_kit.model.problem import Problem, checked_problem
from mndp_kit.model.results import Result
from mndp_kit.runtime.control import Control, Progress, keeps_its_design
from mndp_kit.solvers.evaluator import Evaluator, Point, trace_table
from mndp_kit.solvers.incumbent import Incumbent, OnDesign
from mndp_kit.solvers.lanes import Lanes
from mndp_kit.solvers.priced.allocation import compile_allocation
from mndp_kit.solvers.priced.building import Mover
from mndp_kit.solvers.priced.widening import price_of_money, widened
from mndp_kit.solvers.steps import CONTINUOUS, DISCRETE
from mndp_kit.solvers.steps.custom import ContinuousStep, DiscreteStep, build, widen
from mndp_kit.solvers.steps.subproblems import Building, Widening
from mndp_kit.traffic.wardrop.engine import compile_kernel

Continuous = str | Callable[[ContinuousStep], Iterable[float]]
Discrete = str | Callable[[DiscreteStep], Iterable[int]]
Start = Design | Iterable[int]


@keeps_its_design
def ddia(
    problem: Problem,
    start: Start | None = None,
    *,
    continuous: Continuous | None = None,
    discrete: Discrete | None = None,
    priced: bool = False,
    seed: int = 0,
    time_limit: float | None = None,
    cancel: threading.Event | None = None,
    progress: Progress = True,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    """Optimise y with u fixed, then u with y fixed, until u stays. Z never rises.

    `start` is a feasible u or `Design`; by default nothing is built but what must be. `continuous`
    names the y step (by default "hooke-jeeves") or is a function of a `ContinuousStep`. `discrete`
    names the u step (by default "implicit-enumeration") or is a function of a `DiscreteStep`.
    `seed` is for the steps that draw random numbers.

    With `priced`, the u step may also move money between building and widening, and the trace
    shows the price of money. The y step is then "gradient" by default. A `discrete` step, if one
    is given, gets its turn whenever the priced moves find nothing.

    The other arguments work as in `solve`.
    """
    checked_problem(problem)
    recipe = Recipe(continuous, discrete, bool(priced), whole_number("seed", seed))
    recipe.compile()
    control = Control(time_limit, cancel, progress)
    return run_ddia(problem, start, recipe, control, on_design, workers)


class Recipe(NamedTuple):
    """The choices that make one kind of DDIA."""

    continuous: Continuous | None
    discrete: Discrete | None
    priced: bool
    seed: int

    def with_defaults(self) -> "Recipe":
        usual = ("gradient", None) if self.priced else ("hooke-jeeves", "implicit-enumeration")
        return self._replace(
            continuous=usual[0] if self.continuous is None else self.continuous,
            discrete=usual[1] if self.discrete is None else self.discrete,
        )

    def compile(self) -> None:
        compile_kernel()
        if self.priced:
            compile_allocation()


def run_ddia(
    problem: Problem,
    start: Start | None,
    recipe: Recipe,
    control: Control,
    on_design: OnDesign = None,
    workers: int | None = None,
) -> Result:
    recipe, evaluator = recipe.with_defaults(), Evaluator(problem, control)
    run, space = _Run(evaluator, recipe, on_design, workers), evaluator.space
    space.require_solvable()
    if recipe.discrete in ("enumeration", "implicit-enumeration"):
        space.require_enumerable()
    design = None if start is None else space.checked_start(start)
    with control.running():
        design = design or evaluator.instance.completed(Design(space.first_feasible(control.check)))
        run.settings["start"] = start_setting(design)
        run.alternate(evaluator.required(design.u, np.array(design.y)))
    best = run.incumbent.finish()
    if best is not None and len(run.trace) < run.step:
        run.end_step(best)
    trace = trace_table(run.trace)
    return evaluator.result(
        best,
        method="ddia",
        settings=run.settings,
        trace=trace.assign(price=run.prices) if recipe.priced else trace,
        history=pd.DataFrame(run.history, columns=["step", "kind", "evaluations", "objective"]),
    )


class _Run:
    def __init__(
        self, evaluator: Evaluator, recipe: Recipe, on_design: OnDesign, workers: int | None
    ) -> None:
        self._evaluator, self._recipe = evaluator, recipe
        self._for_y = _optimiser("continuous", recipe.continuous, CONTINUOUS, ContinuousStep)
        self._for_u = _optimiser("discrete", recipe.discrete, DISCRETE, DiscreteStep)
        self.settings: dict[str, Any] = {
            "start": None,
            "continuous": _name(recipe.continuous),
            "discrete": _name(recipe.discrete),
            "time_limit": evaluator.control.time_limit,
            **{name: value for name in ("priced", "seed") if (value := getattr(recipe, name))},
        }
        self.incumbent = Incumbent(evaluator, ("ddia", self.settings), self._log, on_design)
        lanes = Lanes(evaluator, workers)
        self._mover = Mover(lanes, self.incumbent.propose) if recipe.priced else None
        self.trace: list[dict[str, Any]] = []
        self.prices: list[float] = []
        self.history: list[tuple[int, str, int, float]] = []
        self.step, self._kind = 0, "start"
        evaluator.control.describe = self._describe

    def alternate(self, current: Point) -> None:
        self.incumbent.take(current)
        halves = [("continuous", self._widen), ("discrete", self._build)]
        for self._kind, half in itertools.cycle(halves):
            self.step += 1
            before, current = current, half(current)
            if current is not self.incumbent.best:
                self.incumbent.take(current)
            self.end_step(current)
            if self._kind == "discrete" and current.u == before.u:
                return

    def end_step(self, point: Point) -> None:
        row = self._evaluator.trace_row(self.step, self._kind, point)
        if self._recipe.priced:
            del self.prices[len(self.trace) :]  # An interrupt may have come between the two lists.
            self.prices.append(price_of_money(self._evaluator.space, point))
        self.trace.append(row)

    def _widen(self, point: Point) -> Point:
        if self._recipe.priced and self._recipe.continuous == "gradient":
            widened(self._evaluator, point, self.incumbent.propose)
            return self._confirmed()
        step = Widening(self._evaluator, point, self.incumbent.take, self._recipe.seed)
        return widen(step, self._for_y)

    def _build(self, point: Point) -> Point:
        if self._mover is not None:
            self._mover.moved(point)
            if (moved := self._confirmed()) is not point or self._for_u is None:
                return moved
        step = Building(self._evaluator, point, self.incumbent.take, self._recipe.seed)
        return build(step, self._for_u)

    def _confirmed(self) -> Point:
        self.incumbent.confirm()
        assert self.incumbent.best is not None, "the start was taken"
        return self.incumbent.best

    def _log(self, point: Point) -> None:
        self.history.append((self.step, self._kind, self._evaluator.evaluations, point.objective))

    def _describe(self) -> str:
        z = self.incumbent.objective
        return f"DDIA step {self.step}" + (f", Z = {figure(z)}" if z < math.inf else "")


def _optimiser(name: str, given: Any, known: Mapping[str, Any], face: type) -> Any:
    if callable(given):
        return lambda subproblem: given(face(subproblem))
    return None if given is None else known[one_of(name, given, known)]


def _name(optimiser: Any) -> str | None:
    if optimiser is None or isinstance(optimiser, str):
        return optimiser
    return f"<callable {getattr(optimiser, '__name__', type(optimiser).__name__)}>"


def start_setting(design: Design) -> Design | list[int]:
    return design if any(design.y) else list(design.u)

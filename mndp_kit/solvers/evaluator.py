"""Z for one design after another, each equilibrium starting from the last."""

import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.model.checks import number
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError
from mndp_kit.model.network import Floats
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Result
from mndp_kit.runtime.control import Control
from mndp_kit.runtime.interrupts import prompt_interrupts
from mndp_kit.solvers.space import Choice, Space
from mndp_kit.traffic.assignment import clean_flows
from mndp_kit.traffic.wardrop.engine import GAP, Engine, Iterate, NoRouteError, Routes

# Smaller relative differences in Z are the equilibrium's noise, and count as ties.
TIE = 1e-8
# The gap at which exploring searches compare designs, and the noise in Z that it leaves.
LOOSE_GAP, LOOSE_TIE = 1e-7, 1e-6
# The error in total time is seldom above this many times the excess, though no proof says so.
_USUAL_ERROR = 10.0


class Point(NamedTuple):
    """An evaluated design. If it was abandoned, `objective` is a lower bound above the cutoff."""

    u: Choice
    y: Floats
    objective: float
    iterate: Iterate
    reliable: bool = True  # False if the equilibrium would not converge

    def beats(self, other: "Point", tie: float = TIE) -> bool:
        return self.reliable and self.objective < other.objective * (1 - tie)


class Evaluator:
    def __init__(self, problem: Problem, control: Control, gap: float = GAP) -> None:
        self.problem, self.control, self.gap = problem, control, gap
        self.instance = instance_of(problem)
        self.space = Space(self.instance)
        self.engine = Engine(self.instance, control.check)
        self.routes: Routes | None = None
        self.evaluations = 0
        # The least that Z could be, among the designs whose equilibrium would not converge.
        self.unresolved = math.inf

    @property
    def iterations(self) -> int:
        return self.engine.iterations

    def absorb(self, other: "Evaluator") -> None:
        """Take over the accounts of another lane."""
        self.evaluations += other.evaluations
        self.engine.iterations += other.engine.iterations
        self.unresolved = min(self.unresolved, other.unresolved)
        other.evaluations = other.engine.iterations = 0

    def point(self, u: Choice, y: Floats, cutoff: float = math.inf) -> Point | None:
        """Evaluate, giving up once Z is proven above `cutoff`. None if trips are stranded."""

        def proven_worse(objective: float, iterate: Iterate) -> float | None:
            if objective <= cutoff:
                return None
            at_least = objective - self.engine.measure(iterate).doubt
            return at_least if at_least > cutoff else None

        point = self._solve(
            u, y, self.routes, self.gap, proven_worse, not self.control.has_design, cutoff
        )
        if point is not None:
            self.routes = point.iterate.routes
        return point

    def estimate(
        self,
        u: Choice,
        y: Floats,
        rival: Point | None,
        gap: float | None = None,
        roughly: bool = False,
    ) -> Point | None:
        """Evaluate loosely, from the rival's routes, and only until it seems clear that it loses.

        `roughly` stops as soon as the difference is known to a few tenths, whichever wins.
        """
        iterations = itertools.count()

        def settled(objective: float, iterate: Iterate) -> float | None:
            if rival is None or not next(iterations):
                return None
            lead = objective - rival.objective
            return (
                objective
                if _USUAL_ERROR * iterate.excess < (abs(lead) if roughly else lead)
                else None
            )

        return self._solve(u, y, rival and rival.iterate.routes, gap or LOOSE_GAP, settled, False)

    def sharpened(self, point: Point, gap: float = GAP, insist: bool = False) -> Point:
        if point.iterate.gap <= gap:
            return point
        self.evaluations -= 1  # It is the same equilibrium, taken further.
        sharper = self._solve(
            point.u, point.y, point.iterate.routes, gap, lambda *_: None, insist, math.inf
        )
        assert sharper is not None, "the design had routes"
        return sharper

    def _solve(
        self,
        u: Choice,
        y: Floats,
        start: Routes | None,
        gap: float,
        verdict: Callable[[float, Iterate], float | None],
        insist: bool,
        cutoff: float | None = None,
    ) -> Point | None:
        """Iterate to the gap, or until `verdict` gives a Z. With `insist`, a stall is an error."""
        instance, money = self.instance, 0.0
        self.evaluations += 1
        if weight := instance.money_weight:
            money = weight * (instance.building_cost(u) + instance.widening_cost(y))
        law = self.engine.law(instance.roads(u, y if len(y) else None))
        cutoff = None if cutoff is None else cutoff - money
        try:
            for iterate in self.engine.iterates(law, start, gap, insist, cutoff):
                objective = iterate.total_time + money
                if (early := verdict(objective, iterate)) is not None:
                    return Point(u, y, early, iterate)
        except NoRouteError:
            return None
        if iterate.gap > gap == self.gap:
            self.unresolved = min(self.unresolved, objective - self.engine.measure(iterate).doubt)
        return Point(u, y, objective, iterate, iterate.gap <= gap)

    def required(self, u: Choice, y: Floats) -> Point:
        point = self.point(u, y)
        if point is None:
            raise self.instance.no_route(u)
        return point

    def trace_row(self, step: int, kind: str, point: Point) -> dict[str, Any]:
        return {
            "step": step,
            "kind": kind,
            "u": point.u,
            "y": tuple(point.y.tolist()),
            "objective": point.objective,
            "travel_time": point.iterate.total_time,
            "building_cost": self.instance.building_cost(point.u),
            "widening_cost": self.instance.widening_cost(point.y),
            "evaluations": self.evaluations,
        }

    def result(self, point: Point | None, **fields: Any) -> Result:
        if point is None:
            raise CancelledError("The run was cancelled before it had evaluated any design.")
        design, flows = Design(point.u, point.y.tolist()), clean_flows(point.iterate)
        fields.setdefault("status", self.control.status)
        return Result(self.problem, design, flows, point.iterate.total_time, **fields)


def trace_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    money = ["building_cost", "widening_cost"]
    columns = ["step", "kind", "u", "y", "objective", "travel_time", *money, "evaluations"]
    return pd.DataFrame(rows, columns=columns)


@prompt_interrupts()
def evaluate(problem: Problem, design: Design | None = None, *, gap: float = GAP) -> Result:
    """Z of a design (by default, doing nothing), whether or not it is within the budget."""
    return controlled_evaluate(problem, design, Control(), number("gap", gap, least=1e-14))


def controlled_evaluate(
    problem: Problem, design: Design | None, control: Control, gap: float = GAP
) -> Result:
    design = instance_of(problem).completed(design)
    evaluator, point = Evaluator(problem, control, gap), None
    with control.running():
        point = evaluator.required(design.u, np.array(design.y))
    return evaluator.result(point, method="evaluate", settings={"design": design, "gap": gap})

"""Z for one design after another, each equilibrium starting from the last."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mndp_kit.equilibrium.assignment import clean_flows
from mndp_kit.equilibrium.engine import GAP, Engine, Iterate, NoRouteError, Routes
from mndp_kit.model.checks import number
from mndp_kit.model.design import Design
from mndp_kit.model.errors import CancelledError
from mndp_kit.model.interrupts import prompt_interrupts
from mndp_kit.model.network import Floats
from mndp_kit.model.problem import Problem, instance_of
from mndp_kit.model.results import Result
from mndp_kit.solvers.control import Control
from mndp_kit.solvers.space import Choice, Space

# Smaller relative differences in Z are the equilibrium's noise, and count as ties.
TIE = 1e-8


class Point(NamedTuple):
    """An evaluated design. If it was abandoned, `objective` is a lower bound above the cutoff."""

    u: Choice
    y: Floats
    objective: float
    iterate: Iterate

    def beats(self, other: "Point") -> bool:
        return self.objective < other.objective * (1 - TIE)


class Evaluator:
    def __init__(self, problem: Problem, control: Control, gap: float = GAP) -> None:
        self.problem, self.control, self.gap = problem, control, gap
        self.instance = instance_of(problem)
        self.space = Space(self.instance)
        self.engine = Engine(self.instance, control.check)
        self.routes: Routes | None = None
        self.evaluations = 0

    def point(self, u: Choice, y: Floats, cutoff: float = math.inf) -> Point | None:
        """Evaluate, giving up once Z is proven above `cutoff`. None if trips are stranded."""
        instance, engine = self.instance, self.engine
        self.evaluations += 1
        money = 0.0
        if weight := instance.money_weight:
            money = weight * (instance.building_cost(u) + instance.widening_cost(y))
        law = engine.law(instance.roads(u, y))
        try:
            for iterate in engine.iterates(law, self.routes, self.gap):
                objective = iterate.total_time + money
                if objective > cutoff:
                    at_least = objective - engine.measure(iterate).doubt
                    if at_least > cutoff:
                        objective = at_least
                        break
        except NoRouteError:
            return None
        self.routes = iterate.routes
        return Point(u, y, objective, iterate)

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
    return evaluator.result(point, method="evaluate", settings={"gap": gap})

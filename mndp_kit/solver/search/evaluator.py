"""Evaluates Z for one design after another, warm-starting each equilibrium from the last."""

import itertools
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.model.checks import number
from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import CancelledError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.model.projects import Roads
from mndp_kit.solver.model.results import Result, traffic_fields
from mndp_kit.solver.runtime.control import Control, StopError
from mndp_kit.solver.runtime.interrupts import prompt_interrupts
from mndp_kit.solver.search.space import Choice, Space
from mndp_kit.solver.search.tuning import LARGE_NETWORK, LOOSE_GAP, TIE, USUAL_ERROR
from mndp_kit.solver.traffic.models import traffic_model
from mndp_kit.solver.traffic.protocol import GAP, State, TrafficModel, not_converged


class Point(NamedTuple):
    """A design with its Z and its traffic.

    If the evaluation stopped at a cutoff, `objective` is only a lower bound, above that cutoff.
    """

    u: Choice
    y: Floats
    objective: float
    state: State
    reliable: bool = True  # False if the equilibrium would not converge
    added_worth: float = 0.0  # of the trips that elastic demand adds; Z has this taken off T

    @property
    def scale(self) -> float:
        """The size against which gaps and tolerances in Z are measured. See `Result.gap`."""
        return max(abs(self.objective), self.state.cost + self.added_worth) or 1.0

    def below(self, share: float) -> float:
        """Return Z lowered by this share of its `scale`."""
        return self.objective - share * self.scale

    def beats(self, other: "Point", tie: float = TIE) -> bool:
        return self.reliable and self.objective < other.below(tie)


class Evaluator:
    """Computes Z on one thread. Its methods return None for a design that strands trips."""

    def __init__(
        self,
        problem: Instance,
        control: Control,
        gap: float = GAP,
        traffic: TrafficModel | None = None,
    ) -> None:
        """`gap` is the relative gap to which `point` solves each equilibrium."""
        self.problem, self.control, self.gap = problem, control, gap
        self.space = Space(self.problem)
        self.traffic = traffic or traffic_model(self.problem, control.check)
        self.is_large = self.traffic.size >= LARGE_NETWORK
        self.warm: Any = None
        self.relaxation: Any = None  # this thread's `Relaxation`, made by branch and bound
        self.evaluations = 0
        # Consecutive designs often have the same u, so the last u's roads are cached.
        self.roads: Callable[[Choice], Roads] = lru_cache(1)(self.problem.roads)
        # A lower bound on the Z of all designs whose equilibrium would not converge. They cannot be
        # ruled out, so no bound that we report may exceed it.
        self.unresolved = math.inf

    def fork(self) -> "Evaluator":
        return Evaluator(self.problem, self.control, self.gap, self.traffic.fork())

    def absorb(self, fork: "Evaluator") -> None:
        """Move a fork's counts, and its bound on unconverged designs, into this evaluator."""
        self.traffic.iterations += fork.traffic.iterations
        self.unresolved = min(self.unresolved, fork.unresolved)
        solved, fork.evaluations, fork.traffic.iterations = fork.evaluations, 0, 0
        self.count(solved)

    def count(self, equilibria: int) -> None:
        """Count equilibria, and stop the search before it can use one beyond its limit.

        Each evaluator looks only at its own count, so the stop does not depend on threads' timing.
        """
        self.evaluations += equilibria
        most = self.control.max_equilibria
        if most is not None and self.evaluations > most and self.control.has_design:
            self.evaluations = most
            raise StopError("equilibria limit")

    def point(self, u: Choice, y: Floats, cutoff: float = math.inf) -> Point | None:
        """Converge the equilibrium, unless Z is proven above `cutoff` first."""
        self.count(1)
        money = self._money(u, y)
        insist = not self.control.has_design  # The first design must converge, or the run fails.
        state = self.traffic.solve(self._roads(u, y), self.warm, self.gap, cutoff - money)
        if state is None:
            return None
        self.warm = state.warm
        if state.floor > cutoff - money:
            return Point(u, y, state.floor + money, state)
        return self._as_point(u, y, money, state, self.gap, insist)

    def required(self, u: Choice, y: Floats) -> Point:
        """Evaluate a design, and raise `InputError` if it leaves trips without a route."""
        point = self.point(u, y)
        if point is None:
            raise self.problem.no_route(u)
        return point

    def estimate(
        self,
        u: Choice,
        y: Floats,
        rival: Point | None,
        gap: float = LOOSE_GAP,
        roughly: bool = False,
    ) -> Point | None:
        """Evaluate a design only as accurately as is needed to compare it with `rival`.

        The equilibrium starts from the rival's routes. It stops at `gap`, or once Z is above the
        rival's by more than its likely error. With `roughly`, it also stops once Z is below by that
        much. This rule has no proof, so it may steer a search but must never support a bound.
        """
        money = self._money(u, y)
        iterations, is_clear = itertools.count(), False

        def enough(state: State) -> bool:
            nonlocal is_clear
            if rival is not None and next(iterations) > 0:  # The first iterate is too crude.
                loss = state.cost + money - rival.objective
                is_clear = USUAL_ERROR * state.excess < (abs(loss) if roughly else loss)
            return is_clear

        self.count(1)
        warm = rival and rival.state.warm
        state = self.traffic.solve(self._roads(u, y), warm, gap, enough=enough)
        if state is None:
            return None
        point = self._as_point(u, y, money, state, gap)
        return point._replace(reliable=True) if is_clear else point

    def converged(self, point: Point, gap: float = GAP, insist: bool = False) -> Point:
        """Continue a point's equilibrium to `gap`. With `insist`, missing it is an error."""
        if point.state.gap <= gap:
            return point
        u, y = point.u, point.y
        state = self.traffic.solve(self._roads(u, y), point.state.warm, gap)
        assert state is not None, "the design had routes"
        return self._as_point(u, y, self._money(u, y), state, gap, insist)

    def result(self, point: Point | None, **fields: Any) -> Result:
        if point is None:
            raise CancelledError("The run was cancelled before it had evaluated any design.")
        fields.setdefault("status", self.control.status)
        fields |= traffic_fields(self.problem, self.traffic.by_period(point.state))
        return Result(self.problem, Design(point.u, point.y.tolist()), **fields)

    def _money(self, u: Choice, y: Floats) -> float:
        """Return what the design's cost adds to Z."""
        problem, weight = self.problem, self.problem.money_weight
        return weight and weight * (problem.building_cost(u) + problem.widening_cost(y))

    def _roads(self, u: Choice, y: Floats) -> Roads:
        return self.problem.widened(self.roads(u), y) if len(y) else self.roads(u)

    def _as_point(
        self, u: Choice, y: Floats, money: float, state: State, gap: float, insist: bool = False
    ) -> Point:
        """Add the money to an equilibrium's cost. With `insist`, missing the gap is an error."""
        if state.gap > gap and insist:
            raise not_converged(state.gap, gap)
        if state.gap > gap == self.gap:
            self.unresolved = min(self.unresolved, state.floor + money)
        worth = self.traffic.added_worth(state) if self.problem.elasticity else 0.0
        return Point(u, y, state.cost + money, state, state.gap <= gap, worth)


@prompt_interrupts()
def evaluate(problem: Instance, design: Design | None = None, *, gap: float = GAP) -> Result:
    """Work out Z for a design, whether or not it is within the budget.

    Parameters
    ----------
    problem : Problem
        The network, its trips and its candidates.
    design : Design, optional
        What is built and widened. By default, nothing.
    gap : float, default 1e-10
        The relative gap to which the equilibrium is solved.

    Returns
    -------
    Result
        The design with its flows and its `objective`.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> round(mk.evaluate(mk.load("sioux-falls")).objective, 2)
    101.06
    """
    return controlled_evaluate(problem, design, Control(), number("gap", gap, least=1e-14))


def controlled_evaluate(
    problem: Instance, design: Design | None, control: Control, gap: float = GAP
) -> Result:
    design = problem.completed(design)
    evaluator, point = Evaluator(problem, control, gap), None
    with control.running():
        point = evaluator.required(design.u, np.array(design.y))
    return evaluator.result(point, method="evaluate", settings={"design": design, "gap": gap})

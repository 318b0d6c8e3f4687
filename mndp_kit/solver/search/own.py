"""A user's own method: a function that is given a search over both u and y."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import Point
from mndp_kit.solver.search.log import ImprovementLog
from mndp_kit.solver.search.run import Run
from mndp_kit.solver.search.steps.continuous import checked_y, gradient_at
from mndp_kit.solver.search.steps.discrete import checked_u


class OwnSearch:
    """Minimise `objective(u, y)` over the u that `allows` accepts, and the y that `fit` leaves.

    It evaluates designs with the evaluator of DDIA's steps, so each equilibrium is counted and
    starts from the routes of the one before. The run keeps the best design.

    Attributes
    ----------
    problem : Problem
    costs : ndarray
        What each project costs.
    upper : ndarray
        The most that each link can usefully be widened. It is finite, even without a budget.
    budget : float
        The most that projects may cost; infinite without a budget.
    seed : int
        For a method that draws random numbers.
    """

    def __init__(self, run: Run[ImprovementLog], seed: int) -> None:
        self._run, space = run, run.space
        self.problem, self.seed = space.problem, seed
        self.costs, self.budget = space.costs.copy(), space.budget.for_building()
        self._upper = space.largest_y(space.forced, space.free)
        if np.isinf(self._upper).any():
            # No widening can pay if it costs more than the whole Z of doing nothing. A fork finds
            # that Z, so that the method is not charged for the equilibrium.
            u = space.first_feasible(run.control.check)
            nothing = run.evaluator.fork().required(u, space.no_widening)
            self._upper = np.minimum(self._upper, space.worthwhile_y(abs(nothing.objective)))
        self.upper = self._upper.copy()
        self._last: Point | None = None

    def allows(self, u: Iterable[int]) -> bool:
        """Whether the projects u are affordable, and keep to the rules and the decisions."""
        self._run.control.check()
        u = checked_u(self.problem, u)
        return self._run.space.affords(u) and self._run.space.permits(u)

    def fit(self, u: Iterable[int], y: Iterable[float]) -> Floats:
        """Clip y to its bounds, and shrink it in proportion until it is affordable beside u."""
        y = np.minimum(checked_y(self.problem, y), self._upper)
        return self._run.space.fit_beside(checked_u(self.problem, u), y)

    def objective(self, u: Iterable[int], y: Iterable[float]) -> float:
        """Z of a feasible design; infinite if it leaves trips without a route."""
        point = self._point(u, y)
        return math.inf if point is None else point.objective

    def gradient(self, u: Iterable[int], y: Iterable[float]) -> Floats:
        """dZ/dy. It needs no new equilibrium if this design was the last to be evaluated."""
        u = checked_u(self.problem, u)
        if (point := self._point(u, y)) is None:
            raise self.problem.no_route(u)
        return gradient_at(self._run.evaluator, point)

    def _point(self, u: Iterable[int], y: Iterable[float]) -> Point | None:
        """Refuse a design that is infeasible, and evaluate any other unless it was the last."""
        problem, last = self.problem, self._last
        u, y = checked_u(problem, u), checked_y(problem, y)
        costs = problem.building_cost(u), problem.widening_cost(y)
        if not (self.allows(u) and problem.budget.allows(*costs)):
            raise InputError(
                f"The method offered u = {u} with a y, costing {costs[0]:g} and {costs[1]:g}, "
                f"which breaks {problem.budget}, a rule or a decision. Check u with "
                "search.allows(u), and shrink y with search.fit(u, y)."
            )
        if (y > problem.network.max_expansion[problem.network.expandable]).any():
            problem.completed(Design(u, y.tolist()))  # This raises an error that names the link.
        if last is None or last.u != u or last.y.tobytes() != y.tobytes():
            self._last = self._run.evaluator.point(u, y)
            self._run.keep_if_better(self._last)
        return self._last


OwnMethod = Callable[[OwnSearch], object]

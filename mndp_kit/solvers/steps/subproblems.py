"""The two halves of a DDIA iteration: y with u fixed, and u with y fixed."""

import math
from collections.abc import Callable

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import Evaluator, Point
from mndp_kit.solvers.space import Choice
from mndp_kit.traffic.wardrop.sensitivity import capacity_gradient


class Subproblem:
    """Remembers the best feasible point that it has seen, and passes each to `record`."""

    def __init__(
        self, evaluator: Evaluator, first: Point, record: Callable[[Point], None], seed: int = 0
    ) -> None:
        self.evaluator, self.space, self.instance = evaluator, evaluator.space, evaluator.instance
        self.first = self.best = first
        self.seed = seed
        self._record = record

    def offer(self, point: Point | None) -> None:
        if point is not None and point.beats(self.best):
            self.best = point
            self._record(point)


class Widening(Subproblem):
    """Minimise Z from `start`, with `0 <= y <= upper` and a cost of at most `budget`."""

    def __init__(
        self, evaluator: Evaluator, first: Point, record: Callable[[Point], None], seed: int = 0
    ) -> None:
        super().__init__(evaluator, first, record, seed)
        self.u = first.u
        self.upper = self.space.largest_y(np.array(first.u, dtype=bool))
        self.start: Floats = np.minimum(first.y, self.upper)
        self.budget = self.space.budget.for_widening(self.instance.building_cost(first.u))
        if first.y[self.upper == 0].any():  # The u step has closed a widened link.
            self.first = self.best = evaluator.required(first.u, self.start)
        self._last = self.first

    def fit(self, y: Floats) -> Floats:
        return self.space.fit(y, self.upper, self.budget)

    def at(self, y: Floats, cutoff: float = math.inf) -> Point:
        for known in (self._last, self.best):
            if np.array_equal(y, known.y):
                return known
        point = self.evaluator.point(self.u, y, cutoff)
        assert point is not None, "widening cannot cut a route"
        if point.objective <= cutoff:
            self._last = point
            if (y <= self.upper).all() and self.instance.widening_cost(y) <= self.budget:
                self.offer(point)
        return point

    def gradient(self, y: Floats) -> Floats:
        travel = capacity_gradient(self.at(y).iterate)[self.space.network.expandable]
        return travel + self.instance.money_weight * self.instance.marginal_costs(y)


class Building(Subproblem):
    """Minimise Z from `start`, over the u that `allows` accepts."""

    def __init__(
        self, evaluator: Evaluator, first: Point, record: Callable[[Point], None], seed: int = 0
    ) -> None:
        super().__init__(evaluator, first, record, seed)
        self.start = first.u
        self.budget = self.space.budget.for_building(self.instance.widening_cost(first.y))

    def allows(self, u: Choice) -> bool:
        affordable = self.instance.building_cost(u) <= self.budget
        return u == self.start or (affordable and self.space.permits(u))

    def at(self, u: Choice, cutoff: float = math.inf) -> Point | None:
        """None if u breaks a rule or leaves trips without a route."""
        if u == self.best.u:
            return self.best
        if not self.instance.logic.allows(u):
            return None
        point = self.evaluator.point(u, self.first.y, cutoff)
        if point is not None and point.beats(self.best) and self.allows(u):
            self.offer(point)
        return point

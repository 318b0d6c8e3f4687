"""The two halves of a DDIA iteration, as an optimiser sees them."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mndp_kit.equilibrium.sensitivity import capacity_gradient
from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import Evaluator, Point
from mndp_kit.solvers.space import Choice

# An optimiser's answer may exceed the budget by this share; it is then shrunk to fit.
_OVERSPEND = 1e-3


class _Step:
    def __init__(self, evaluator: Evaluator, start: Point, record: Callable[[Point], None]) -> None:
        self.problem = evaluator.problem
        self._evaluator, self._space = evaluator, evaluator.space
        self._start = self._best = start
        self._record = record

    def _offer(self, point: Point | None) -> None:
        if point is not None and point.beats(self._best):
            self._best = point
            self._record(point)

    def _outcome(self, answer: Point | None) -> Point:
        """The optimiser's answer, unless it fails to beat the start."""
        return answer if answer is not None and answer.beats(self._start) else self._start


class ContinuousStep(_Step):
    """Choose y while u stays fixed. A `continuous=` callable takes this and returns a y.

    Minimise `objective(y)` from `start`, with `0 <= y <= upper` and `cost(y) <= budget`.
    """

    def __init__(self, evaluator: Evaluator, start: Point, record: Callable[[Point], None]) -> None:
        super().__init__(evaluator, start, record)
        self.u = start.u
        self.upper: Floats = self._space.largest_y(start.u, start.u)
        self.start: Floats = np.minimum(start.y, self.upper)
        self.budget = self.problem.budget.for_widening(self.problem._building_cost(start.u))
        self._last = start

    def cost(self, y: Iterable[float]) -> float:
        """What this widening costs."""
        return self.problem._widening_cost(self._array(y))

    def fit(self, y: Iterable[float]) -> Floats:
        """y clipped to its bounds, and shrunk in proportion until it is within the budget."""
        return self._space.fit(self._array(y), self.upper, self.budget)

    def objective(self, y: Iterable[float]) -> float:
        """Z at y, also above `upper` or over the budget."""
        return self._at(self._array(y)).objective

    def gradient(self, y: Iterable[float]) -> Floats:
        """dZ/dy, from equilibrium sensitivities."""
        point, space = self._at(self._array(y)), self._space
        marginal_cost = space.prices * space.cost_power * point.y ** (space.cost_power - 1)
        travel = capacity_gradient(point.iterate)[space.network.expandable]
        return travel + space.money_weight * marginal_cost

    def _array(self, y: Iterable[float]) -> Floats:
        try:
            values = np.array(y, dtype=float)
        except (TypeError, ValueError):
            values = np.array(math.nan)
        if values.shape != self.upper.shape or not np.isfinite(values).all():
            raise InputError(
                f"The continuous step gave y = {y!r}; give {len(self.upper)} finite numbers."
            )
        clipped: Floats = np.maximum(values, 0.0)
        return clipped

    def _at(self, y: Floats, cutoff: float = math.inf) -> Point:
        for known in (self._last, self._best):
            if np.array_equal(y, known.y):
                return known
        point = self._evaluator.point(self.u, y, cutoff)
        assert point is not None, "widening cannot cut a route"
        if point.objective <= cutoff:
            self._last = point
            if (y <= self.upper).all() and self.problem._widening_cost(y) <= self.budget:
                self._offer(point)
        return point

    def _run(self, optimiser: Callable[["ContinuousStep"], Iterable[float]]) -> Point:
        if not self.upper.any():
            return self._start
        y = self._array(optimiser(self))
        over_bounds = (y > self.upper * (1 + _OVERSPEND) + 1e-9).any()
        if over_bounds or self.cost(y) > self.budget * (1 + _OVERSPEND) + 1e-9:
            raise InputError(
                f"The continuous step returned y = {y}, costing {self.cost(y):g}, which breaks the "
                f"budget of {self.budget:g} or step.upper. Return step.fit(y)."
            )
        return self._outcome(self._at(self.fit(y)))


class DiscreteStep(_Step):
    """Choose u while y stays fixed. A `discrete=` callable takes this and returns a u.

    Minimise `objective(u)` from `start`, over the u that `allows` accepts.
    """

    def __init__(self, evaluator: Evaluator, start: Point, record: Callable[[Point], None]) -> None:
        super().__init__(evaluator, start, record)
        self.start, self.y = start.u, start.y.copy()
        self.costs: Floats = self._space.costs.copy()
        self.budget = self.problem.budget.for_building(self.problem._widening_cost(start.y))

    def allows(self, u: Iterable[int]) -> bool:
        """Whether u is affordable beside y, and keeps to the projects forced in or ruled out."""
        choice = self._choice(u)
        affordable = self.problem._building_cost(choice) <= self.budget
        return choice == self.start or (affordable and self._space.respects_decisions(choice))

    def choices(self) -> Iterator[Choice]:
        """Every allowed u, by implicit enumeration."""
        self._space.require_enumerable()
        return self._space.choices(self.budget)

    def objective(self, u: Iterable[int]) -> float:
        """Z at u; infinite if u leaves trips without a route."""
        point = self._at(self._choice(u))
        return math.inf if point is None else point.objective

    def _choice(self, u: Iterable[int]) -> Choice:
        return self.problem._completed(Design(u=u)).u

    def _at(self, u: Choice, cutoff: float = math.inf) -> Point | None:
        if u == self._best.u:
            return self._best
        point = self._evaluator.point(u, self._start.y, cutoff)
        if point is not None and point.beats(self._best) and self.allows(u):
            self._offer(point)
        return point

    def _run(self, optimiser: Callable[["DiscreteStep"], Iterable[int]]) -> Point:
        u = self._choice(optimiser(self))
        if not self.allows(u):
            raise InputError(
                f"The discrete step returned u = {u}, which breaks the budget of {self.budget:g} "
                "or a forced decision. Return a u that step.allows."
            )
        return self._outcome(self._at(u))

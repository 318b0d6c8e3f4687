"""DDIA's subproblems as a user's own optimiser sees them, and the checks of its answers."""

import math
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from mndp_kit.model.design import Design
from mndp_kit.model.errors import InputError
from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import Point
from mndp_kit.solvers.space import Choice
from mndp_kit.solvers.steps.subproblems import Building, Subproblem, Widening

# An optimiser's answer may exceed the budget by this share; it is then shrunk to fit.
_OVERSPEND = 1e-3


class ContinuousStep:
    """Choose y while u stays fixed. A `continuous=` callable takes this and returns a y.

    Minimise `objective(y)` from `start`, with `0 <= y <= upper` and `cost(y) <= budget`.
    """

    def __init__(self, widening: Widening) -> None:
        self._widening = widening
        self.problem, self.u, self.budget = widening.evaluator.problem, widening.u, widening.budget
        self.start, self.upper = widening.start.copy(), widening.upper.copy()

    def cost(self, y: Iterable[float]) -> float:
        """What this widening costs."""
        return self._widening.instance.widening_cost(_checked_y(self._widening, y))

    def fit(self, y: Iterable[float]) -> Floats:
        """y clipped to its bounds, and shrunk in proportion until it is within the budget."""
        return self._widening.fit(_checked_y(self._widening, y))

    def objective(self, y: Iterable[float]) -> float:
        """Z at y, also above `upper` or over the budget."""
        return self._widening.at(_checked_y(self._widening, y)).objective

    def gradient(self, y: Iterable[float]) -> Floats:
        """dZ/dy, from equilibrium sensitivities."""
        return self._widening.gradient(_checked_y(self._widening, y))


class DiscreteStep:
    """Choose u while y stays fixed. A `discrete=` callable takes this and returns a u.

    Minimise `objective(u)` from `start`, over the u that `allows` accepts.
    """

    def __init__(self, building: Building) -> None:
        self._building = building
        self.problem, self.budget = building.evaluator.problem, building.budget
        self.start, self.y = building.start, building.first.y.copy()
        self.costs: Floats = building.instance.costs.copy()

    def allows(self, u: Iterable[int]) -> bool:
        """Whether u is affordable beside y, and keeps to the rules and the decisions."""
        return self._building.allows(_checked_u(self._building, u))

    def choices(self) -> Iterator[Choice]:
        """Every allowed u, by implicit enumeration."""
        self._building.space.require_enumerable()
        return self._building.space.choices(self.budget)

    def objective(self, u: Iterable[int]) -> float:
        """Z at u; infinite if u breaks a rule or leaves trips without a route."""
        point = self._building.at(_checked_u(self._building, u))
        return math.inf if point is None else point.objective


def widen(step: Widening, optimiser: Callable[[Widening], Iterable[float]]) -> Point:
    if not step.upper.any():
        return step.first
    y = _checked_y(step, optimiser(step))
    cost = step.instance.widening_cost(y)
    if (y > step.upper * (1 + _OVERSPEND) + 1e-9).any() or (
        cost > step.budget * (1 + _OVERSPEND) + 1e-9
    ):
        raise InputError(
            f"The continuous step returned y = {y}, costing {cost:g}, which breaks the "
            f"budget of {step.budget:g} or step.upper. Return step.fit(y)."
        )
    return _outcome(step, step.at(step.fit(y)))


def build(step: Building, optimiser: Callable[[Building], Iterable[int]]) -> Point:
    u = _checked_u(step, optimiser(step))
    if not step.allows(u):
        raise InputError(
            f"The discrete step returned u = {u}, which breaks the budget of {step.budget:g}, "
            "a rule or a forced decision. Return a u that step.allows."
        )
    return _outcome(step, step.at(u))


def _outcome(step: Subproblem, answer: Point | None) -> Point:
    """The optimiser's answer, unless it fails to beat the start."""
    return answer if answer is not None and answer.beats(step.first) else step.first


def _checked_y(step: Widening, y: Iterable[float]) -> Floats:
    try:
        values = np.array(y, dtype=float)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    if values.shape != step.upper.shape or not np.isfinite(values).all():
        raise InputError(
            f"The continuous step gave y = {y!r}; give {len(step.upper)} finite numbers."
        )
    clipped: Floats = np.maximum(values, 0.0)
    return clipped


def _checked_u(step: Building, u: Iterable[int]) -> Choice:
    return step.instance.completed(Design(u=u), keep_rules=False).u

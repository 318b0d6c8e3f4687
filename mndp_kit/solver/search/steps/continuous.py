"""The y step: choose the widening while the projects stay fixed."""

import math
from collections.abc import Iterable

import numpy as np

from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import Evaluator, Point
from mndp_kit.solver.search.space import Space
from mndp_kit.solver.search.steps.trials import Trials

# An optimiser's answer may exceed the budget by this share; it is then shrunk to fit.
_OVERSPEND = 1e-3


class ContinuousStep:
    """Choose y while u stays fixed. A `continuous=` function gets this, and returns a y.

    It should minimise `objective(y)` from `start`, with `0 <= y <= upper` and
    `cost(y) <= budget`. The named optimisers are written in the same way.

    Parameters
    ----------
    trials : Trials
        Given by `ddia`, which alone makes steps.

    Attributes
    ----------
    problem : Problem
    u : tuple of int
        The projects that are built.
    start, upper : ndarray
        The present y, and the most that each link can take.
    budget : float
        What widening may cost; infinite without a budget.
    scale : float
        The size of Z at the start, for setting tolerances. It is positive even where Z is not.
    seed : int
        For an optimiser that draws random numbers.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> def evenly(step):
    ...     return step.fit(step.upper)
    >>> round(mk.ddia(mk.load("sioux-falls").with_budget(1000), continuous=evenly).widening_cost)
    1000
    """

    def __init__(self, trials: Trials) -> None:
        """Start from the design `trials.first`, without its widening of closed links."""
        self._trials, evaluator, first = trials, trials.evaluator, trials.first
        self._space = evaluator.space
        self.problem, self.u, self.seed = evaluator.problem, first.u, trials.seed
        self._upper = self._space.largest_y(first.u)
        self._budget = self._space.budget.for_widening(self.problem.building_cost(first.u))
        self.upper, self.budget = self._upper.copy(), self._budget
        self.start: Floats = np.minimum(first.y, self.upper)
        if first.y[self.upper == 0].any():  # The u step has closed a widened link.
            trials.first = trials.best = evaluator.required(first.u, self.start.copy())
        self._last = trials.first
        self.scale = trials.first.scale

    @property
    def best(self) -> Floats:
        """The best feasible y that has been tried in this step."""
        return self._trials.best.y.copy()

    def cost(self, y: Iterable[float]) -> float:
        """What a widening costs.

        Parameters
        ----------
        y : sequence of float
            The capacity added to each expandable link.

        Returns
        -------
        float

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print(step.cost(step.start))
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(1000), continuous=look)
        0.0
        """
        return self.problem.widening_cost(checked_y(self.problem, y))

    def fit(self, y: Iterable[float]) -> Floats:
        """Clip y to its bounds, and shrink it in proportion until it is within the budget.

        Parameters
        ----------
        y : sequence of float
            The capacity added to each expandable link.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print(round(step.cost(step.fit(step.upper))))
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(1000), continuous=look)
        1000
        """
        return self._space.fit(checked_y(self.problem, y), self._upper, self._budget)

    def objective(self, y: Iterable[float], cutoff: float = math.inf) -> float:
        """Z at y, also above `upper` or over the budget.

        Parameters
        ----------
        y : sequence of float
            The capacity added to each expandable link.
        cutoff : float, optional
            Stop once Z is proven to be above this, and return a value between the two.

        Returns
        -------
        float

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print(round(step.objective(step.start), 2))
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(1000), continuous=look)
        101.06
        """
        y = checked_y(self.problem, y)
        if (known := self._known(y)) is not None:
            return known.objective
        point = self._trials.evaluator.point(self.u, y, cutoff)
        assert point is not None, "widening cannot cut a route"
        if point.objective <= cutoff:
            self._last = point
            if (y <= self._upper).all() and self.problem.widening_cost(y) <= self._budget:
                self._trials.keep_if_better(point)
        return point.objective

    def gradient(self, y: Iterable[float], reroutes: bool = True) -> Floats:
        """dZ/dy, from the sensitivity of the equilibrium.

        Parameters
        ----------
        y : sequence of float
            The capacity added to each expandable link.
        reroutes : bool, default True
            False gives the gradient as if no driver changed route.

        Returns
        -------
        ndarray

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print((step.gradient(step.start) < 0).all())
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(1000), continuous=look)
        True
        """
        point = self._point(checked_y(self.problem, y))
        return gradient_at(self._trials.evaluator, point, reroutes)

    def _known(self, y: Floats) -> Point | None:
        """Return the last or the best design if it has this y, as optimisers often ask twice."""
        for known in (self._last, self._trials.best):
            if y.tobytes() == known.y.tobytes():
                return known
        return None

    def _point(self, y: Floats) -> Point:
        if self._known(y) is None:
            self.objective(y)
        return self._known(y) or self._last

    def _accept(self, answer: Iterable[float]) -> Point:
        """Check the y that an optimiser returned, and evaluate it."""
        y = checked_y(self.problem, answer)
        cost, slack = self.cost(y), 1 + _OVERSPEND
        if (y > self._upper * slack + 1e-9).any() or cost > self._budget * slack + 1e-9:
            raise InputError(
                f"The continuous step returned y = {y}, costing {cost:g}, which breaks the "
                f"budget of {self._budget:g} or step.upper. Return step.fit(y)."
            )
        return self._point(self.fit(y))


def checked_y(problem: Instance, y: Iterable[float]) -> Floats:
    """Return an optimiser's y as a new array, with any negative value raised to 0."""
    try:
        values = np.asarray(y, dtype=float)
    except (TypeError, ValueError):
        values = np.array(math.nan)
    count = len(problem.expansion_costs)
    if values.shape != (count,) or not math.isfinite(sum(values.tolist())):
        raise InputError(f"The optimiser gave y = {y!r}; give {count} finite numbers.")
    clipped: Floats = np.maximum(values, 0.0)
    return clipped


def gradient_at(evaluator: Evaluator, point: Point, reroutes: bool = True) -> Floats:
    """Return dZ/dy at a design that has been evaluated."""
    problem = evaluator.problem
    travel = evaluator.traffic.capacity_gradient(point.state, 1e-8 if reroutes else math.inf)
    money = problem.money_weight * problem.marginal_costs(point.y)
    return travel[problem.network.expandable] + money


# A link is never widened beyond this many times the number of all trips.
_AMPLE = 10


def reach(step: ContinuousStep) -> Floats:
    """Return a finite upper bound on each link's y, for optimisers that need a box to search."""
    problem = step.problem
    most = np.minimum(step.upper, _AMPLE * problem.demand.trips.sum())
    worthwhile = Space(problem).worthwhile_y(step.scale)
    limit: Floats = np.maximum(np.minimum(most, worthwhile), step.start)
    return limit

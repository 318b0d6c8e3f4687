"""The u step: choose the projects while the widening stays fixed."""

import math
from collections.abc import Iterable, Iterator

from mndp_kit.solver.model.design import Design
from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.evaluator import Point
from mndp_kit.solver.search.space import Choice
from mndp_kit.solver.search.steps.trials import Trials
from mndp_kit.solver.search.ties import as_good


class DiscreteStep:
    """Choose u while y stays fixed. A `discrete=` function gets this, and returns a u.

    It should minimise `objective(u)` from `start`, over the u that `allows` accepts. The named
    optimisers are written in the same way.

    Parameters
    ----------
    trials : Trials
        Given by `ddia`, which alone makes steps.

    Attributes
    ----------
    problem : Problem
    start : tuple of int
        The present u.
    y, costs : ndarray
        The widening, and what each project costs.
    budget : float
        What projects may cost beside that widening; infinite without a budget.
    scale : float
        The size of Z at the start, for setting tolerances. It is positive even where Z is not.
    seed : int
        For an optimiser that draws random numbers.

    Examples
    --------
    >>> import mndp_kit as mk
    >>> def try_all(step):
    ...     return min(step.choices(), key=step.objective)
    >>> mk.ddia(mk.load("sioux-falls").with_budget(b1=4000, b2=0), discrete=try_all).design.u
    (0, 0, 1, 0, 1)
    """

    def __init__(self, trials: Trials) -> None:
        self._trials, evaluator, first = trials, trials.evaluator, trials.first
        self._space = evaluator.space
        self.problem, self.start, self.seed = evaluator.problem, first.u, trials.seed
        self.y, self.scale = first.y.copy(), first.scale
        self.costs: Floats = self.problem.costs.copy()
        self._budget = self._space.budget.for_building(self.problem.widening_cost(first.y))
        self.budget = self._budget

    @property
    def best(self) -> Choice:
        """The best allowed u that has been tried in this step."""
        return self._trials.best.u

    def allows(self, u: Iterable[int]) -> bool:
        """Whether u is affordable beside y, and keeps to the rules and the decisions.

        Parameters
        ----------
        u : sequence of int
            A 0 or 1 for each project.

        Returns
        -------
        bool

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print(step.allows([1, 1, 1, 1, 1]))
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(b1=1800, b2=0), discrete=look)
        False
        """
        self._trials.evaluator.control.check()
        u = checked_u(self.problem, u)
        affordable = self.problem.building_cost(u) <= self._budget
        return u == self._trials.first.u or (affordable and self._space.permits(u))

    def choices(self) -> Iterator[Choice]:
        """Every allowed u, by implicit enumeration.

        Returns
        -------
        iterator of tuple of int

        Examples
        --------
        >>> import mndp_kit as mk
        >>> def look(step):
        ...     print(next(step.choices()))
        ...     return step.start
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(b1=1800, b2=0), discrete=look)
        (0, 0, 0, 0, 0)
        """
        self._space.require_enumerable()
        return self._space.choices(self._budget)

    def objective(self, u: Iterable[int], cutoff: float = math.inf) -> float:
        """Z at u; infinite if u breaks a rule or leaves trips without a route.

        Parameters
        ----------
        u : sequence of int
            A 0 or 1 for each project.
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
        >>> _ = mk.ddia(mk.load("sioux-falls").with_budget(b1=1800, b2=0), discrete=look)
        101.06
        """
        point = self._point(checked_u(self.problem, u), cutoff)
        return math.inf if point is None else point.objective

    def _point(self, u: Choice, cutoff: float = math.inf) -> Point | None:
        """Evaluate u, and record it if it is better than the best, or as good and cheaper."""
        trials = self._trials
        if u == trials.best.u:
            return trials.best
        if not self.problem.logic.allows(u):
            return None
        point = trials.evaluator.point(u, trials.first.y, cutoff)
        if (equal := as_good(point, trials.best)) and self.allows(u):
            cost = self.problem.building_cost
            is_cheaper = cost(u) < cost(trials.best.u) and equal.beats(trials.first)
            if is_cheaper or equal.beats(trials.best):
                trials.keep(equal)
        return point

    def _accept(self, answer: Iterable[int]) -> Point | None:
        """Check the u that an optimiser returned, and evaluate it."""
        u = checked_u(self.problem, answer)
        if not self.allows(u):
            raise InputError(
                f"The discrete step returned u = {u}, which breaks the budget of "
                f"{self._budget:g}, a rule or a forced decision. Return a u that step.allows."
            )
        return self._point(u)


def checked_u(problem: Instance, u: Iterable[int]) -> Choice:
    """Return an optimiser's u as a tuple of 0s and 1s, which may still break a rule."""
    is_plain = type(u) is tuple and all(type(x) is int and 0 <= x <= 1 for x in u)
    if is_plain and len(choice := tuple(u)) == len(problem.costs):  # This spares a slow check.
        return choice
    return problem.completed(Design(u=u), keep_rules=False).u

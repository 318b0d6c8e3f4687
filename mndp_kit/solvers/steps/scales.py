"""Sizes taken from the problem itself, so that a search runs alike in any units."""

import math

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.solvers.evaluator import Point
from mndp_kit.solvers.steps.subproblems import Subproblem, Widening

# No search looks at a link with room for this many times all the trips.
_AMPLE = 10
_DIGITS = 6


def reach(step: Widening) -> Floats:
    """A finite limit to each link's widening, also where the problem sets none."""
    instance = step.instance
    most: Floats = np.minimum(step.upper, _AMPLE * instance.demand.trips.sum())
    if instance.money_weight:
        # Spending more than the first Z cannot pay.
        money, costs = step.first.objective / instance.money_weight, instance.expansion_costs
        paying = np.divide(money, costs, out=np.full(len(costs), math.inf), where=costs > 0)
        most = np.minimum(most, paying ** (1 / instance.cost_power))
    return np.maximum(most, step.start)


def score(step: Subproblem, point: Point | None) -> float:
    """Z over the step's first Z, rounded so that the equilibrium's noise decides no comparison."""
    if point is None:
        return math.inf
    return round(point.objective / (step.first.objective or 1.0), _DIGITS)

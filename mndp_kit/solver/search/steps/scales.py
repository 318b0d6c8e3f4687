"""Sizes taken from the problem itself, so that a search runs alike in any units."""

import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.space import Space
from mndp_kit.solver.search.steps.continuous import ContinuousStep

# No search looks at a link with room for this many times all the trips.
_AMPLE = 10
_DIGITS = 6


def reach(step: ContinuousStep) -> Floats:
    """A finite limit to each link's widening, also where the problem sets none."""
    problem = step.problem
    most = np.minimum(step.upper, _AMPLE * problem.demand.trips.sum())
    worthwhile = Space(problem).worthwhile_y(abs(step.objective(step.best)))
    limit: Floats = np.maximum(np.minimum(most, worthwhile), step.start)
    return limit


def score(objective: float, first: float) -> float:
    """Z over the step's first Z, rounded so that the equilibrium's noise decides no comparison."""
    return round(objective / (abs(first) or 1.0), _DIGITS)

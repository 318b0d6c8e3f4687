"""Quasi-Newton descent in y, on the equilibrium's sensitivities."""

from mndp_kit.model.network import Floats
from mndp_kit.solvers.steps.descent import descend
from mndp_kit.solvers.steps.subproblems import Widening


def gradient(step: Widening) -> Floats:
    descend_from(step, step.start)
    return step.best.y


def descend_from(step: Widening, start: Floats, tolerance: float = 1e-6) -> float:
    """Run one descent and return its final Z. The step remembers the best feasible point."""

    def value_and_slope(y: Floats) -> tuple[float, Floats]:
        return step.at(y).objective, step.gradient(y)

    end = descend(value_and_slope, step.space, start, step.upper, step.budget, tolerance)
    return step.at(end).objective

"""Quasi-Newton descent in y, on the equilibrium's sensitivities."""

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.search.space import Space
from mndp_kit.solver.search.steps.continuous import ContinuousStep
from mndp_kit.solver.search.steps.descent import descend


def gradient(step: ContinuousStep) -> Floats:
    descend_from(step, step.start)
    return step.best


def descend_from(step: ContinuousStep, start: Floats, tolerance: float = 1e-6) -> float:
    """Run one descent and return its final Z. The step remembers the best feasible point."""

    def value_and_slope(y: Floats) -> tuple[float, Floats]:
        return step.objective(y), step.gradient(y)

    space = Space(step.problem)
    end = descend(value_and_slope, space, start, step.upper, step.budget, tolerance)
    return step.objective(end)

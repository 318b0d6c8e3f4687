"""Round numbers and everyday units, for sliders, forms and sentences."""

import math

from mndp_kit.model.problem import Problem
from mndp_kit.model.results import Result


def tidy(value: float, digits: int = 12) -> float:
    """Keep this many significant digits; by default, all but the dust of arithmetic."""
    return float(f"{value:.{digits}g}")


def round_step(least: float) -> float:
    """The first of 1, 2 and 5 times a power of ten that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return tidy(next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= least))


def on_steps(step: float, *values: float) -> bool:
    return all(abs(value / step - round(value / step)) < 1e-6 for value in values)


def trip_unit(problem: Problem) -> tuple[float, str]:
    """The factor and the name for the time of one trip: minutes, where the units allow."""
    minutes = problem.units.minutes
    return (1.0, problem.units.time) if minutes is None else (minutes, "minutes")


def money_left(result: Result) -> tuple[float, ...]:
    """Of a total budget, or of b1 and b2; negative where it is overspent. Empty with no budget."""
    budget, building, widening = result.problem.budget, result.building_cost, result.widening_cost
    if budget.b1 is not None and budget.b2 is not None:
        return budget.b1 - building, budget.b2 - widening
    return () if budget.total is None else (budget.total - building - widening,)

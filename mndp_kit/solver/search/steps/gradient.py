"""Quasi-Newton descent in y, on the equilibrium's sensitivities."""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.blas import single_threaded
from mndp_kit.solver.search.space import Space
from mndp_kit.solver.search.steps.continuous import ContinuousStep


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


# SLSQP's work grows with the cube of the number of variables.
_MOST_FOR_SLSQP = 150
_ITERATIONS = 100
_NEARLY_ZERO = 1e-10  # SLSQP leaves a scaled y of up to this where it means 0.
# At a kink of Z the optimisers keep searching in vain, so a descent stops after this many
# evaluations without progress.
_PATIENCE = 8


class _StalledError(Exception):
    """Raised from within the objective, to make scipy's optimiser stop."""


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    space: Space,
    start: Floats,
    upper: Floats,
    money: float,
    tolerance: float,
) -> Floats:
    """Minimise `function`, which returns a value and a gradient, and return a feasible y.

    y must lie between 0 and `upper`, and cost at most `money`. A fall by less than the relative
    `tolerance` does not count as progress.
    """
    best = start = space.fit(start, upper, money)
    value, slope = function(start)
    lowest, idle = value, 0
    patience = _PATIENCE if len(start) <= _MOST_FOR_SLSQP else 10 * _PATIENCE

    def watched(y: Floats) -> tuple[float, Floats]:
        """Evaluate y for the optimiser, and track the best feasible y and any stall."""
        nonlocal best, lowest, idle
        found, slope_here = function(y)
        # Iterates may exceed the budget. So judge each by a merit function: its value, plus twice
        # the first-order loss from shrinking it to fit.
        fitted = space.fit(y, upper, money)
        merit = found + 2 * float(np.abs(slope_here * (y - fitted)).sum())
        idle = 0 if merit < lowest - tolerance * abs(lowest) else idle + 1
        if merit < lowest:
            best, lowest = fitted, merit
        if idle > patience:
            raise _StalledError
        return found, slope_here

    with single_threaded(watched) as objective, contextlib.suppress(_StalledError):
        _optimise(objective, space, start, value, slope, upper, money, tolerance)
    return best


def _optimise(
    function: Callable[[Floats], tuple[float, Floats]],
    space: Space,
    start: Floats,
    value: float,
    slope: Floats,
    upper: Floats,
    money: float,
    tolerance: float,
) -> None:
    """Run scipy's optimiser from `start`, where `function` has this `value` and `slope`.

    It uses L-BFGS-B without a budget. With one it uses SLSQP, or an augmented Lagrangian if there
    are many links. Nothing is returned, since `function` records the best point.
    """
    # Scale y by the capacities and Z by its steepest slope, so that a first step of length 1 is
    # sensible in any units.
    unit = np.minimum(space.network.capacity[space.network.expandable], upper)
    unit = np.where(unit > 0, unit, 1.0)
    size = max(float(np.abs(slope * unit)[upper > 0].max(initial=0.0)), 1e-6 * abs(value))
    if not size > 0:
        return
    bounds = Bounds(np.zeros(len(start)), upper / unit)

    def unscaled(z: Floats) -> Floats:
        if not np.isfinite(z).all():
            raise _StalledError
        return np.minimum(np.where(z > _NEARLY_ZERO, z * unit, 0.0), upper)

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, slope = function(unscaled(z))
        return value / size, slope * unit / size

    def slack(z: Floats) -> float:
        return 1 - space.problem.widening_cost(unscaled(z)) / money

    def slack_slope(z: Floats) -> Floats:
        return -space.problem.marginal_costs(unscaled(z)) * unit / money

    def within_bounds(objective: Callable[[Floats], Any], z: Floats) -> Floats:
        options = {"maxiter": _ITERATIONS, "ftol": tolerance / 10, "gtol": 1e-7, "maxls": 10}
        found = minimize(objective, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.asarray(found.x)

    z = start / unit
    if math.isinf(money) or money == 0:
        within_bounds(scaled, z)
        return
    if len(z) <= _MOST_FOR_SLSQP:
        minimize(
            scaled,
            z,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack, "jac": slack_slope},
            options={"maxiter": _ITERATIONS, "ftol": tolerance * abs(value) / size},
        )
        return

    multiplier, penalty = 0.0, 10.0

    def augmented_lagrangian(z: Floats) -> tuple[float, Floats]:
        value, slope = scaled(z)
        force = max(multiplier - penalty * slack(z), 0.0)
        return value + force**2 / (2 * penalty), slope - force * slack_slope(z)

    # The method of multipliers: triple the penalty until the budget is met to 0.01%, or is slack.
    for _ in range(8):
        z = within_bounds(augmented_lagrangian, z)
        multiplier = max(multiplier - penalty * slack(z), 0.0)
        if multiplier == 0 or abs(slack(z)) < 1e-4:
            break
        penalty *= 3

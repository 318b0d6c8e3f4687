"""Smooth minimisation over y, within its bounds and a budget."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, minimize

from mndp_kit.model.network import Floats
from mndp_kit.solvers.space import Space

# SLSQP's work grows with the cube of the number of variables.
_MOST_FOR_SLSQP = 150
_ITERATIONS = 100


def descend(
    function: Callable[[Floats], tuple[float, Floats]],
    space: Space,
    start: Floats,
    upper: Floats,
    money: float,
    tolerance: float,
) -> Floats:
    """Minimise `function`, which returns a value and a gradient. The end may be slightly over."""
    start = space.fit(start, upper, money)
    value, slope = function(start)
    # Scaled so that a first step of unit length is sensible, whatever the problem's units.
    unit = np.minimum(space.network.capacity[space.network.expandable], upper)
    unit = np.where(unit > 0, unit, 1.0)
    size = max(float(np.abs(slope * unit)[upper > 0].max(initial=0.0)), 1e-6 * value)
    if not size > 0:
        return start
    bounds = Bounds(np.zeros(len(start)), upper / unit)

    def unscaled(z: Floats) -> Floats:
        return np.clip(z * unit, 0.0, upper)

    def scaled(z: Floats) -> tuple[float, Floats]:
        value, slope = function(unscaled(z))
        return value / size, slope * unit / size

    def slack(z: Floats) -> float:
        return 1 - space.problem._widening_cost(unscaled(z)) / money

    def slack_slope(z: Floats) -> Floats:
        power = space.cost_power
        return -space.prices * power * unscaled(z) ** (power - 1) * unit / money

    def within_bounds(objective: Callable[[Floats], Any], z: Floats) -> Floats:
        options = {"maxiter": _ITERATIONS, "ftol": tolerance / 10, "gtol": 1e-7, "maxls": 10}
        found = minimize(objective, z, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        return np.asarray(found.x)

    z = start / unit
    if math.isinf(money) or money == 0:
        return unscaled(within_bounds(scaled, z))
    if len(z) <= _MOST_FOR_SLSQP:
        found = minimize(
            scaled,
            z,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": slack, "jac": slack_slope},
            options={"maxiter": _ITERATIONS, "ftol": tolerance * value / size},
        )
        return unscaled(found.x) if np.isfinite(found.x).all() else start

    multiplier, stiffness = 0.0, 10.0

    def augmented_lagrangian(z: Floats) -> tuple[float, Floats]:
        value, slope = scaled(z)
        force = max(multiplier - stiffness * slack(z), 0.0)
        return value + force**2 / (2 * stiffness), slope - force * slack_slope(z)

    for _ in range(8):
        z = within_bounds(augmented_lagrangian, z)
        multiplier = max(multiplier - stiffness * slack(z), 0.0)
        if multiplier == 0 or abs(slack(z)) < 1e-4:
            break
        stiffness *= 3
    return unscaled(z)

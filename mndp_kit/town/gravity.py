"""The doubly constrained gravity model: T[i, j] = a[i] b[j] exp(-beta time[i, j])."""

import numpy as np
from scipy.optimize import brentq

from mndp_kit.solver.model.errors import InputError
from mndp_kit.solver.model.network import Floats

_TOLERANCE = 1e-9  # of a zone's total
_ROUNDS = 5000
_STEEPEST = 64.0  # beta times the mean time; the trips are then close to their shortest or longest


class _UnbalancedError(InputError):
    """No trips on the allowed pairs meet the totals."""


class OutOfReachError(Exception):
    """No beta gives the mean time. The argument is the nearest mean that one does give."""


def balanced(weights: Floats, origins: Floats, destinations: Floats) -> tuple[Floats, bool]:
    """Scale rows and columns in turn (Furness). Returns the trips, and whether both totals hold."""
    columns, met = np.ones(len(destinations)), False
    reach = weights @ columns
    for _ in range(_ROUNDS):
        rows = origins / np.maximum(reach, 1e-100)
        columns = destinations / np.maximum(rows @ weights, 1e-100)
        reach = weights @ columns
        met = bool((np.abs(rows * reach - origins) <= _TOLERANCE * origins).all())
        if met or max(rows.max(), columns.max()) > 1e90:
            break
    trips = rows[:, None] * weights * columns
    return trips, met or all(
        np.allclose(trips.sum(axis), total, rtol=1e-4, atol=0)
        for axis, total in ((1, origins), (0, destinations))
    )


def gravity(times: Floats, origins: Floats, destinations: Floats, beta: float) -> Floats:
    """Trips that meet both totals. A pair with an infinite time gets none."""
    allowed = np.isfinite(times)
    utility = np.where(allowed, -beta * np.where(allowed, times, 0.0), -1e300)
    # A row's or column's own factor changes nothing, and taking it out avoids underflow.
    for axis in (1, 0):
        utility -= utility.max(axis=axis, keepdims=True)
    trips, met = balanced(np.exp(utility) * allowed, origins, destinations)
    if not met:
        raise _UnbalancedError(
            "No trips on the open roads can meet the zones' totals, since some zones reach too few "
            "of the others. Reopen a road, or give other zones."
        )
    return trips


def mean_time(times: Floats, trips: Floats) -> float:
    return float(np.average(times[trips > 0], weights=trips[trips > 0]))


def calibrated_beta(times: Floats, origins: Floats, destinations: Floats, mean: float) -> float:
    """The beta at which trips take this time on average. The mean falls as beta rises."""

    def excess(beta: float) -> float:
        return mean_time(times, gravity(times, origins, destinations, beta)) - mean

    inner, at_inner = 0.0, excess(0.0)
    if abs(at_inner) <= 1e-9 * abs(mean):
        return 0.0
    first = np.sign(at_inner) / ((at_inner + mean) or 1.0)
    for outer in first * 2.0 ** np.arange(np.log2(_STEEPEST) + 1):
        try:
            at_outer = excess(outer)
        except _UnbalancedError:
            break
        if at_outer * at_inner <= 0:
            return float(brentq(excess, inner, outer, xtol=1e-10 * abs(first)))
        inner, at_inner = outer, at_outer
    raise OutOfReachError(at_inner + mean)

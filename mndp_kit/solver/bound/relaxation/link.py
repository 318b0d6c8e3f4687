"""Minimises one link's term of the Lagrangian. Compiled.

With the link's price `pi`, the multiplier `nu` of the equilibrium, and `nu_reference` = `nu` times
the link's reference flow, the term at capacity c is

    h(c) = min over x >= 0 of ((1 + nu) x - nu_reference) t(x, c) - pi x.

That is the plain case. In general, nu multiplies the cost by which drivers choose, which includes
the toll, and the 1 multiplies the cost that Z counts. Flows here include the background.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import compiled

# A range of y is cut into so many pieces, on each of which h is replaced by its chord.
PIECES = 12
# Rows of the `table` that `least_term` fills: the y at which each piece starts, and its own bound.
PIECE_START, PIECE_BOUND, TABLE_ROWS = range(3)
# The most steps in the search for a link's best flow. Running out of them only weakens the bound.
_ROOT_STEPS = 100


class Road(NamedTuple):
    """One state of a link: time = free_flow + delay * (flow / capacity) ** power."""

    free_flow: float  # infinite if it is closed
    delay: float
    capacity: float
    power: float
    toll: float = 0.0
    background: float = 0.0
    counted: float = 1.0  # the share of its delay that Z counts


class Duals(NamedTuple):
    """The multipliers in one link's term, as the module's docstring defines them."""

    pi: float
    nu: float
    nu_reference: float


class Range(NamedTuple):
    """The y that a link may take, and what that adds to the term: `charge * y ** power`."""

    low: float
    high: float
    charge: float
    power: float


class Minimum(NamedTuple):
    """The least value of a term, and the point that attains it.

    That may be a mixture (a convex combination) of two points, whose fields are then averaged.
    """

    value: float
    flow: float
    time: float  # with the toll
    flow_time: float  # flow, without the background, times `time`
    capacity: float
    y: float
    y_cost: float  # y ** power, to be multiplied by the coefficient of the widening cost


@numba.njit(inline="always")
def raised(base: float, power: float) -> float:
    """Return `base ** power`, avoiding the slow `pow` for the usual powers."""
    if power == 1.0:
        return base
    if power == 2.0:
        return base * base
    if power == 3.0:
        return base * base * base
    return math.sqrt(math.sqrt(base)) if power == 0.25 else float(base**power)


@numba.njit(inline="always")
def empty_price(road: Road, nu: float) -> float:
    """Return the price at which the first trip onto an undelayed link leaves the term as it is."""
    return road.free_flow + nu * (road.free_flow + road.toll)


@compiled
def _best_ratio(linear: float, steep: float, credit: float, power: float) -> tuple[float, float]:
    """Find the r >= 0 that minimises g(r) = linear r + steep r^(p + 1) - credit r^p.

    This is the term per unit of capacity, up to a constant, with r = flow / capacity and p =
    `power`. `steep` must be positive. The root of g' is found by Newton's method within a bracket.

    Returns r, and how far the minimum may lie below g(r), which is 0 if the search has converged.
    """
    if power == 1.0:
        return max((credit - linear) / (2.0 * steep), 0.0), 0.0
    plain_ratio = raised(max(-linear, 0.0) / (steep * (power + 1.0)), 1.0 / power)
    if credit == 0.0:
        return plain_ratio, 0.0
    # For p > 1, g is concave at first, and its tangent from the origin touches it at `low`. If that
    # tangent does not fall, g is nowhere below g(0).
    low = max(credit * (power - 1.0) / (steep * power), 0.0)
    if power > 1.0 and linear >= credit / power * raised(low, power - 1.0):
        return 0.0, 0.0
    # From `low` on, g is convex. Its slope is positive at `high`; for p < 1, that follows from
    # Bernoulli's inequality.
    shift = credit * power / (steep * (power + 1.0))
    ratio = high = plain_ratio + shift / min(power, 1.0)
    for turn in range(_ROOT_STEPS):
        scale = power * raised(ratio, power - 1.0)
        slope = linear + scale * (steep * (power + 1.0) / power * ratio - credit)
        curvature = scale * (steep * (power + 1.0) - credit * (power - 1.0) / ratio)
        low, high = (ratio, high) if slope < 0.0 else (low, ratio)
        step = slope / curvature
        # After a step this small, g is off by about the fourth power of 1e-7.
        if abs(step) * max(0.1 * power, 1.0) <= 1e-7 * ratio and curvature < np.inf:
            return ratio - step, 0.0
        if turn == _ROOT_STEPS - 1:
            break
        # At extreme powers Newton's steps are short, so from the tenth on, every other one bisects.
        if low < ratio - step < high and (turn < 10 or turn % 2 == 0):
            ratio -= step
        else:  # The root may lie many orders of magnitude below `high`, so bisect the logarithm.
            ratio = math.sqrt(low) * math.sqrt(high) if low > 0.0 else high / 2.0 ** (turn + 1)
    # g is convex on the bracket, which holds its minimum, and so lies above its tangent at r.
    return ratio, abs(slope) * (high - low)


@compiled
def _term(road: Road, duals: Duals, y: float) -> Minimum:
    """Minimise the term over the flow, for an open link that is widened by exactly y."""
    pi, nu, nu_reference = duals
    capacity, linear = road.capacity + y, empty_price(road, nu) - pi
    time = road.free_flow + road.toll
    # With a constant time the term is linear in the flow, and unbounded below if it falls.
    if road.delay == 0.0:
        value = linear * road.background - nu_reference * time if linear >= 0.0 else -math.inf
        return Minimum(value, road.background, time, 0.0, capacity, y, 0.0)
    weight = road.counted + nu
    ratio, doubt = _best_ratio(
        linear, weight * road.delay, nu_reference / capacity * road.delay, road.power
    )
    flow = ratio * capacity
    delay = road.delay * ratio * raised(ratio, road.power - 1.0) if ratio else 0.0
    value = (linear + weight * delay) * flow - nu_reference * (time + delay) - doubt * capacity
    if not value < np.inf:  # After an overflow nothing is known, and a NaN would be passed over.
        value = -np.inf
    return Minimum(
        value, flow, time + delay, (flow - road.background) * (time + delay), capacity, y, 0.0
    )


@compiled
def mixed(first: Minimum, second: Minimum, share: float) -> Minimum:
    """Return the convex combination with `share` of the second point and the rest of the first."""
    rest = 1.0 - share
    return Minimum(
        rest * first.value + share * second.value,
        rest * first.flow + share * second.flow,
        rest * first.time + share * second.time,
        rest * first.flow_time + share * second.flow_time,
        rest * first.capacity + share * second.capacity,
        rest * first.y + share * second.y,
        rest * first.y_cost + share * second.y_cost,
    )


@compiled
def _on_chord(left: Minimum, right: Minimum, widening: Range) -> Minimum:
    """Minimise the chord of h between two points, plus the charge for widening.

    h is concave in y, so it lies above its chord, and this is a lower bound between the points.
    """
    fall, width = left.value - right.value, right.y - left.y
    if not (fall > 0.0 and width > 0.0):
        y = left.y
    elif widening.power == 1.0 or widening.charge == 0.0:
        y = right.y if fall > widening.charge * width else left.y
    else:
        y = raised(fall / (width * widening.power * widening.charge), 1.0 / (widening.power - 1.0))
        y = min(max(y, left.y), right.y)
    at = mixed(left, right, (y - left.y) / width) if y > left.y else left
    y_cost = raised(y, widening.power)
    value = at.value + widening.charge * y_cost
    return Minimum(value, at.flow, at.time, at.flow_time, at.capacity, y, y_cost)


@compiled
def least_term(road: Road, duals: Duals, widening: Range, pieces: int, table: Floats) -> Minimum:
    """Return a lower bound on the term plus the charge for widening, over a range of y.

    The range is cut into `pieces`. `table` gets the start of each, with the end of the last one
    after them, and each piece's own bound. It is left as it is if the link is closed or y is fixed.
    """
    if road.free_flow == np.inf:
        y_cost = raised(widening.low, widening.power)
        # A closed link has no flow, and a term of 0. The caller adds pi times the background for
        # every link, so take that off here.
        value = widening.charge * y_cost - (
            duals.pi * road.background if duals.pi < np.inf else 0.0
        )
        return Minimum(value, road.background, 0.0, 0.0, 0.0, widening.low, y_cost)
    left = _term(road, duals, widening.low)
    best = _on_chord(left, left, widening)
    if widening.high <= widening.low:
        return best
    # h is most curved where the capacity is small, so the pieces grow geometrically.
    growth = raised((road.capacity + widening.high) / left.capacity, 1.0 / pieces)
    table[PIECE_START, 0] = widening.low
    for piece in range(pieces):
        y = min(max(left.capacity * growth - road.capacity, left.y), widening.high)
        right = _term(road, duals, widening.high if piece == pieces - 1 else y)
        here = _on_chord(left, right, widening)
        table[PIECE_START, piece + 1], table[PIECE_BOUND, piece] = right.y, here.value
        if here.value < best.value:
            best = here
        left = right
    return best

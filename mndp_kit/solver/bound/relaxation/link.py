"""One link's term of the bound. Compiled.

With a price `pi` on the link, a weight `nu` on the drivers' equilibrium, and `pull` = `nu` times
the link's reference flow, the term at capacity c is

    h(c) = min over x >= 0 of ((1 + nu) x - pull) t(x, c) - pi x.

That is the plain case. In general, what multiplies nu is the cost that drivers heed, with its
toll, and the rest is the cost that Z counts. Flows here include the background.
"""

import math
from typing import NamedTuple

import numba
import numpy as np

from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import compiled

# A range of y is cut into so many pieces, on each of which h is replaced by its chord.
PIECES = 12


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
    pi: float
    nu: float
    pull: float


class Range(NamedTuple):
    """The y that a link may take, and what that adds to the term: `charge * y ** power`."""

    low: float
    high: float
    charge: float
    power: float


class Minimum(NamedTuple):
    """The least value of a term, and where it lies: perhaps at a mixture of two points."""

    value: float
    flow: float
    time: float  # with the toll
    flow_time: float  # the mean of the drivers' flow times that
    capacity: float
    y: float
    y_cost: float  # the mean of y ** power


@numba.njit(inline="always")
def raised(base: float, power: float) -> float:
    """`base ** power`, quickly for the usual powers."""
    if power == 1.0:
        return base
    if power == 2.0:
        return base * base
    if power == 3.0:
        return base * base * base
    return math.sqrt(math.sqrt(base)) if power == 0.25 else float(base**power)


@numba.njit(inline="always")
def empty_price(road: Road, nu: float) -> float:
    """The slope of the term where nothing is delayed."""
    return road.free_flow + nu * (road.free_flow + road.toll)


@compiled
def _best_ratio(linear: float, steep: float, pulled: float, power: float) -> float:
    """The r >= 0 that minimises g = linear r + steep r^(p + 1) - pulled r^p, for steep > 0."""
    if power == 1.0:
        return max((pulled - linear) / (2.0 * steep), 0.0)
    unpulled = raised(max(-linear, 0.0) / (steep * (power + 1.0)), 1.0 / power)
    if pulled == 0.0:
        return unpulled
    # Above a power of 1, g is first concave. Its tangent from the origin touches at `low`.
    low = max(pulled * (power - 1.0) / (steep * power), 0.0)
    if power > 1.0 and linear >= pulled / power * raised(low, power - 1.0):
        return 0.0
    # From `low` on, g is convex. Its slope is positive at `high`.
    shift = pulled * power / (steep * (power + 1.0))
    high = unpulled + shift if power > 1.0 else max(2.0 ** (1.0 / power) * unpulled, 2.0 * shift)
    ratio = high
    for _ in range(200):
        scale = power * raised(ratio, power - 1.0)
        slope = linear + scale * (steep * (power + 1.0) / power * ratio - pulled)
        curvature = scale * (steep * (power + 1.0) - pulled * (power - 1.0) / ratio)
        low, high = (ratio, high) if slope < 0.0 else (low, ratio)
        step = slope / curvature
        if abs(step) <= 1e-7 * ratio:  # The error in g is then of the order of the fourth power.
            return ratio - step
        ratio = ratio - step if low < ratio - step < high else (low + high) / 2.0
    return ratio


@compiled
def _term(road: Road, duals: Duals, y: float) -> Minimum:
    """The term of an open road that is widened by y."""
    pi, nu, pull = duals
    capacity, linear = road.capacity + y, empty_price(road, nu) - pi
    time = road.free_flow + road.toll
    if road.delay == 0.0:  # Above the price of a constant time, more flow would gain for ever.
        value = linear * road.background - pull * time if linear >= 0.0 else -math.inf
        return Minimum(value, road.background, time, 0.0, capacity, y, 0.0)
    weight = road.counted + nu
    ratio = _best_ratio(linear, weight * road.delay, pull / capacity * road.delay, road.power)
    flow = ratio * capacity
    delay = road.delay * ratio * raised(ratio, road.power - 1.0) if ratio else 0.0
    value = (linear + weight * delay) * flow - pull * (time + delay)
    return Minimum(
        value, flow, time + delay, (flow - road.background) * (time + delay), capacity, y, 0.0
    )


@compiled
def mixed(first: Minimum, second: Minimum, share: float) -> Minimum:
    """`share` of the second, and the rest of the first."""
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
    """The least of h's chord plus the charge. As h is concave in y, it is above its chord."""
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
    """A lower bound on the term plus the charge, over a range of y.

    Piece k runs from y = `table[0, k]` to `table[0, k + 1]`, and its own bound is `table[1, k]`.
    """
    if road.free_flow == np.inf:
        y_cost = raised(widening.low, widening.power)
        # A closed link costs nothing. Its background is only booked, as the bound adds it back.
        value = widening.charge * y_cost - (
            duals.pi * road.background if duals.pi < np.inf else 0.0
        )
        return Minimum(value, road.background, 0.0, 0.0, 0.0, widening.low, y_cost)
    left = _term(road, duals, widening.low)
    best = _on_chord(left, left, widening)
    if widening.high <= widening.low:
        return best
    # h bends most where capacity is small, so the pieces grow in proportion to it.
    growth = raised((road.capacity + widening.high) / left.capacity, 1.0 / pieces)
    table[0, 0] = widening.low
    for piece in range(pieces):
        y = min(max(left.capacity * growth - road.capacity, left.y), widening.high)
        right = _term(road, duals, widening.high if piece == pieces - 1 else y)
        here = _on_chord(left, right, widening)
        table[0, piece + 1], table[1, piece] = right.y, here.value
        best, left = here if here.value < best.value else best, right
    return best

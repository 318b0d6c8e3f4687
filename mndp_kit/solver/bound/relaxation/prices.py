"""The link prices at which given flows are the minimum of every link's term. Compiled.

A link's term, at its best y and state, is a function of its flow. The price is the slope of that
function's convex envelope. Where the envelope is straight, the link is a mixture of two points.
"""

from typing import NamedTuple

import numpy as np

from mndp_kit.solver.bound.relaxation.link import (
    PIECES,
    Duals,
    Minimum,
    Range,
    Road,
    empty_price,
    least_term,
    mixed,
    raised,
)
from mndp_kit.solver.bound.relaxation.states import Limits, States, range_of, road_of
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads

# Rows of `Guess.links`. The first five are the price, and the fields of the link's `Minimum`.
PRICE, TIME, FLOW_TIME, CAPACITY, Y = range(5)
# The price rises STIFFNESS times as fast with flow as a time with this DELAY. DAMPING slows the
# changes in the reference flow. The periods share the cost of a link's widening by COST_SHARE.
DELAY, STIFFNESS, DAMPING, COST_SHARE, FLOW, REFERENCE, ROWS = range(5, 12)
# Places in `Guess.scalars`. The last two are how far each set of flows is from its balance.
BUILDING_PRICE, WIDENING_PRICE, NU, EXCESS, REFERENCE_EXCESS = range(5)

# The search for a price makes do with fewer pieces than the bound, since it asks many times.
_SEARCH_PIECES = 4
# The envelope of a mixture is straight, but steps are only stable if it is taken as curved.
_MIXTURE_STIFFNESS, _LEAST_CAPACITY = 0.5, 0.3
_HIGHEST_PRICE = 1e150  # Any price gives a valid bound, and sums of these do not overflow.


class Guess(NamedTuple):
    """The values from which the bound is worked out. Each round improves them, in place."""

    links: Floats
    scalars: Floats
    shares: Floats  # For each state of a free project: its share of the project's cost,
    weights: Floats  # and its weight in its link's mixture.


@compiled
def _at_fixed_capacity(
    road: Road, nu: float, pull: float, flow: float
) -> tuple[float, float, Minimum]:
    """The price, the stiffness and the minimum, where there is no choice of y or state."""
    weight, power = road.counted + nu, road.power
    # Below this flow the envelope is straight or, for a power under 1, too steep to follow.
    bend = pull / weight * ((power - 1.0) / power if power >= 1.0 else power / (power + 1.0))
    busy, delay, pulled, share = max(flow, bend), 0.0, 0.0, 1.0
    if busy > 0.0:
        ratio, pulled, share = busy / road.capacity, pull / busy, flow / busy
        delay = road.delay * ratio * raised(ratio, power - 1.0)
    price = empty_price(road, nu) + delay * (weight + power * (weight - pulled))
    time = road.free_flow + road.toll + share * delay
    flow_time = flow * (time + (1.0 - share) * delay) - road.background * time
    at = Minimum(0.0, flow, time, flow_time, road.capacity, 0.0, 0.0)
    return max(price, 0.0), 2.0 * weight + (power - 1.0) * (weight - pulled), at


@compiled
def _search_price(
    roads: Floats,
    charges: Floats,
    start: Duals,
    widening: Range,
    flow: float,
    highest: float,
    table: Floats,
    weights: Floats,
) -> tuple[float, Minimum, bool]:
    """The price at which the cheapest of these states carries `flow`; and whether it mixes."""
    price, nu, pull = start
    pieces = _SEARCH_PIECES if widening.power > 1.0 and pull > 0.0 else 1
    at = below = above = Minimum(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    low = high = np.nan
    step, cheapest, state_below, state_above = 0.0, 0, 0, 0
    for turn in range(60):
        least = np.inf
        for state in range(len(roads)):
            if charges[state] < np.inf:
                here = least_term(
                    road_of(roads, state), Duals(price, nu, pull), widening, pieces, table
                )
                if here.value + charges[state] < least:
                    at, least, cheapest = here, here.value + charges[state], state
        at = Minimum(least, at.flow, at.time, at.flow_time, at.capacity, at.y, at.y_cost)
        if at.flow < flow:
            low, below, state_below = price, at, cheapest
        else:
            high, above, state_above = price, at, cheapest
        if low == low and high == high:
            # The term plus price times flow is concave in the price. Its tangents meet at a kink,
            # and a secant finds a smooth maximum; so take the two in turns.
            share = (flow - below.flow) / (above.flow - below.flow)
            meeting = above.value - below.value + above.flow * high - below.flow * low
            meeting = min(max(meeting / (above.flow - below.flow), low), high)
            most = below.value + flow * meeting - below.flow * (meeting - low)
            if most - least - flow * price <= 1e-9 * high * above.flow or turn == 59:
                weights[state_below] += 1.0 - share
                weights[state_above] += share
                return price, mixed(below, above, share), below.capacity != above.capacity
            price = low + share * (high - low) if turn % 2 else meeting
        elif price == (highest if at.flow < flow else 0.0):
            break
        else:
            miss = abs(at.flow - flow) / max(at.flow, flow)
            delay = abs(price - (1.0 + nu) * at.time) + at.time - roads[cheapest, 0]
            step = max(4.0 * step, miss * (delay if at.flow else 0.1 * price), 1e-4 * price, 1e-30)
            price = min(price + step, highest) if at.flow < flow else max(price - step, 0.0)
    weights[cheapest] = 1.0
    flow_time = at.flow_time + (flow - at.flow) * at.time
    return price, Minimum(0.0, flow, at.time, flow_time, at.capacity, at.y, at.y_cost), False


@compiled_for_threads
def price_links(states: States, limits: Limits, guess: Guess) -> tuple[float, float]:
    """Price every link at its flow. Returns what building and widening then cost."""
    links, scalars, shares, weights = guess
    start, roads, possible, nu = states.start, states.roads, limits.possible, scalars[NU]
    table, charges = np.empty((2, PIECES + 1)), np.empty(len(shares))
    building = widening_cost = 0.0
    for link in range(links.shape[1]):
        first, last = start[link], start[link + 1]
        count, highest, shown = 0, _HIGHEST_PRICE, first
        for state in range(first, last):
            weights[state], charges[state] = 0.0, np.inf
            if possible[state]:
                charges[state] = scalars[BUILDING_PRICE] * shares[state]
                count, shown = count + 1, state if count == 0 or roads[state, 0] < np.inf else shown
                if roads[state, 1] == 0.0:
                    highest = min(highest, empty_price(road_of(roads, state), nu))
        widening, road = (
            range_of(states, limits, link, scalars[WIDENING_PRICE] * links[COST_SHARE, link]),
            road_of(roads, shown),
        )
        flow, pull = links[FLOW, link], nu * links[REFERENCE, link]
        y = min(max(links[Y, link], widening.low), widening.high)
        road = Road(road.free_flow, road.delay, road.capacity + y, *road[3:])
        price, stiffness, at = _at_fixed_capacity(road, nu, pull, flow)
        price, y_cost = price if price < highest else highest, raised(y, widening.power)
        if road.free_flow == np.inf:
            price, y, y_cost = np.inf, widening.low, raised(widening.low, widening.power)
            at = Minimum(0.0, 0.0, 0.0, 0.0, road.capacity, 0.0, 0.0)
        elif count > 1 or widening.low < widening.high:
            price, at, is_mixture = _search_price(
                roads[first:last],
                charges[first:last],
                Duals(price, nu, pull),
                widening,
                max(flow, road.background + 1e-9 * road.capacity),
                highest,
                table,
                weights[first:last],
            )
            stiffness *= _MIXTURE_STIFFNESS if is_mixture else 1.0
            y, y_cost = at.y, at.y_cost
            for state in range(first, last):
                building += weights[state] * shares[state]
        links[PRICE, link], links[TIME, link] = price if price >= 0.0 else 0.0, at.time
        links[FLOW_TIME, link], links[Y, link] = at.flow_time, y
        links[CAPACITY, link] = max(at.capacity, _LEAST_CAPACITY * road.capacity)
        links[DELAY, link], links[STIFFNESS, link] = road.delay, stiffness
        if y_cost > 0.0:
            widening_cost += (
                states.expansion_costs[states.widening[link]] * links[COST_SHARE, link] * y_cost
            )
    return building, widening_cost

"""Finds the link prices at which given flows minimise every link's term. Compiled.

A link's term, at its best y and state, is a function of its flow that need not be convex. The price
that we want is the slope of that function's convex envelope. Where the envelope is a straight line,
the relaxation uses a mixture (a convex combination) of the two points at its ends.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mndp_kit.solver.bound.relaxation.link import (
    PIECES,
    TABLE_ROWS,
    Duals,
    Minimum,
    Range,
    Road,
    empty_price,
    least_term,
    mixed,
    raised,
)
from mndp_kit.solver.bound.relaxation.states import (
    DELAY_AT_CAPACITY,
    FREE_FLOW,
    Limits,
    States,
    range_of,
    road_of,
)
from mndp_kit.solver.model.network import Floats
from mndp_kit.solver.runtime.compiling import compiled, compiled_for_threads

Fields = tuple[Any, ...]

# Rows of `DualState.links`. The first five are the price, and the fields of the link's `Minimum`.
PRICE, TIME, FLOW_TIME, CAPACITY, Y = range(5)
# The price is modelled as a BPR function of the flow, with DELAY times STIFFNESS as its delay at
# capacity. DAMPING shortens the steps of the reference flow. COST_SHARE is the share of a link's
# widening cost that this period's copy bears. FLOW is the relaxed flow, and REFERENCE the reference
# flow.
DELAY, STIFFNESS, DAMPING, COST_SHARE, FLOW, REFERENCE, ROWS = range(5, 12)
# Positions in `DualState.scalars`: the multipliers of the budgets for building and widening, nu,
# and the excess cost (the distance from equilibrium) of the relaxed flows and of the reference
# flows. The full price of money is its budget's multiplier plus `States.money_weight`.
BUILDING_PRICE, WIDENING_PRICE, NU, EXCESS, REFERENCE_EXCESS = range(5)
# The length and the direction of the last steps in the prices of money and in nu.
MONEY_STEP, NU_STEP, SCALARS = range(5, 8)

# The search for a price makes do with fewer pieces than the bound, since it asks many times.
_SEARCH_PIECES = 4
# On a mixture the price does not rise with the flow, but Newton steps need some slope. So the model
# keeps this share of its stiffness, and at least this share of the link's capacity.
_MIXTURE_STIFFNESS, _LEAST_CAPACITY = 0.5, 0.3
# A cap on prices, so that their sums cannot overflow. Any price gives a valid bound.
_HIGHEST_PRICE = 1e150


class DualState(NamedTuple):
    """The multipliers, and the flows used to find them. Each round improves it in place."""

    links: Floats
    scalars: Floats
    shares: (
        Floats  # for each link state of a free project, the part of that project's cost it bears
    )
    weights: Floats  # for each link state, its weight in the link's mixture


@compiled
def _at_fixed_capacity(
    road: Road, nu: float, nu_reference: float, flow: float
) -> tuple[float, float, Minimum]:
    """Return the price, its stiffness and the `Minimum` at this flow, for a fixed y and state."""
    weight, power = road.counted + nu, road.power
    # Below this flow the envelope is straight or, for a power under 1, too steep to follow.
    bend = (
        nu_reference / weight * ((power - 1.0) / power if power >= 1.0 else power / (power + 1.0))
    )
    # A flow below the bend is a mixture of an empty link and `share` of one with the flow `busy`.
    busy = max(flow, bend)
    delay, per_flow, share = 0.0, 0.0, 1.0
    if busy > 0.0:
        ratio, per_flow, share = busy / road.capacity, nu_reference / busy, flow / busy
        delay = road.delay * ratio * raised(ratio, power - 1.0)
    price = empty_price(road, nu) + delay * (weight + power * (weight - per_flow))
    time = road.free_flow + road.toll + share * delay
    flow_time = flow * (time + (1.0 - share) * delay) - road.background * time
    at = Minimum(0.0, flow, time, flow_time, road.capacity, 0.0, 0.0)
    return max(price, 0.0), 2.0 * weight + (power - 1.0) * (weight - per_flow), at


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
    """Find the price at which a link with a choice of state or y is best off carrying `flow`.

    `roads` are the link's states, and `charges` the priced project cost of each; infinite rules a
    state out. The search begins at the price in `start`, brackets the answer with growing steps,
    and stays at or below `highest`. `table` is scratch space, and `weights` gets each state's
    weight.

    Returns the price, the `Minimum`, and whether that is a mixture of different capacities.
    """
    price, nu, nu_reference = start
    pieces = _SEARCH_PIECES if widening.power > 1.0 and nu_reference > 0.0 else 1
    at = below = above = Minimum(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    low = high = np.nan  # prices that give too little flow and too much, once they are known
    step, cheapest, state_below, state_above = 0.0, 0, 0, 0
    for turn in range(60):
        least = np.inf
        for state in range(len(roads)):
            if charges[state] < np.inf:
                here = least_term(
                    road_of(roads, state), Duals(price, nu, nu_reference), widening, pieces, table
                )
                if here.value + charges[state] < least:
                    at, least, cheapest = here, here.value + charges[state], state
        at = Minimum(least, at.flow, at.time, at.flow_time, at.capacity, at.y, at.y_cost)
        if at.flow < flow:
            low, below, state_below = price, at, cheapest
        else:
            high, above, state_above = price, at, cheapest
        if not (math.isnan(low) or math.isnan(high)):
            # We maximise the term plus price times flow, which is concave in the price. If the
            # maximum is at a kink, the tangents at the bracket's ends meet there; if it is smooth,
            # a secant step finds it. So the two alternate, until the tangents show that next to
            # nothing can be gained.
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
            # No bracket yet. Step by the relative miss in flow times the part of the price that
            # congestion causes, and at least four times as far as before.
            miss = abs(at.flow - flow) / max(at.flow, flow)
            delay = abs(price - (1.0 + nu) * at.time) + at.time - roads[cheapest, FREE_FLOW]
            step = max(4.0 * step, miss * (delay if at.flow else 0.1 * price), 1e-4 * price, 1e-30)
            price = min(price + step, highest) if at.flow < flow else max(price - step, 0.0)
    weights[cheapest] = 1.0
    flow_time = at.flow_time + (flow - at.flow) * at.time
    return price, Minimum(0.0, flow, at.time, flow_time, at.capacity, at.y, at.y_cost), False


@compiled_for_threads
def price_links(
    state_fields: Fields, limit_fields: Fields, dual_fields: Fields
) -> tuple[float, float]:
    """Set each link's price so that its relaxed flow minimises its term.

    This fills the rows of `DualState.links` from PRICE to STIFFNESS, and `DualState.weights`.
    Returns what the relaxation then spends on building and on widening. The `States`, `Limits` and
    `DualState` come as plain tuples, which numba takes from Python far more quickly than named
    ones.
    """
    states, limits = States(*state_fields), Limits(*limit_fields)
    links, scalars, shares, weights = dual_fields
    start, roads, possible, nu = states.start, states.roads, limits.possible, scalars[NU]
    table, charges = np.empty((TABLE_ROWS, PIECES + 1)), np.empty(len(shares))
    building_price = states.money_weight + scalars[BUILDING_PRICE]
    widening_price = states.money_weight + scalars[WIDENING_PRICE]
    building = widening_cost = 0.0
    for link in range(links.shape[1]):
        first, last = start[link], start[link + 1]
        count, shown = 0, first  # the number of possible states, and one of them: open, if any is
        highest = _HIGHEST_PRICE
        for state in range(first, last):
            weights[state], charges[state] = 0.0, np.inf
            if possible[state]:
                charges[state] = building_price * shares[state]
                if count == 0 or roads[state, FREE_FLOW] < np.inf:
                    shown = state
                count += 1
                # Above this price, a state of constant time would make the term unbounded.
                if roads[state, DELAY_AT_CAPACITY] == 0.0:
                    highest = min(highest, empty_price(road_of(roads, state), nu))
        widening = range_of(states, limits, link, widening_price * links[COST_SHARE, link])
        road = road_of(roads, shown)
        flow, nu_reference = links[FLOW, link], nu * links[REFERENCE, link]
        y = min(max(links[Y, link], widening.low), widening.high)
        road = Road(road.free_flow, road.delay, road.capacity + y, *road[3:])
        price, stiffness, at = _at_fixed_capacity(road, nu, nu_reference, flow)
        price = price if price < highest else highest  # Unlike `min`, this also replaces a NaN.
        y_cost = raised(y, widening.power)
        if road.free_flow == np.inf:
            price, y, y_cost = np.inf, widening.low, raised(widening.low, widening.power)
            at = Minimum(0.0, 0.0, 0.0, 0.0, road.capacity, 0.0, 0.0)
        elif count > 1 or widening.low < widening.high:
            price, at, is_mixture = _search_price(
                roads[first:last],
                charges[first:last],
                Duals(price, nu, nu_reference),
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

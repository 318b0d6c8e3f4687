"""One round of raising the bound. Compiled.

The bound is highest at a saddle point. The relaxed flows seek the shortest routes at the link
prices, and the reference flows seek them at the travel times. A round moves each a little, with
the equilibrium's own kernel, and adjusts nu and the price of money in between.
"""

import math

import numba
import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.runtime.compiling import compiled, compiled_for_threads
from mndp_kit.traffic.relaxation.bound import bound_and_shrink
from mndp_kit.traffic.relaxation.link import raised
from mndp_kit.traffic.relaxation.prices import (
    BUILDING_PRICE,
    CAPACITY,
    DAMPING,
    DELAY,
    EXCESS,
    FLOW,
    FLOW_TIME,
    NU,
    PRICE,
    REFERENCE,
    REFERENCE_EXCESS,
    STIFFNESS,
    TIME,
    WIDENING_PRICE,
    Guess,
    price_links,
)
from mndp_kit.traffic.relaxation.states import Limits, States
from mndp_kit.traffic.wardrop import kernel
from mndp_kit.traffic.wardrop.kernel import Graph, Routes

# nu + _NU_OFFSET changes by at most this share in a round, so nu can both reach 0 and leave it.
_NU_STEP, _NU_OFFSET = 0.4, 0.3
# A link's damping is this many times the response of its time to its reference flow, or else
# this share of what it was. Undamped, wide ranges of y make the rounds swing ever further.
_DAMPING, _DAMPING_KEPT, _MOST_DAMPING = 1.5, 0.7, 100.0
# The relaxed flows are balanced so often in a round, each time to this share of their excess.
_BALANCES, _BALANCE_SHARE = 2, 0.1
# The price of money is sought for so many turns, or until spending is this close to the budget.
_MONEY_TURNS, _MONEY_TOLERANCE = 8, 2e-3


@compiled
def _fitted_bpr(
    states: States, links: Floats, costs: Floats, flows: Floats, steepness: Floats
) -> Floats:
    """Link functions for the kernel: `costs` at these flows, and `steepness` times as steep."""
    bpr = np.empty((5, len(costs)))
    for link in range(len(costs)):
        power, delay = states.roads[states.start[link], 3], links[DELAY, link] * steepness[link]
        ratio = max(flows[link], 1e-100) / links[CAPACITY, link]
        bpr[kernel.BASE, link] = costs[link] - delay * ratio * raised(ratio, power - 1.0)
        bpr[kernel.DELAY, link] = bpr[kernel.TRUE_DELAY, link] = delay
        bpr[kernel.PER_CAPACITY, link], bpr[kernel.POWER, link] = 1.0 / links[CAPACITY, link], power
    return bpr


@compiled
def _constant_bpr(costs: Floats) -> Floats:
    bpr = np.empty((5, len(costs)))
    for link in range(len(costs)):
        bpr[kernel.BASE, link], bpr[kernel.DELAY, link] = costs[link], 0.0
        bpr[kernel.PER_CAPACITY, link] = bpr[kernel.POWER, link] = 1.0
    return bpr


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for place in range(len(source)):
        target[place] = source[place]


@compiled
def _step_back(share: float, earlier: Floats, now: Floats) -> None:
    for place in range(len(now)):
        now[place] = earlier[place] + share * (now[place] - earlier[place])


@numba.njit(inline="always")
def _renewed(
    graph: Graph, routes: Routes, costs: Floats, flows: Floats
) -> tuple[Routes, float, float]:
    """As `kernel.renew_routes`, at fixed costs. It also sets `flows`."""
    bpr = _constant_bpr(costs)
    state = kernel.load_routes(bpr, routes.route_start, routes.links, routes.flow)
    renewed, shortest_total, excess = kernel.renew_routes(graph, bpr, state, routes)
    if not shortest_total < np.inf:
        return routes, np.inf, 0.0
    if excess == np.inf:  # Trips were rerouted.
        state = kernel.load_routes(bpr, renewed.route_start, renewed.links, renewed.flow)
    _copy(state[kernel.FLOW], flows)
    return renewed, shortest_total, min(max(excess, 0.0), shortest_total)


@numba.njit(inline="always")
def _balance(graph: Graph, routes: Routes, bpr: Floats, excess: float, flows: Floats) -> None:
    state = kernel.load_routes(bpr, routes.route_start, routes.links, routes.flow)
    detours, differing = kernel.list_detours(len(flows), len(graph.tail), routes)
    kernel.balance_routes(bpr, state, detours, differing, routes.flow, _BALANCE_SHARE * excess)
    _copy(state[kernel.FLOW], flows)


@compiled
def _adjust_nu(guess: Guess) -> None:
    """Raise nu while the relaxed flows break the drivers' equilibrium, and lower it otherwise."""
    links, scalars = guess.links, guess.scalars
    slower = mixing = 0.0
    for link in range(links.shape[1]):
        slower += (links[FLOW, link] - links[REFERENCE, link]) * links[TIME, link]
        mixing += links[FLOW, link] * links[TIME, link] - links[FLOW_TIME, link]
    # While either set of flows is far from its balance, the sign is in doubt; so move less.
    noise = scalars[EXCESS] / max(scalars[NU], 1.0) + scalars[REFERENCE_EXCESS]
    slope = (slower - mixing) / (abs(slower) + abs(mixing) + noise)
    if slope == slope:
        scalars[NU] = max((scalars[NU] + _NU_OFFSET) * (1.0 + _NU_STEP * slope) - _NU_OFFSET, 0.0)


@numba.njit(inline="always")
def _move_reference(
    graph: Graph, states: States, limits: Limits, guess: Guess, routes: Routes
) -> Routes:
    """A damped step towards the quickest routes, on links that are open in every design."""
    links, scalars = guess.links, guess.scalars
    count, nu, flows = links.shape[1], scalars[NU], links[REFERENCE]
    times, steepness, before = np.empty(count), np.empty(count), np.empty(count)
    for link in range(count):
        times[link] = links[TIME, link] if 0.0 <= links[TIME, link] < 1e150 else 0.0
        for state in range(states.start[link], states.start[link + 1]):
            if limits.possible[state] and states.roads[state, 0] == np.inf:
                times[link] = np.inf
        # The relaxed flows follow the reference flows by about this share.
        following = (nu + 0.1) / (2.0 * nu + 1.0 + states.roads[states.start[link], 3])
        steepness[link] = following + links[DAMPING, link]
    routes, shortest_total, scalars[REFERENCE_EXCESS] = _renewed(graph, routes, times, flows)
    if shortest_total == np.inf:
        scalars[NU], scalars[REFERENCE_EXCESS] = 0.0, np.nan  # No reference flow is feasible.
        return routes
    bpr, route_flows = _fitted_bpr(states, links, times, flows, steepness), routes.flow.copy()
    _copy(flows, before)
    _balance(graph, routes, bpr, scalars[REFERENCE_EXCESS], flows)
    price_links(states, limits, guess)
    expected = found = 0.0
    for link in range(count):
        moved = flows[link] - before[link]
        if moved != 0.0 and times[link] < np.inf:
            ratio = max(flows[link], 1e-100) * bpr[kernel.PER_CAPACITY, link]
            delay = bpr[kernel.DELAY, link] * ratio * raised(ratio, bpr[kernel.POWER, link] - 1.0)
            rise, response = (
                bpr[kernel.BASE, link] + delay - times[link],
                links[TIME, link] - times[link],
            )
            expected += rise * moved
            found += (rise * (1.0 - links[DAMPING, link] / steepness[link]) + response) * moved
            links[DAMPING, link] *= _DAMPING_KEPT
            if abs(rise) > 1e-9 * times[link]:
                wanted = min(_DAMPING * response / rise * steepness[link], _MOST_DAMPING)
                links[DAMPING, link] = max(links[DAMPING, link], wanted)
    if found > 1.3 * expected > 0.0:
        _step_back(max(expected / found, 0.1), route_flows, routes.flow)
        _step_back(max(expected / found, 0.1), before, flows)
    return routes


@compiled
def _share_project_costs(states: States, limits: Limits, guess: Guess) -> None:
    """Shift a project's cost to the links that want it most, so that they come to agree."""
    shares, weights, projects = guess.shares, guess.weights, len(limits.free)
    totals = np.empty(projects + 1)
    for project in range(projects + 1):
        totals[project] = 0.0
    for state in range(len(shares)):
        shares[state] *= (weights[state] + 0.02) ** 1.5
        totals[states.project[state]] += shares[state]
    for state in range(len(shares)):
        project = states.project[state]
        if shares[state] > 0.0:
            share = max(shares[state] / totals[project], 1e-6)
            shares[state] = share * states.project_costs[project]


@compiled
def _price_money(states: States, limits: Limits, guess: Guess) -> None:
    """Price the links, at prices of money at which they spend just the budget."""
    scalars = guess.scalars
    building, widening = price_links(states, limits, guess)
    for purse in range(1 if limits.shared else 2):
        money, step = limits.money[purse], 0.0
        low = high = over = under = np.nan
        for _ in range(_MONEY_TURNS if 0.0 < money < np.inf else 0):
            spent = building + widening if limits.shared else widening if purse else building
            miss, level = spent / money - 1.0, math.log(scalars[purse])
            is_negligible = miss < 0.0 and scalars[purse] * money < 1e-3 * scalars[EXCESS] + 1e-200
            if not abs(miss) > _MONEY_TOLERANCE or is_negligible:
                break
            if miss > 0.0:
                low, over = level, miss
            else:
                high, under = level, miss
            step = max(2.0 * step, min(2.0 * abs(miss), 1.0))
            is_bracketed = low == low and high == high
            level = (
                low + (high - low) * over / (over - under)
                if is_bracketed
                else level + math.copysign(min(step, 4.0), miss)
            )
            scalars[purse] = math.exp(min(level, 300.0))
            if limits.shared:
                scalars[WIDENING_PRICE] = scalars[BUILDING_PRICE]
            building, widening = price_links(states, limits, guess)


@compiled_for_threads
def raise_once(
    graph: Graph,
    states: States,
    limits: Limits,
    guess: Guess,
    relaxed: Routes,
    reference: Routes,
    target: float,
    margins: Floats,
    is_fresh: bool,
    moves_reference: bool,
) -> tuple[Routes, Routes, float]:
    """The two sets of routes after one round, and the bound; infinite if trips have no route.

    `is_fresh` says that the routes may use links that `limits` close. The reference flows must
    move in such a round, unless nu is 0.
    """
    links, scalars = guess.links, guess.scalars
    flows, prices = links[FLOW], links[PRICE]
    shortest_total = 0.0
    price_links(states, limits, guess)
    for is_last in range(0 if is_fresh else 1, 2):
        if is_last:
            if moves_reference:
                reference = _move_reference(graph, states, limits, guess, reference)
            _share_project_costs(states, limits, guess)
            _price_money(states, limits, guess)
        for _ in range(_BALANCES * is_last):
            before, route_flows, old_prices = flows.copy(), relaxed.flow.copy(), prices.copy()
            bpr = _fitted_bpr(states, links, prices, flows, links[STIFFNESS])
            _balance(graph, relaxed, bpr, scalars[EXCESS], flows)
            price_links(states, limits, guess)
            downhill = uphill = 0.0
            for link in range(len(flows)):
                if flows[link] != before[link] and prices[link] < np.inf:
                    downhill -= old_prices[link] * (flows[link] - before[link])
                    uphill += prices[link] * (flows[link] - before[link])
            if uphill > 0.5 * downhill > 0.0:  # The step went far past a kink in some price.
                _step_back(downhill / (downhill + uphill), route_flows, relaxed.flow)
                _step_back(downhill / (downhill + uphill), before, flows)
                price_links(states, limits, guess)
        relaxed, shortest_total, scalars[EXCESS] = _renewed(graph, relaxed, prices, flows)
        if shortest_total == np.inf:
            return relaxed, reference, np.inf
        if not is_last:
            price_links(states, limits, guess)
    bound = bound_and_shrink(states, limits, guess, shortest_total, target, margins)
    if moves_reference:
        _adjust_nu(guess)
    return relaxed, reference, bound

"""The rounds of dual ascent that raise the bound.

The bound is highest at a saddle point of two sets of flows. The *relaxed flows* are at equilibrium
under the link prices, and the *reference flows* take the shortest routes at the relaxed flows'
travel times. A round moves each set a step towards that, and adjusts nu and the prices of money.

`ascend` runs either as Python or compiled. Most runs need few rounds and use Python, which
spares a new installation the wait for compiling it. Only a long proof compiles it.
"""

import math
from typing import NamedTuple

import numpy as np

from mndp_kit.solver.bound.family import Effort
from mndp_kit.solver.bound.relaxation import prices
from mndp_kit.solver.bound.relaxation.bound import bound_and_shrink
from mndp_kit.solver.bound.relaxation.loading import Loading, Renew, add_shortest_routes, balance
from mndp_kit.solver.bound.relaxation.prices import (
    BUILDING_PRICE,
    EXCESS,
    FLOW,
    MONEY_STEP,
    NU,
    NU_STEP,
    REFERENCE,
    REFERENCE_EXCESS,
    TIME,
    WIDENING_PRICE,
    DualState,
    price_links,
)
from mndp_kit.solver.bound.relaxation.states import Limits, States
from mndp_kit.solver.model.network import Floats, Ints
from mndp_kit.solver.runtime.compiling import compilable, compiled, compiled_for_threads, overwrite
from mndp_kit.solver.traffic.wardrop.kernel import BACKGROUND, Routes

# nu + _NU_OFFSET changes by at most this share in a round, so nu can both reach 0 and leave it.
_NU_CHANGE, _NU_OFFSET = 0.4, 0.3
# At a single design the gap falls as 1 / nu, but the rounding error grows as nu. They meet here.
_MOST_NU = 1e6
# Steps in nu and in the price of money can cycle for ever, since the flows answer each only a round
# later. So, as in Rprop, one that reverses is shortened (by `Effort.shortening`), down to the
# second number's share of a full step. Otherwise it grows back by the first number.
_LONGER, _SHORTEST = 1.2, 0.05
# The reference flows take damped steps, since with wide ranges of y they would oscillate. A link's
# damping is the first number times the measured response of its time to its reference flow. It
# keeps at least the second number's share of its last value, and is capped at the third.
_DAMPING, _DAMPING_KEPT, _MOST_DAMPING = 1.5, 0.7, 100.0
# The relaxed flows are balanced this many times in a round, with fresh prices each time.
_BALANCES = 2
# The search for a price of money ends after this many steps, or when spending is within this share
# of the budget.
_MONEY_TURNS, _MONEY_TOLERANCE = 8, 2e-3
# Another round is worthwhile if the last one shrank the ranges of y to this share of their width,
# or if the excess plus this many times the last round's gain would reach the target.
_USEFUL_SHRINKING, _PATIENCE = 0.9, 2.0


class Task(NamedTuple):
    """What the rounds for one family work on. They change `dual`, and the ranges in `limits`."""

    loading: Loading
    states: States
    limits: Limits
    dual: DualState
    constant: float  # what all these designs add to Z, besides the links' terms and the routes
    keeps_equilibrium: bool  # False for logit drivers, for whom nu must stay 0


@compilable
def ascend(
    task: Task,
    relaxed: Routes,
    reference: Routes,
    is_new_u: bool,
    target: float,
    effort: Effort,
    renew: Renew,
) -> tuple[float, Floats, Routes, Routes]:
    """Run rounds until the bound reaches `target`, or `effort` says to stop.

    Every round gives a valid bound. Returns the highest, its margins, and both sets of routes.
    `is_new_u` says that the routes come from a family with other projects.
    """
    loading, states, limits, dual = task.loading, task.states, task.limits, task.dual
    links, scalars = dual.links, dual.scalars
    best, best_margins = -np.inf, np.zeros(len(limits.free))
    width = np.inf  # of all the ranges of y together
    for done in range(0 if is_new_u else 1, effort.most + 1):
        # While nu is 0 the reference flows do not matter. They are still updated in the first two
        # rounds, to see whether nu should rise.
        uses_reference = task.keeps_equilibrium and done > 0 and (scalars[NU] > 0 or done <= 2)
        if uses_reference:
            reference = _move_reference(task, reference, renew)
        if done == 0:  # Round 0 only moves the trips off the links that a new u closes.
            reprice(task)
        else:
            _share_costs(task)
            price_money(task, effort.shortening)
            _move_relaxed(task, relaxed)
        if has_overflowed(relaxed, reference):
            break
        relaxed, shortest_total, scalars[EXCESS] = add_shortest_routes(
            loading, relaxed, links[prices.PRICE], links[FLOW], renew
        )
        if shortest_total == np.inf:  # No design of the family has routes for all trips.
            return np.inf, best_margins, relaxed, reference
        if done == 0 and scalars[NU] > 0:  # The reference flows may not be feasible yet.
            continue
        margins, constant = np.empty(len(limits.free)), task.constant + shortest_total
        value = bound_and_shrink(states, limits, dual, constant, target, margins)
        mixed = mixing(task)
        if uses_reference:
            _adjust_nu(dual, mixed.sum(), effort.shortening)
        promise = scalars[EXCESS]
        if value > best:
            promise += _PATIENCE * (value - best)
            best, best_margins = value, margins
        earlier, width = width, (limits.high - limits.low).sum()
        is_useful = width < _USEFUL_SHRINKING * earlier
        is_useful |= promise >= effort.worthwhile * (target - value)
        if effort.worth_splitting > 0:
            # Splitting a range removes only the mixing on it. If that explains little of the gap,
            # the multipliers are to blame, and splitting would just double the work.
            removable = (1 + scalars[NU]) * (np.maximum(mixed, 0.0) * (states.widening >= 0)).sum()
            is_useful |= removable < effort.worth_splitting * (target - best)
        if best >= target or (done >= effort.least and not is_useful):
            break
    return best, best_margins, relaxed, reference


compiled_ascend = compiled_for_threads(ascend)


@compilable
def reprice(task: Task) -> tuple[float, float]:
    """Price the links at their relaxed flows. Return the spending on building and on widening."""
    return price_links(task.states[:], task.limits[:], task.dual[:])


@compilable
def has_overflowed(relaxed: Routes, reference: Routes) -> bool:
    """Whether an overflow has spoiled some flows, so that no bound may rest on them."""
    return not math.isfinite(relaxed.flow.sum() + reference.flow.sum())


@compilable
def _move_reference(task: Task, routes: Routes, renew: Renew) -> Routes:
    """Take a damped step of the reference flows towards the quickest routes, and return those.

    They must be feasible in every design of the family, so they avoid the links that may be closed.
    """
    links, scalars, power = task.dual.links, task.dual.scalars, task.loading.power
    flows, damping = links[REFERENCE], links[prices.DAMPING]
    reprice(task)
    times = np.fmin(np.fmax(links[TIME], 0.0), 1e150)  # An overflow must not close a link.
    costs = times + task.limits.closing
    routes, total, excess = add_shortest_routes(task.loading, routes, costs, flows, renew)
    scalars[REFERENCE_EXCESS] = excess
    if total == np.inf:  # No flows are feasible in every design, so the equilibrium cannot be used.
        scalars[NU] = 0.0
        return routes
    # When a reference flow moves, the relaxed flow follows by about this share of the move.
    following = (scalars[NU] + 0.1) / (2 * scalars[NU] + 1 + power)
    delay, capacity = links[prices.DELAY].copy(), links[prices.CAPACITY].copy()
    # The step's model takes a link's slope at its reference flow, but the time responds at the
    # relaxed flow, which on a steep link is far flatter. Lower the model to that response.
    nu = scalars[NU] + 0.1
    ratio = np.fmax(links[FLOW] / flows, nu / (1 + nu))
    response_share = ratio ** (power - 1) * nu / (links[prices.STIFFNESS] * following)
    delay = delay * np.fmin(np.abs(response_share), 1.0)
    before, routes_before = flows.copy(), routes.flow.copy()
    balance(task.loading, routes, costs, delay * (following + damping), capacity, flows, excess)
    reprice(task)
    rise = delay * ((flows / capacity) ** power - (before / capacity) ** power)
    response = links[TIME] - times
    # The curvature along the step: as the model assumed it, and as repricing showed it to be.
    expected = ((following + damping) * rise * (flows - before)).sum()
    found = ((following * rise + response) * (flows - before)).sum()
    wanted = _DAMPING * response / rise * (np.abs(rise) > 1e-9 * times)
    overwrite(damping, np.fmax(_DAMPING_KEPT * damping, np.minimum(wanted, _MOST_DAMPING)))
    if found > 1.3 * expected > 0:  # The step overshot by more than 30%, so shorten it.
        _shorten(flows, before, max(expected / found, 0.1))
        _shorten(routes.flow, routes_before, max(expected / found, 0.1))
    return routes


@compilable
def _share_costs(task: Task) -> None:
    """Move shares of a joint cost towards the links that use the purchase most.

    Each link of a project, and each period's copy of a widened link, decides by itself whether to
    buy. This multiplicative update of their shares drives them to decide alike.
    """
    states, dual = task.states, task.dual
    if dual.shares.sum() > 0:  # Some free project has a cost.
        reweigh(dual.shares, (dual.weights + 0.02) ** 1.5, states.project)
    if dual.links[prices.COST_SHARE, 0] < 1:  # There are several periods.
        capacity = dual.links[prices.CAPACITY]
        reweigh(dual.links[prices.COST_SHARE], capacity * capacity, states.widening)


@compiled
def reweigh(shares: Floats, factors: Floats, group: Ints) -> None:
    """Multiply `shares` by `factors`, in place, and rescale each `group` to the total that it had.

    Members of the group -1 stay as they are. A floor keeps a share from reaching zero, from which
    a multiplicative update could not raise it.
    """
    size = 0
    for each in range(len(group)):
        size = max(size, group[each] + 1)
    totals, weighted, members = np.zeros(size), np.zeros(size), np.zeros(size)
    for each in range(len(group)):
        if group[each] >= 0:
            totals[group[each]] += shares[each]
            weighted[group[each]] += shares[each] * factors[each]
            members[group[each]] += 1
    for each in range(len(group)):
        own = group[each]
        if own >= 0 and 0.0 < weighted[own] < np.inf:
            part = shares[each] * factors[each] / weighted[own] + 1e-6
            shares[each] = totals[own] * part / (1.0 + 1e-6 * members[own])


@compilable
def price_money(task: Task, shortening: float) -> None:
    """Price the links, and move each price of money to where its budget is just spent.

    The search is on the logarithm of the price: doubling steps until the root is bracketed, and
    then regula falsi.
    """
    scalars, limits = task.dual.scalars, task.limits
    before = scalars.copy()
    moved = 0.0  # the logarithms of the prices, in all
    spending = reprice(task)
    # `part` indexes both `spending` and the prices. One total budget needs only one search.
    for part in range(1 if limits.shared else 2):
        money = limits.for_building if part == BUILDING_PRICE else limits.for_widening
        if not 0 < money < np.inf:
            continue
        # The last level that overspent and by what share, and the same for underspending.
        low = over = high = under = step = 0.0
        for _ in range(_MONEY_TURNS):
            miss = (spending[0] + spending[1] if limits.shared else spending[part]) / money - 1
            level = math.log(scalars[part])
            # Money is left over, but its price is already too low to affect the bound.
            is_negligible = miss < 0 and scalars[part] * money < 1e-3 * scalars[EXCESS] + 1e-200
            if not abs(miss) > _MONEY_TOLERANCE or is_negligible:
                break
            if miss > 0:
                low, over = level, miss
            else:
                high, under = level, miss
            if over > 0 > under and over < np.inf:
                level = low + (high - low) * over / (over - under)
            else:
                step = min(max(2 * step, min(2 * abs(miss), 1.0)), 4.0)
                level += math.copysign(step, miss)
            scalars[part] = math.exp(min(level, 300.0))  # The cap prevents an overflow.
            if limits.shared:
                scalars[WIDENING_PRICE] = scalars[part]
            spending = reprice(task)
        moved += math.log(scalars[part] / before[part])
    share = _step_length(scalars, MONEY_STEP, moved, shortening) if moved != 0 else 1.0
    if share < 1:
        for part in (BUILDING_PRICE, WIDENING_PRICE):
            scalars[part] = before[part] * (scalars[part] / before[part]) ** share
        reprice(task)


@compilable
def _move_relaxed(task: Task, routes: Routes) -> None:
    """Move the relaxed flows towards equilibrium under the prices, and reprice the links."""
    links, excess = task.dual.links, task.dual.scalars[EXCESS]
    flows, costs = links[FLOW], links[prices.PRICE]
    for _ in range(_BALANCES):
        before, routes_before, costs_before = flows.copy(), routes.flow.copy(), costs.copy()
        steep = links[prices.DELAY] * links[prices.STIFFNESS]
        balance(task.loading, routes, costs, steep, links[prices.CAPACITY], flows, excess)
        reprice(task)
        # A closed link has an infinite cost and no flow. The cap keeps their product at 0.
        downhill = -(np.fmin(costs_before, 1e300) * (flows - before)).sum()
        uphill = (np.fmin(costs, 1e300) * (flows - before)).sum()
        # The slope along the step has turned well uphill, as it does past a kink in some price.
        # Go back to where a secant puts its zero.
        if uphill > 0.5 * downhill > 0:
            _shorten(flows, before, downhill / (downhill + uphill))
            _shorten(routes.flow, routes_before, downhill / (downhill + uphill))
            reprice(task)


@compilable
def _adjust_nu(dual: DualState, mixed: float, shortening: float) -> None:
    """Take a subgradient step: raise nu if its inequality is violated, and else lower it.

    `mixed` is the sum of `mixing` over the links.
    """
    links, scalars = dual.links, dual.scalars
    slower = ((links[FLOW] - links[REFERENCE]) * links[TIME]).sum()
    # While either set of flows is far from its balance, the sign is in doubt; so move less.
    noise = scalars[EXCESS] / max(scalars[NU], 1.0) + scalars[REFERENCE_EXCESS]
    slope = (slower - mixed) / (abs(slower) + abs(mixed) + noise)
    if math.isfinite(slope):
        factor = 1 + _NU_CHANGE * slope * _step_length(scalars, NU_STEP, slope, shortening)
        scalars[NU] = min(max((scalars[NU] + _NU_OFFSET) * factor - _NU_OFFSET, 0.0), _MOST_NU)


@compilable
def _step_length(scalars: Floats, place: int, direction: float, shortening: float) -> float:
    """Return the share of a full step to take in this direction.

    `scalars[place]` holds the last share, with the sign of the last direction, and is updated.
    """
    last = scalars[place]
    share: float = min(abs(last) * _LONGER, 1.0) if last != 0 else 1.0
    if last * direction < 0:
        share = max(abs(last) * shortening, _SHORTEST)
    scalars[place] = math.copysign(share, direction)
    return share


@compilable
def mixing(task: Task) -> Floats:
    """Return, for each link, its mean flow times its mean time, less the mean of their product.

    This is 0 at a single point. On a mixture, it is the slack that the relaxation gains in the
    equilibrium's inequality, and that branching on the link would remove.
    """
    links, background = task.dual.links, task.loading.bpr[BACKGROUND]
    gained: Floats = (links[FLOW] - background) * links[TIME] - links[prices.FLOW_TIME]
    return gained


@compilable
def _shorten(now: Floats, before: Floats, share: float) -> None:
    """Take the values `now` back, in place, to this share of the way from `before`."""
    overwrite(now, before + share * (now - before))

"""The states that each link may take, and what a family of designs leaves of them.

Each period has its own copy of every link, with times multiplied by the period's weight.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numba
import numpy as np

from mndp_kit.solver.bound.family import Family
from mndp_kit.solver.bound.project_links import project_links
from mndp_kit.solver.bound.relaxation.link import Range, Road
from mndp_kit.solver.bound.relaxation.loading import columns_of
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine

# Columns of `States.roads`, which are the fields of a `Road`.
FREE_FLOW, DELAY_AT_CAPACITY, OWN_CAPACITY, POWER, TOLL, BACKGROUND, COUNTED = range(7)


class States(NamedTuple):
    """Link a has the states `start[a]:start[a + 1]`: as it is, then as each project leaves it."""

    start: Ints
    roads: Floats  # a row for each state, with the fields of a `Road`
    link: Ints  # of each state
    project: Ints  # of each state; -1 for a link as it is
    widening: Ints  # each link's place in y, or -1
    expansion_costs: Floats
    cost_power: float
    project_costs: Floats
    money_weight: float  # what one unit of money adds to Z


class Limits(NamedTuple):
    """A `Family` in the form that compiled code needs, with its link states and its money."""

    built: Bools
    free: Bools
    low: Floats
    high: Floats
    possible: Bools  # for each state, whether some design of the family puts its link in it
    closing: Floats  # for each link, infinity if some design of the family closes it, and else 0
    for_building: float  # the money left for the free projects; infinite without a budget
    for_widening: float
    shared: bool  # whether those two are the same money, from one total budget


def states_of(problem: Instance, engines: Sequence[Engine], weights: Sequence[float]) -> States:
    """List every state of every link, given an engine and a weight for each period."""
    expandable, parts = problem.network.expandable, []
    widening = np.full(sum(len(engine.power) for engine in engines), -1)
    for engine, weight, columns in zip(engines, weights, columns_of(engines), strict=True):
        changed, count = project_links(problem, engine), len(engine.power)
        link = np.append(np.arange(count), changed.link)
        project = np.append(np.full(count, -1), changed.project)
        bpr = np.hstack([changed.usual, changed.after])
        toll = bpr[kernel.TOLL] if len(bpr) > kernel.TOLL else np.zeros(len(link))
        fields = (  # of a `Road`
            weight * (bpr[kernel.BASE] - toll),
            weight * bpr[kernel.DELAY],
            1 / bpr[kernel.PER_CAPACITY],
            bpr[kernel.POWER],
            weight * toll,
            engine.background[link],
            engine.counted_share[link],
        )
        widening[columns[expandable]] = np.arange(len(expandable))
        parts.append((np.array(fields).T, columns[link], project))
    roads, link, project = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(link, kind="stable")
    roads, link, project = roads[order], link[order], project[order]
    start = np.searchsorted(link, np.arange(len(widening) + 1))
    costs = (
        problem.expansion_costs.copy(),
        float(problem.expansion_cost_power),
        problem.costs.copy(),
        float(problem.money_weight),
    )
    return States(start, np.ascontiguousarray(roads), link, project, widening, *costs)


def limits_of(problem: Instance, states: States, family: Family) -> Limits:
    """Work out which link states a family allows, and the money that its built projects leave."""
    built, free = (np.append(chosen, False)[states.project] for chosen in family[:2])
    is_changed = np.bincount(states.link, built)[states.link] > 0
    paid, budget = problem.building_cost(family.built), problem.budget
    shared = budget.kind == "total"
    for_building = max(budget.for_building() - paid, 0.0)
    for_widening = for_building if shared else budget.for_widening(paid)
    possible = built | free | (states.project < 0) & ~is_changed
    closing = np.zeros(len(states.widening))
    closing[states.link[possible & (states.roads[:, FREE_FLOW] == np.inf)]] = np.inf
    return Limits(*family, possible, closing, for_building, for_widening, shared)


@numba.njit(inline="always")
def road_of(roads: Floats, state: int) -> Road:
    return Road(
        roads[state, FREE_FLOW],
        roads[state, DELAY_AT_CAPACITY],
        roads[state, OWN_CAPACITY],
        roads[state, POWER],
        roads[state, TOLL],
        roads[state, BACKGROUND],
        roads[state, COUNTED],
    )


@numba.njit(inline="always")
def range_of(states: States, limits: Limits, link: int, price: float) -> Range:
    """Return the link's range of y, with its cost charged at this `price` of money."""
    place = states.widening[link]
    if place < 0:
        return Range(0.0, 0.0, 0.0, 1.0)
    charge = price * states.expansion_costs[place]
    return Range(limits.low[place], limits.high[place], charge, states.cost_power)

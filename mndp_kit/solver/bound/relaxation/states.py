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
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.traffic.wardrop import kernel
from mndp_kit.solver.traffic.wardrop.engine import Engine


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


class Limits(NamedTuple):
    """A `Family`, with its states and its money."""

    built: Bools
    free: Bools
    low: Floats
    high: Floats
    possible: Bools  # for each state
    # What the free projects may cost, and the widening. Both are one total if they are `shared`.
    money: Floats  # infinite without a budget
    shared: bool


def states_of(problem: Instance, engines: Sequence[Engine], weights: Sequence[float]) -> States:
    expandable, parts, first = problem.network.expandable, [], 0
    for engine, weight in zip(engines, weights, strict=True):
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
        widening, order = np.full(count, -1), np.argsort(link, kind="stable")
        widening[expandable] = np.arange(len(expandable))
        parts.append((np.array(fields).T[order], link[order] + first, project[order], widening))
        first += count
    roads, link, project, widening = map(np.concatenate, zip(*parts, strict=True))
    start = np.searchsorted(link, np.arange(first + 1))
    costs = (
        problem.expansion_costs.copy(),
        float(problem.expansion_cost_power),
        problem.costs.copy(),
    )
    return States(start, np.ascontiguousarray(roads), link, project, widening, *costs)


def limits_of(problem: Instance, states: States, family: Family) -> Limits:
    built, free = (np.append(chosen, False)[states.project] for chosen in family[:2])
    is_changed = np.bincount(states.link, built)[states.link] > 0
    paid, budget = problem.building_cost(family.built), problem.budget
    for_building, shared = max(budget.for_building() - paid, 0.0), budget.kind == "total"
    money = np.array([for_building, for_building if shared else budget.for_widening(paid)])
    return Limits(*family, built | free | (states.project < 0) & ~is_changed, money, shared)


@numba.njit(inline="always")
def road_of(roads: Floats, state: int) -> Road:
    return Road(
        roads[state, 0],
        roads[state, 1],
        roads[state, 2],
        roads[state, 3],
        roads[state, 4],
        roads[state, 5],
        roads[state, 6],
    )


@numba.njit(inline="always")
def range_of(states: States, limits: Limits, link: int, price: float) -> Range:
    """The link's y, charged at this price of money."""
    place = states.widening[link]
    if place < 0:
        return Range(0.0, 0.0, 0.0, 1.0)
    charge = price * states.expansion_costs[place]
    return Range(limits.low[place], limits.high[place], charge, states.cost_power)

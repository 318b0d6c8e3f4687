"""The states that each link may take, and what a family of designs leaves of them."""

from typing import NamedTuple

import numba

from mndp_kit.model.network import Bools, Floats, Ints
from mndp_kit.traffic.relaxation.link import Range, Road


class States(NamedTuple):
    """Link a has the states `start[a]:start[a + 1]`: as it is, then as each project leaves it."""

    start: Ints
    roads: Floats  # a row for each state, with the fields of a `Road`
    project: Ints  # of each state; -1 for a link as it is
    widening: Ints  # each link's place in y, or -1
    expansion_costs: Floats
    cost_power: float
    project_costs: Floats


class Limits(NamedTuple):
    """A family of designs."""

    possible: Bools  # for each state
    built: Bools  # for each project
    free: Bools
    low: Floats  # for each place in y
    high: Floats
    # What the free projects may cost, and the widening. Both are one total if they are `shared`.
    money: Floats  # infinite without a budget
    shared: bool
    paid: float  # what the projects that are built add to Z


@numba.njit(inline="always")
def road_of(roads: Floats, state: int) -> Road:
    return Road(roads[state, 0], roads[state, 1], roads[state, 2], roads[state, 3])


@numba.njit(inline="always")
def range_of(states: States, limits: Limits, link: int, price: float) -> Range:
    """The link's y, charged at this price of money."""
    place = states.widening[link]
    if place < 0:
        return Range(0.0, 0.0, 0.0, 1.0)
    charge = price * states.expansion_costs[place]
    return Range(limits.low[place], limits.high[place], charge, states.cost_power)

"""Compiled reasoning about a family of designs: all of `built`, and any of `free`."""

import math
from typing import NamedTuple

import numpy as np

from mndp_kit.model.network import Bools, Floats, Ints
from mndp_kit.runtime.compiling import compiled
from mndp_kit.solvers.space import Space
from mndp_kit.traffic.wardrop.engine import Engine
from mndp_kit.traffic.wardrop.kernel import (
    BASE,
    DELAY,
    FLOW,
    PER_CAPACITY,
    POWER,
    SLOPE,
    TIME,
    TRUE_DELAY,
)

KINDEST, HARSHEST = 1.0, -1.0


class Offers(NamedTuple):
    """The projects as arrays. There is an entry for each project and link that it touches."""

    usual: Floats  # the kernel's bpr with nothing built
    project: Ints  # of each entry
    link: Ints
    after: Floats  # the bpr of each entry's link, once its project is built
    restricts: Bools  # whether a project closes, narrows or slows some link
    costs: Floats
    needs: Bools  # these two are `Logic`'s
    bars: Bools
    money: float  # for building; also for widening where `b2` is NaN
    b2: float
    money_weight: float
    cost_power: float


def offers_of(space: Space, engine: Engine) -> Offers:
    changes, count, budget = space.instance.changes, len(space.costs), space.budget
    new_links = np.flatnonzero(space.network.project >= 0)
    project = np.concatenate([space.network.project[new_links], changes.project])
    link = np.concatenate([new_links, changes.link])
    usual = engine.bpr(changes.under(np.zeros(count, dtype=bool)))
    after = np.empty((len(usual), len(link)))
    for each in range(count):
        bpr = engine.bpr(changes.under(np.arange(count) == each))
        after[:, project == each] = bpr[:, link[project == each]]
    return Offers(
        usual,
        project,
        link,
        after,
        changes.restricts,
        space.costs.copy(),
        space.logic.needs,
        space.logic.bars,
        float(budget.for_building()),
        math.nan if budget.b2 is None else float(budget.b2),
        float(space.money_weight),
        float(space.cost_power),
    )


@compiled
def narrow(offers: Offers, built: Bools, free: Bools) -> bool:
    """Settle, in place, what the rules and the budget decide. False if they leave no design."""
    ruled = len(offers.needs)
    for project in range(ruled):
        for other in range(ruled * built[project]):
            if offers.needs[project, other]:
                if not (built[other] or free[other]):
                    return False
                built[other], free[other] = True, False
            if offers.bars[project, other]:
                if built[other]:
                    return False
                free[other] = False
    left = offers.money - cost_of(offers, built)
    for project in range(len(free)):
        free[project] &= offers.costs[project] <= left
    for project in range(ruled):
        for other in range(ruled * free[project]):
            if offers.needs[project, other] and not (built[other] or free[other]):
                free[project] = False
    return left >= 0.0


@compiled
def cost_of(offers: Offers, built: Bools) -> float:
    total = 0.0
    for project in range(len(built)):
        total += offers.costs[project] * built[project]
    return total


@compiled
def extreme_bpr(offers: Offers, built: Bools, free: Bools, way: float, altruism: float) -> Floats:
    """Each link at its KINDEST or HARSHEST. In every row of a bpr, less is kinder."""
    bpr = offers.usual.copy()
    for entry in range(len(offers.link)):
        project, link = offers.project[entry], offers.link[entry]
        for row in range(len(bpr)):
            after = offers.after[row, entry]
            # Projects that share a link exclude each other, so a built one has it to itself.
            if built[project] or (free[project] and way * after < way * bpr[row, link]):
                bpr[row, link] = after
    for link in range(bpr.shape[1]):
        bpr[DELAY, link] *= 1.0 + altruism * bpr[POWER, link]
    return bpr


@compiled
def _worth_at(time: float, bpr: Floats, column: int, altruism: float) -> float:
    """What the capacity of a link with this bpr is worth, if using the link is priced at `time`."""
    spare, power = time - bpr[BASE, column], bpr[POWER, column]
    delay = bpr[TRUE_DELAY, column] * (1.0 + altruism * power)
    if not (0.0 < spare < np.inf and delay > 0.0):
        return 0.0
    flow = (spare / delay) ** (1.0 / power) / bpr[PER_CAPACITY, column]
    return float(power / (power + 1.0) * flow * spare / altruism)


@compiled
def capacity_worth(
    offers: Offers, built: Bools, free: Bools, bpr: Floats, state: Floats, altruism: float
) -> tuple[Floats, Floats, Floats]:
    """What capacity is worth at the prices of `state`, which is under the kindest `bpr`.

    Returns the worth of what is there anyway, followed by what each project adds; the flow on
    each project's links; and the worth of one more unit on each link.
    """
    links, projects = bpr.shape[1], len(built)
    worth, usage = np.zeros(projects + 1), np.zeros(projects)
    rates, earlier = np.zeros(links), np.zeros(links)
    for link in range(links):
        if bpr[BASE, link] < np.inf and bpr[TRUE_DELAY, link] > 0.0:
            flow, power = state[FLOW, link], bpr[POWER, link]
            whole = flow * flow * state[SLOPE, link] / (power + 1.0) / altruism
            rates[link] = whole * bpr[PER_CAPACITY, link]
            earlier[link] = rates[link] / offers.usual[PER_CAPACITY, link]
    for entry in range(len(offers.link)):
        link = offers.link[entry]
        earlier[link] = _worth_at(state[TIME, link], offers.usual, link, altruism)
    for entry in range(len(offers.link)):
        # A link that a built project changes has one state. Its state before that could be kinder.
        if built[offers.project[entry]]:
            earlier[offers.link[entry]] = 0.0
    for link in range(links):
        worth[0] += earlier[link]
    for entry in range(len(offers.link)):
        project, link = offers.project[entry], offers.link[entry]
        if built[project] or free[project]:
            later = _worth_at(state[TIME, link], offers.after, entry, altruism)
            worth[project + 1] += later - earlier[link]
            usage[project] += state[FLOW, link]
    return worth, usage, rates


@compiled
def next_project(built: Bools, free: Bools, margins: Floats, usage: Floats, room: float) -> int:
    """The busiest free project, to branch on; or -1, once the margins have settled some in place.

    Skipping a project raises the bound by a positive margin, and building it by minus a negative
    one. A rise of `room` rules a design out.
    """
    busiest, has_settled = -1, False
    for project in range(len(free)):
        if free[project] and abs(margins[project]) >= room:
            built[project], free[project], has_settled = margins[project] > 0.0, False, True
        elif free[project] and (busiest < 0 or usage[project] > usage[busiest]):
            busiest = project
    return -1 if has_settled else busiest

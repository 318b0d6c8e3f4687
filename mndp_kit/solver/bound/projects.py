"""The compiled parts of the bound in dive.py: link states, the value of capacity, a knapsack.

Every function considers the designs with all the projects in `built`, and any in `free`.
"""

from typing import NamedTuple

import numpy as np

from mndp_kit.solver.bound.project_links import project_links
from mndp_kit.solver.model import logic
from mndp_kit.solver.model.instance import Instance
from mndp_kit.solver.model.network import Bools, Floats, Ints
from mndp_kit.solver.runtime.compiling import compiled
from mndp_kit.solver.traffic.wardrop.engine import Engine
from mndp_kit.solver.traffic.wardrop.kernel import (
    BASE,
    DELAY,
    FLOW,
    PER_CAPACITY,
    POWER,
    SLOPE,
    TIME,
    TRUE_DELAY,
)

BEST, WORST = 1.0, -1.0
narrow = compiled(logic.narrow)


class Projects(NamedTuple):
    """The fields of `ProjectLinks`, and the rest that compiled code needs to know."""

    usual: Floats
    project: Ints
    link: Ints
    after: Floats
    restricts: Bools  # whether a project closes, narrows or slows some link
    costs: Floats
    needs: Bools  # `needs` and `bars` are the rules, as in `Logic`
    bars: Bools
    money: float  # the budget for building; infinite if there is none
    money_weight: float


def projects_of(problem: Instance, engine: Engine) -> Projects:
    return Projects(
        *project_links(problem, engine),
        problem.link_changes.restricts,
        problem.costs.copy(),
        problem.logic.needs,
        problem.logic.bars,
        float(problem.budget.for_building()),
        float(problem.money_weight),
    )


@compiled
def cost_of(projects: Projects, built: Bools) -> float:
    total = 0.0
    for project in range(len(built)):
        total += projects.costs[project] * built[project]
    return total


@compiled
def extreme_bpr(
    projects: Projects, built: Bools, free: Bools, way: float, altruism: float
) -> Floats:
    """Return each link's function in the BEST or WORST state that these designs can give it.

    `way` says which. A smaller number is better in every row of `bpr`, so each row is taken by
    itself.
    """
    bpr = projects.usual.copy()
    for entry in range(len(projects.link)):
        project, link = projects.project[entry], projects.link[entry]
        for row in range(len(bpr)):
            after = projects.after[row, entry]
            # Projects that share a link exclude each other, so a built one has it to itself.
            if built[project] or (free[project] and way * after < way * bpr[row, link]):
                bpr[row, link] = after
    for link in range(bpr.shape[1]):
        bpr[DELAY, link] *= 1.0 + altruism * bpr[POWER, link]
    return bpr


@compiled
def _worth_at(time: float, bpr: Floats, column: int, altruism: float) -> float:
    """Return the value of a link's capacity in the state `bpr[:, column]`, at the price `time`.

    It is the most by which price times flow can exceed the link's cost: the convex conjugate of
    that cost, which the Lagrangian bound subtracts.
    """
    spare, power = time - bpr[BASE, column], bpr[POWER, column]
    delay = bpr[TRUE_DELAY, column] * (1.0 + altruism * power)
    if not (0.0 < spare < np.inf and delay > 0.0):
        return 0.0
    flow = (spare / delay) ** (1.0 / power) / bpr[PER_CAPACITY, column]
    return float(power / (power + 1.0) * flow * spare / altruism)


@compiled
def capacity_worth(
    projects: Projects, built: Bools, free: Bools, bpr: Floats, state: Floats, altruism: float
) -> tuple[float, Floats, Floats]:
    """Value all capacity at the link prices in `state`, which was solved for the BEST `bpr`.

    Returns the value of the links as they are, the value that each project adds, and the flow on
    each project's links.
    """
    links = bpr.shape[1]
    worth, usage, earlier = np.zeros(len(built)), np.zeros(len(built)), np.zeros(links)
    for link in range(links):
        if bpr[BASE, link] < np.inf and bpr[TRUE_DELAY, link] > 0.0:
            flow, power = state[FLOW, link], bpr[POWER, link]
            whole = flow * flow * state[SLOPE, link] / (power + 1.0) / altruism
            earlier[link] = whole * bpr[PER_CAPACITY, link] / projects.usual[PER_CAPACITY, link]
    for entry in range(len(projects.link)):
        link = projects.link[entry]
        earlier[link] = _worth_at(state[TIME, link], projects.usual, link, altruism)
    for entry in range(len(projects.link)):
        # A link that a built project changes is valued only in its new state, below. Its old state
        # may be better than the prices assume, and would then have a huge value that only cancels
        # again.
        if built[projects.project[entry]]:
            earlier[projects.link[entry]] = 0.0
    existing = 0.0
    for link in range(links):
        existing += earlier[link]
    for entry in range(len(projects.link)):
        project, link = projects.project[entry], projects.link[entry]
        if built[project] or free[project]:
            later = _worth_at(state[TIME, link], projects.after, entry, altruism)
            worth[project] += later - earlier[link]
            usage[project] += state[FLOW, link]
    return existing, worth, usage


@compiled
def most_worth(
    projects: Projects, existing: float, worth: Floats, built: Bools, free: Bools
) -> tuple[float, Floats]:
    """Bound the value of capacity, less weighted money, that an affordable design can have.

    `existing` and `worth` come from `capacity_worth`. Choosing the projects is a knapsack problem,
    and relaxing its budget with any price on money gives a bound. The best price is Dantzig's: the
    worth per cost of the project at which the money runs out, when the best are bought first.

    Also returns each project's margin, or reduced cost: its worth less its cost at that price.
    """
    costs, paid, price = projects.costs, cost_of(projects, built), projects.money_weight
    for project in range(len(costs)):
        if free[project] and worth[project] > price * costs[project] and costs[project] > 0.0:
            rate, spent = worth[project] / costs[project], paid
            for other in range(len(costs)):
                if free[other] and costs[other] > 0.0 and worth[other] / costs[other] >= rate:
                    spent += costs[other]
            price = rate if spent > projects.money else price
    most = existing - price * paid
    if projects.money < np.inf:  # The budget's own multiplier is the price less the cost weight.
        most = existing + price * (projects.money - paid) - projects.money_weight * projects.money
    margins = np.empty(len(costs))
    for project in range(len(costs)):
        margins[project] = worth[project] - price * costs[project]
        if built[project] or (free[project] and margins[project] > 0.0):
            most += worth[project] if built[project] else margins[project]
    return most, margins


@compiled
def next_project(built: Bools, free: Bools, margins: Floats, scores: Floats, room: float) -> int:
    """Fix projects by their reduced costs, or else choose one to branch on.

    Deciding a project against the sign of its margin raises the bound by the margin's size. If that
    is at least `room`, the distance to the target, the project is fixed in `built` and `free`, and
    -1 is returned. If none is fixed, the free project with the highest score is returned.
    """
    chosen, has_settled = -1, False
    for project in range(len(free)):
        if free[project] and abs(margins[project]) >= room:
            built[project], free[project], has_settled = margins[project] > 0.0, False, True
        elif free[project] and (chosen < 0 or scores[project] > scores[chosen]):
            chosen = project
    return -1 if has_settled else chosen

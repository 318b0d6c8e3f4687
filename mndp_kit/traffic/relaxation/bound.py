"""Adds the links' terms up to a bound, and cuts off the y that it rules out. Compiled."""

import numpy as np

from mndp_kit.model.network import Floats
from mndp_kit.runtime.compiling import compiled
from mndp_kit.traffic.relaxation.link import PIECES, Duals, least_term
from mndp_kit.traffic.relaxation.prices import (
    BUILDING_PRICE,
    NU,
    PRICE,
    REFERENCE,
    WIDENING_PRICE,
    Guess,
)
from mndp_kit.traffic.relaxation.states import Limits, States, range_of, road_of


@compiled
def bound_and_shrink(
    states: States,
    limits: Limits,
    guess: Guess,
    shortest_total: float,
    target: float,
    margins: Floats,
) -> float:
    """The bound that this guess gives. `shortest_total` is that of the routes at its prices.

    Pieces at the ends of a range of y are cut from `limits` if their own bound reaches `target`.
    `margins` gets the rise in the bound from skipping each free project, or minus that from
    building it.
    """
    pi, reference, nu = guess.links[PRICE], guess.links[REFERENCE], guess.scalars[NU]
    money_prices = guess.scalars[BUILDING_PRICE], guess.scalars[WIDENING_PRICE]
    bound = shortest_total + limits.paid
    if limits.money[0] < np.inf:
        bound -= money_prices[0] * limits.money[0]
        bound -= 0.0 if limits.shared else money_prices[1] * limits.money[1]
    tables = np.empty((len(limits.low) + 1, 2, PIECES + 1))
    least = np.empty(len(limits.low) + 1)  # of a range's pieces, where it may be cut
    for project in range(len(margins)):
        margins[project] = -money_prices[0] * states.project_costs[project]
    for link in range(len(pi)):
        duals, place = Duals(pi[link], nu, nu * reference[link]), states.widening[link]
        widening, first, count = range_of(states, limits, link, money_prices[1]), 0.0, 0
        for state in range(states.start[link], states.start[link + 1]):
            if limits.possible[state]:
                road = road_of(states.roads, state)
                value = least_term(road, duals, widening, np.int64(PIECES), tables[place]).value
                if count == 0:  # The link as it is, or as a project that is built leaves it.
                    first = value
                else:
                    margins[states.project[state]] += first - value
                count += 1
                can_cut = count == 1 and road.free_flow < np.inf and widening.low < widening.high
                least[place] = value if can_cut else np.nan
        bound += first
    for project in range(len(margins)):
        if limits.free[project]:
            bound -= max(margins[project], 0.0)
    if not bound < np.inf:  # An overflow proves nothing.
        return -np.inf
    for place in range(len(limits.low)):
        if bound < target and least[place] == least[place]:
            first_piece, last_piece, enough = 0, PIECES - 1, least[place] + target - bound
            while first_piece < last_piece and tables[place, 1, first_piece] >= enough:
                first_piece += 1
            while first_piece < last_piece and tables[place, 1, last_piece] >= enough:
                last_piece -= 1
            limits.low[place] = tables[place, 0, first_piece]
            limits.high[place] = tables[place, 0, last_piece + 1]
    return bound
